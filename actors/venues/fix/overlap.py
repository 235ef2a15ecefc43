"""Logging on where a data centre may lack the tail of the flow.

Such a centre gives new messages numbers that we have seen on others, and its Logon need not show
it, since it may have passed us again. So the last stretch is asked for once more, and the ledger
counts each fill once. The stretch stops at the trading day's start, where fill ids begin again.
"""

from collections.abc import Iterator

from actors.venues.fix import tags
from actors.venues.fix.codec import FixMessage, parse_count
from actors.venues.fix.store import Store
from actors.venues.fix.tags import MsgType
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

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, FixDayStart):
            self._start = fact

    def snapshot(self) -> Iterator[Tagged]:
        if self._messages:
            yield self._start

    def on_logon(self, logon: FixMessage, day: int) -> None:
        if not self._messages:
            return
        sequence, expected = logon.read(tags.MSG_SEQ_NUM, parse_count), self._store.next_in
        if sequence < expected and not logon.flag(tags.RESET_SEQ_NUM_FLAG):
            text = f"the venue is at number {sequence}, and we were at {expected}; reconciling"
            self._io.warn("fix_centre_behind", text)
        self._first_unseen = max(min(sequence, expected), 1)
        if day != self._start.day or self._first_unseen < self._start.sequence:
            self._start = FixDayStart(day, self._first_unseen)
            self._io.record(self._start)
        again_from = min(expected - self._messages, self._first_unseen)
        self._store.next_in = max(again_from, self._start.sequence)

    def is_stale(self, message: FixMessage) -> bool:
        """Only a report on an order bears repeating."""
        return (
            self._first_unseen > 0
            and message.type != MsgType.EXECUTION_REPORT
            and message.read(tags.MSG_SEQ_NUM, parse_count) < self._first_unseen
        )
