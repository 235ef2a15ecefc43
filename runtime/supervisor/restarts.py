"""When an actor that died is started again."""

from collections import deque
from typing import Final

from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import SupervisorSettings

FIRST_DELAY_NS: Final = 50 * MILLISECOND_NS
MAX_DELAY_NS: Final = 2 * SECOND_NS
STABLE_NS: Final = 2 * SECOND_NS  # a process that lived this long is restarted at once


class RestartPolicy:
    def __init__(self, settings: SupervisorSettings) -> None:
        self._max_restarts = settings.max_restarts
        self._window_ns = int(settings.restart_window_seconds * SECOND_NS)
        self._deaths_ns: deque[int] = deque()
        self._next_delay_ns = 0

    def delay_ns(self, now_ns: int, lived_ns: int) -> int | None:
        """Notes a death. Gives the pause before the next start, or None in a crash loop."""
        self._deaths_ns.append(now_ns)
        while self._deaths_ns[0] < now_ns - self._window_ns:
            self._deaths_ns.popleft()
        if len(self._deaths_ns) > self._max_restarts:
            return None
        delay_ns = 0 if lived_ns >= STABLE_NS else self._next_delay_ns
        self._next_delay_ns = min(max(FIRST_DELAY_NS, 2 * delay_ns), MAX_DELAY_NS)
        return delay_ns

    def forgive(self) -> None:
        self._deaths_ns.clear()
        self._next_delay_ns = 0
