"""Mends gaps in both directions, and finds out when neither side lacks a message."""

from collections.abc import Callable
from typing import Final

from actors.venues.fix import tags
from actors.venues.fix.codec import FixMessage, RejectError, parse_count
from actors.venues.fix.rules import LOGGED_ON, State
from actors.venues.fix.session.inbox import Inbox
from actors.venues.fix.session.line import Line
from actors.venues.fix.store import Store
from actors.venues.fix.tags import MsgType, RejectReason
from runtime.core.actor import SECOND_NS, Io
from runtime.core.links import MAX_BACKLOG_BYTES

_RESEND_TIMEOUT_NS: Final = 10 * SECOND_NS  # with no progress


class Gaps:
    def __init__(self, io: Io, store: Store, line: Line) -> None:
        self.inbox = Inbox()
        self._io = io
        self._store = store
        self._line = line
        self._progress_ns = 0
        self._barrier = ""  # the TestReqID whose echo shows that both sides have caught up

    def consume(self, sequence: int) -> bool:
        """Takes this number, if it is the one due."""
        if sequence != self._store.next_in:
            return False
        self._store.next_in += 1
        self._progress_ns = self._io.now_ns
        return True

    def mend(self, act: Callable[[int, FixMessage], None]) -> None:
        """Acts on early messages whose turn has come, and asks for what is still missing."""
        inbox, store, line = self.inbox, self._store, self._line
        while line.connection and (message := inbox.take(sequence := store.next_in)):
            self.consume(sequence)
            act(sequence, message)
        if store.next_in > inbox.highest:
            self.inbox = Inbox()
            if line.state is State.CATCHING_UP:
                self.send_barrier()
        elif store.next_in > inbox.asked_through and line.state in LOGGED_ON:
            inbox.asked_through, self._progress_ns = inbox.highest, self._io.now_ns
            self._io.info("fix_gap", f"expected {store.next_in} but received {inbox.highest}")
            line.send_admin(
                MsgType.RESEND_REQUEST, (tags.BEGIN_SEQ_NO, store.next_in), (tags.END_SEQ_NO, 0)
            )
            self.catch_up()

    def on_resend_request(self, message: FixMessage) -> None:
        first = message.read(tags.BEGIN_SEQ_NO, parse_count)
        last = message.read(tags.END_SEQ_NO, parse_count)
        connection = self._line.connection
        if connection is None or connection.link.backlog_bytes > MAX_BACKLOG_BYTES:
            return  # the host is about to drop a peer that asks and does not read
        self._io.info("fix_resend", f"{self._store.session} asked for messages from {first}")
        self._line.outbox.resend(connection, first, last)
        self.start_over()

    def on_sequence_reset(self, message: FixMessage) -> bool:
        """Returns whether messages are skipped that no gap fill vouches for."""
        following = message.read(tags.NEW_SEQ_NO, parse_count)
        if following < self._store.next_in:
            raise RejectError(RejectReason.VALUE_INCORRECT)
        skips = following > self._store.next_in and not message.flag(tags.GAP_FILL_FLAG)
        if skips:
            self._io.warn("fix_sequence_reset", f"the peer skipped to number {following}")
        self._store.next_in = following
        return skips

    def start_over(self) -> None:
        """Has an initiator catch up once more."""
        self.catch_up()
        if self._line.state is State.CATCHING_UP:
            self.send_barrier()

    def catch_up(self) -> None:
        if self._line.initiator and self._line.state is State.ACTIVE:
            self._barrier = ""
            self._line.enter(State.CATCHING_UP)

    def send_barrier(self) -> None:
        """A gap fill from either side may swallow this or its echo, so each gap ends in another."""
        self._barrier = f"SYNC{self._store.next_out}"
        self._progress_ns = self._io.now_ns
        self._line.send_admin(MsgType.TEST_REQUEST, (tags.TEST_REQ_ID, self._barrier))

    def passes_barrier(self, heartbeat: FixMessage) -> bool:
        echoed = heartbeat.values.get(tags.TEST_REQ_ID) == self._barrier
        return echoed and self._store.next_in > self.inbox.highest

    def is_stuck(self) -> bool:
        waiting = self._line.state is State.CATCHING_UP or self.inbox.highest > 0
        return waiting and self._io.now_ns - self._progress_ns >= _RESEND_TIMEOUT_NS
