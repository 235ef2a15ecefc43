"""Named one-shot timers on a clock that is handed in."""

import heapq
from collections.abc import Callable, Hashable


class Timers:
    def __init__(self) -> None:
        self._count = 0
        self._live: dict[Hashable, tuple[int, Callable[[], None]]] = {}
        # Deadline, serial number, key. An entry whose number is not the live one was replaced.
        self._heap: list[tuple[int, int, Hashable]] = []

    def set(self, key: Hashable, deadline_ns: int, callback: Callable[[], None]) -> None:
        self._count += 1
        self._live[key] = (self._count, callback)
        heapq.heappush(self._heap, (deadline_ns, self._count, key))
        if len(self._heap) > 2 * len(self._live) + 64:
            self._heap = sorted(filter(self._is_live, self._heap))

    def cancel(self, key: Hashable) -> None:
        self._live.pop(key, None)

    def next_deadline_ns(self) -> int | None:
        while self._heap and not self._is_live(self._heap[0]):
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else None

    def run_due(self, now_ns: int) -> None:
        """A timer set by one of these callbacks waits for the next call."""
        newest = self._count
        while self._heap and self._heap[0][0] <= now_ns and self._heap[0][1] <= newest:
            entry = heapq.heappop(self._heap)
            if self._is_live(entry):
                self._live.pop(entry[2])[1]()

    def _is_live(self, entry: tuple[int, int, Hashable]) -> bool:
        live = self._live.get(entry[2])
        return live is not None and live[0] == entry[1]
