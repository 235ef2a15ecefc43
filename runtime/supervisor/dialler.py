"""The reconnect policy of one session: when to try again, and at which data centre."""

from random import Random
from typing import Final

from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import Endpoints, SupervisorSettings
from runtime.model.control import Dial, SessionHealth, SessionState

_FIRST_DELAY_NS: Final = 50 * MILLISECOND_NS
# A session that drops sooner than this after logging on has not really worked.
_STEADY_NS: Final = 2 * SECOND_NS


class Dialler:
    def __init__(self, endpoints: Endpoints, settings: SupervisorSettings, random: Random) -> None:
        self._centres = list(endpoints.items())
        self._settings = settings
        self._random = random
        self._centre = 0
        self._address = 0
        self._failures = 0
        self._failures_here = 0
        self._attempts = 0
        self._dialled_ns = 0
        self._up_since_ns: int | None = None
        self._retry_ns: int | None = 0
        self.refused = ""
        self.dial: Dial | None = None

    @property
    def endpoint(self) -> str:
        """Where the next dial goes."""
        addresses = self._centres[self._centre][1]
        return addresses[self._address % len(addresses)]

    @property
    def centres(self) -> list[str]:
        return [centre for centre, _ in self._centres]

    @property
    def centre(self) -> str:
        """Where the session is, or goes next."""
        return self._centres[self._centre][0]

    def move(self, centre: str) -> None:
        """Dials there at once. If that fails, the centres are tried in turn as ever."""
        if centre != self.centre:
            self._centre = self.centres.index(centre)
            self._address = self._failures = self._failures_here = 0
            self._retry_ns = 0

    def is_due(self, now_ns: int) -> bool:
        return not self.refused and self._retry_ns is not None and now_ns >= self._retry_ns

    def begin(self, address: str, now_ns: int) -> None:
        self._attempts += 1
        self.dial = Dial(self._attempts, self.centre, address)
        self._dialled_ns, self._up_since_ns, self._retry_ns = now_ns, None, None

    def restart(self, *, by_operator: bool = False) -> None:
        """The actor has restarted, which is no fault of the endpoint's.

        A refusal stands, or a crash loop could lock the account, unless an operator asked.
        """
        if by_operator:
            self.refused = ""
        self.dial, self._retry_ns = None, 0

    def observe(self, health: SessionHealth | None, now_ns: int) -> None:
        if self.dial is None or self._retry_ns is not None:
            return
        state = SessionState.CONNECTING
        if health is not None and health.attempt == self.dial.attempt:
            state = health.state
            if state is SessionState.REFUSED:
                self.refused = health.reason or "refused"
        if state is SessionState.UP:
            if self._up_since_ns is None:
                self._up_since_ns = now_ns
            if now_ns - self._up_since_ns >= _STEADY_NS:
                self._failures = self._failures_here = 0
        elif state is SessionState.PUT_OFF:
            self._dialled_ns = now_ns
        elif state is SessionState.DOWN or (
            state is SessionState.CONNECTING
            and now_ns - self._dialled_ns > self._settings.connect_timeout_seconds * SECOND_NS
        ):
            self._fail(now_ns)

    def _fail(self, now_ns: int) -> None:
        longest_ns = self._settings.max_reconnect_delay_seconds * SECOND_NS
        delay_ns = min(_FIRST_DELAY_NS << min(self._failures, 20), longest_ns)
        self._retry_ns = now_ns + int(delay_ns * self._random.uniform(0.5, 1.0))
        self._failures += 1
        self._failures_here += 1
        self._address += 1
        # Each try at a centre that has gone silent costs a whole timeout, so it gets only one.
        waited_ns = now_ns - self._dialled_ns if self._up_since_ns is None else 0
        is_silent = waited_ns > self._settings.connect_timeout_seconds * SECOND_NS / 2
        attempts = 1 if is_silent else self._settings.attempts_per_centre
        if self._failures_here >= max(attempts, len(self._centres[self._centre][1])):
            self._centre = (self._centre + 1) % len(self._centres)
            self._address = self._failures_here = 0
