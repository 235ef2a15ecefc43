"""What a session must remember through a restart: sequence numbers and messages to resend."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Final

from runtime.model.base import Tagged

MAX_KEPT_MESSAGES: Final = 100_000


class FixPosition(Tagged, frozen=True):
    session: str
    day: int  # the session day of the last logon; 0 before the first
    next_in: int
    next_out: int
    dropped_through: int = 0  # messages up to this number no longer fit in the store
    in_use: bool = False  # logged on, and neither stopped in good order nor refused since
    executions: int = 0  # reports taken in this trading day, other than status replies


class FixKept(Tagged, frozen=True):
    """A message that is sent again if the peer asks."""

    session: str
    sequence: int
    msg_type: str
    sent_wall_ns: int
    body: bytes


class FixReset(Tagged, frozen=True):
    session: str


FACTS: Final = (FixPosition, FixKept, FixReset)
Fact = FixPosition | FixKept | FixReset


class Store:
    """The owning actor lists FACTS among its own, and passes on `recover` and `snapshot`."""

    def __init__(
        self, session: str, record: Callable[[Fact], None], capacity: int = MAX_KEPT_MESSAGES
    ) -> None:
        self.session = session
        self.day = 0
        self.next_in = 1
        self.next_out = 1
        self.dropped_through = 0
        self.in_use = False
        self.executions = 0
        self._record = record
        self._capacity = capacity
        self._kept: deque[FixKept] = deque()

    def save(self) -> None:
        """Journals the numbers. Due in every turn that changes them."""
        self._record(self._position())

    def release(self) -> None:
        if self.in_use:
            self.in_use = False
            self.save()

    def keep(self, msg_type: str, wall_ns: int, body: bytes) -> None:
        """Gives the message the next outbound number."""
        self._apply(FixKept(self.session, self.next_out, msg_type, wall_ns, body))

    def reset(self) -> None:
        self._apply(FixReset(self.session))

    def lose_tail(self, count: int) -> None:
        """Goes back to before the last kept messages, as a backup that they never reached."""
        if count and self._kept:
            self.next_out = self._kept[-min(count, len(self._kept))].sequence
            self.next_in = max(self.next_in - count, 1)
            self._apply(self._position())

    def kept(self, first: int, last: int) -> list[FixKept]:
        found = []
        for message in reversed(self._kept):  # requests are mostly for the newest
            if message.sequence < first:
                break
            if message.sequence <= last:
                found.append(message)
        return found[::-1]

    def recover(self, fact: Tagged) -> None:
        """Ignores facts that are not this session's."""
        if not isinstance(fact, FACTS) or fact.session != self.session:
            return
        if isinstance(fact, FixKept):
            self.next_out = fact.sequence + 1
            self._kept.append(fact)
            if len(self._kept) > self._capacity:
                self.dropped_through = self._kept.popleft().sequence
        elif isinstance(fact, FixPosition):
            self.day, self.next_in, self.next_out = fact.day, fact.next_in, fact.next_out
            self.dropped_through, self.in_use = fact.dropped_through, fact.in_use
            self.executions = fact.executions
            while self._kept and self._kept[-1].sequence >= self.next_out:
                self._kept.pop()
        else:
            self.next_in = self.next_out = 1
            self.dropped_through = 0
            self._kept.clear()

    def snapshot(self) -> Iterator[Fact]:
        yield from self._kept
        yield self._position()

    def _apply(self, fact: Fact) -> None:
        self._record(fact)
        self.recover(fact)

    def _position(self) -> FixPosition:
        return FixPosition(
            self.session,
            self.day,
            self.next_in,
            self.next_out,
            self.dropped_through,
            self.in_use,
            self.executions,
        )
