"""Logging on where a data centre may lack the tail of the flow.

Such a centre gives new messages numbers that we have seen on others, and its Logon need not show
it, since it may have passed us again. So the last stretch is asked for once more, and the ledger
counts each fill once. The stretch stops at the trading day's start, where fill ids begin again.
"""

from collections.abc import Iterator

from actors.venues.fix import tags
from actors.venues.fix.codec import FixMessage, parse_count
from actors.venues.fix.store import Store
from runtime.core.actor import Io
from runtime.model.base import Tagged


class FixDayStart(Tagged, frozen=True):
    day: int
    sequence: int  # the first inbound number that was taken under that trading day


class Overlap:
    def __init__(self, io: Io, store: Store, messages: int) -> None:
        """With no messages, numbers stay as strict as FIX has them."""
        self._io = io
        self._store = store
        self._messages = messages
        self._start = FixDayStart(0, 1)
        self._first_unseen = 0
        self.is_behind = False  # the centre, at the last logon

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, FixDayStart):
            self._start = fact

    @property
    def day(self) -> int:
        return self._start.day

    @property
    def day_start(self) -> int:
        return self._start.sequence

    def snapshot(self) -> Iterator[Tagged]:
        yield self._start

    def on_logon(self, logon: FixMessage, day: int) -> bool:
        """Returns whether the trading day is new."""
        sequence, expected = logon.read(tags.MSG_SEQ_NUM, parse_count), self._store.next_in
        first = self._first_unseen = max(min(sequence, expected), 1)
        self.is_behind = sequence < expected and not logon.flag(tags.RESET_SEQ_NUM_FLAG)
        if self.is_behind:
            text = f"the venue is at number {sequence}, and we were at {expected}; reconciling"
            self._io.warn("fix_centre_behind", text)
            if expected - sequence > self._messages:  # no mere lag: its numbers began again
                first = 1
        is_new_day = day != self._start.day
        if is_new_day or first < self._start.sequence:
            self._start = FixDayStart(day, first)
            self._io.record(self._start)
        if self._messages:
            self._store.next_in = max(min(expected - self._messages, first), self._start.sequence)
        return is_new_day

    def repeat_before(self, sequence: int) -> None:
        self._first_unseen = sequence

    def is_repeat(self, message: FixMessage) -> bool:
        return message.read(tags.MSG_SEQ_NUM, parse_count) < self._first_unseen
