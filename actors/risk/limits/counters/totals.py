"""The running totals that limits on messages are held against."""

from collections import deque
from enum import IntEnum

from runtime.core.actor import SECOND_NS


class Total(IntEnum):
    """A place in Totals. The order is part of the stored format."""

    ORDERS = 0
    CANCELS = 1
    LARGE_CANCELS = 2
    REJECTS = 3
    FILLED_ORDERS = 4
    ORDERED_VOLUME = 5
    CANCELLED_VOLUME = 6


class _Burst:
    def __init__(self, sent_ns: int) -> None:
        self.sent_ns = sent_ns
        self.messages = 0


class Totals:
    """One account's figures for a strategy and a symbol, either of which may be all."""

    def __init__(self) -> None:
        self.totals = [0] * len(Total)
        self.owed = 0  # cancels that open orders may yet need
        self.owed_large = 0
        self.open_volume = 0
        self.unanswered = 0
        self._bursts: deque[_Burst] = deque()
        self._newest: _Burst | None = None
        self._recent = 0  # the sum of the bursts

    def note_messages(self, sent_ns: int, count: int) -> None:
        if self._newest is None or self._newest.sent_ns != sent_ns:
            self.in_last_second(sent_ns)
            self._newest = _Burst(sent_ns)
            self._bursts.append(self._newest)
        self._newest.messages += count
        self._recent += count

    def in_last_second(self, now_ns: int) -> int:
        bursts = self._bursts
        while bursts and bursts[0].sent_ns < now_ns - SECOND_NS:
            self._recent -= bursts.popleft().messages
            if not bursts:
                self._newest = None
        return self._recent

    def peek_last_second(self, now_ns: int) -> int:
        """As `in_last_second`, but it forgets nothing, whatever time it is given."""
        return sum(burst.messages for burst in self._bursts if burst.sent_ns >= now_ns - SECOND_NS)
