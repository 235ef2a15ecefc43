"""The FIX 4.2 session layer, for initiator and acceptor alike.

The host journals a turn before any byte leaves it. So a sequence number is stored together with
all that its message caused, and no number is ever seen by the peer and then forgotten by us.
"""

from collections.abc import Iterable
from typing import Final

from actors.venues.fix import tags
from actors.venues.fix.codec import (
    BEGIN_STRING,
    Field,
    FixMessage,
    RejectError,
    parse_count,
    plain_text,
)
from actors.venues.fix.connection import LOGON_TIMEOUT_NS, Connection
from actors.venues.fix.inbox import Inbox
from actors.venues.fix.liveness import MAX_UNANSWERED_LOGONS, TICK_NS, LogonAttempts, Pulse
from actors.venues.fix.outbox import Outbox
from actors.venues.fix.rules import LOGGED_ON, TRANSITIONS, Application, SessionRules, State
from actors.venues.fix.screen import Screen, check_repeat
from actors.venues.fix.store import Store
from actors.venues.fix.tags import MsgType, RejectReason
from actors.venues.fix.times import session_day
from runtime.core.actor import SECOND_NS, Io
from runtime.core.links import MAX_BACKLOG_BYTES

__all__ = ["Application", "Session", "SessionRules", "State"]

_RESEND_TIMEOUT_NS: Final = 10 * SECOND_NS  # with no progress
_TIMEOUTS_NS: Final = {State.LOGGING_ON: LOGON_TIMEOUT_NS, State.LOGGING_OUT: 2 * SECOND_NS}
_FATAL_REASONS: Final = (RejectReason.COMP_ID_PROBLEM, RejectReason.SENDING_TIME_ACCURACY)
# Acted on as they arrive, or two sides that both have a gap would wait for each other.
_URGENT: Final = (MsgType.LOGON, MsgType.RESEND_REQUEST)


class Session:
    def __init__(self, io: Io, store: Store, rules: SessionRules, application: Application) -> None:
        self.store = store
        self.state = State.OFFLINE
        self._io = io
        self._rules = rules
        self._application = application
        self._outbox = Outbox(io, self.store, rules)
        self._screen = Screen(io, rules, application)
        self._pulse = Pulse(self._send_admin)
        self._attempts = LogonAttempts()
        self._inbox = Inbox()
        self._connection: Connection | None = None
        self._initiator = False
        self._progress_ns = 0
        self._barrier = ""  # the TestReqID whose echo shows that both sides have caught up
        self._logout_reason = ""

    # What the application does.

    def connect(self, address: str) -> None:
        self._attach(connection := Connection(self._io, self, self._rules.tls), initiator=True)
        connection.link = self._io.connect(address, connection)

    def accept(self, connection: Connection, logon: FixMessage) -> bool:
        """Takes over a connection from a Doorway, unless the session already has one."""
        if self.state is not State.OFFLINE:
            return False
        self._attach(connection, initiator=False)
        self.on_message(logon)
        return True

    def send(self, msg_type: str, fields: Iterable[Field], *, keep: bool = False) -> int:
        """Returns the sequence number, or raises ValueError before using one.

        A kept message reaches a peer that is away or misses it. Any other is written at most once,
        and a gap fill stands in for it if the peer asks again.
        """
        connection = self._connection if self.state in LOGGED_ON else None
        return self._outbox.send(connection, msg_type, fields, keep)

    def logout(self, reason: str = "") -> None:
        """Ends in `on_offline`, once the peer has answered or has had its time."""
        if self.state in LOGGED_ON:
            self._logout_reason = reason
            self._send_logout(reason)
            self._enter(State.LOGGING_OUT)
        elif self.state is State.LOGGING_ON:
            self._end(reason)

    def disconnect(self) -> None:
        """Drops the connection, if there is one, without telling the application."""
        if self._connection:
            if self.state is not State.LOGGING_ON:
                self._attempts.session_ended(self._io.now_ns, self._pulse.interval_ns)
            self._attempts.pending = False
            self._connection.close()
            self._connection = None
            self._enter(State.OFFLINE)

    # What the connection reports.

    def on_connected(self) -> None:
        reset = self._rules.reset_on_logon or self._day_is_over()
        if reset:
            self.store.reset()
        self._send_logon(self._rules.heartbeat_seconds, reset)
        self._attempts.pending = True

    def on_message(self, message: FixMessage) -> None:
        self._pulse.heard_ns, self._pulse.tested = self._io.now_ns, False
        try:
            sequence = message.read(tags.MSG_SEQ_NUM, parse_count)
        except RejectError as error:
            self._abort(str(error))
            return
        if self.state is State.LOGGING_ON:
            self._on_first(sequence, message)
        elif message.begin_string != BEGIN_STRING:
            self._consume(sequence)
            self.logout("Incorrect BeginString")
        elif message.type == MsgType.LOGON:
            self._on_second_logon(sequence, message)
        else:
            try:
                self._screen.check(message, initiator=self._initiator)
                self._sort(sequence, message)
            except RejectError as error:
                self._consume(sequence)
                self._reject(sequence, message, error)
                if self._initiator and self.state is State.ACTIVE:
                    self._catch_up()  # the application never saw it, and it may have held a fill
                    self._send_barrier()
        if self._inbox.highest:
            self._mend_gap()

    def on_batch_end(self) -> None:
        self.store.save()

    def on_closed(self, reason: str) -> None:
        refused = self._attempts.hung_up(self._io.now_ns)
        if refused:
            reason = (
                f"the broker hung up on {MAX_UNANSWERED_LOGONS} logons in a row ({reason}); "
                "check the password, the CompIDs and the session's hours"
            )
        self._end(reason, refused=refused)

    # Logon.

    def _attach(self, connection: Connection, *, initiator: bool) -> None:
        connection.owner = self
        if self._rules.dictionary:
            connection.decoder.length_of_data = self._rules.dictionary.length_of_data
        self._connection, self._initiator = connection, initiator
        self._inbox = Inbox()
        self._logout_reason = ""
        self._enter(State.LOGGING_ON)

    def _on_first(self, sequence: int, message: FixMessage) -> None:
        if message.type in (MsgType.LOGOUT, MsgType.REJECT):
            text = plain_text(message.get(tags.TEXT)) or "no reason given"
            self._end(f"the logon was refused: {text}", refused=True)
            return
        if message.type != MsgType.LOGON or message.begin_string != BEGIN_STRING:
            self._end(f"the first message is not a {BEGIN_STRING} Logon")
            return
        try:
            self._screen.check(message, initiator=self._initiator)
            heartbeat_seconds = message.read(tags.HEART_BT_INT, parse_count)
        except RejectError as error:
            self._end(f"bad Logon: {error}")
            return
        try:
            self._application.on_logon(message)
        except RejectError as error:
            self._abort(str(error))
            return
        self._log_on(sequence, message, heartbeat_seconds)

    def _log_on(self, sequence: int, logon: FixMessage, heartbeat_seconds: int) -> None:
        self._attempts.answered()
        reset = logon.flag(tags.RESET_SEQ_NUM_FLAG)
        if self._initiator:
            heartbeat_seconds = self._rules.heartbeat_seconds
            if reset:
                self.store.next_in = 1
        elif reset or self._rules.reset_on_logon or (sequence == 1 and self._day_is_over()):
            self.store.reset()
        if sequence < self.store.next_in:
            self._abort_too_low(sequence)
            return
        # Only now, so that a reset which the peer never saw is asked for again.
        self.store.day = max(self.store.day, self._today())
        self._pulse.interval_ns = heartbeat_seconds * SECOND_NS
        if not self._initiator:
            self._send_logon(heartbeat_seconds, reset)
        self._enter(State.CATCHING_UP if self._initiator else State.ACTIVE)
        if not self._consume(sequence):
            self._inbox.hold(sequence, logon)
        elif self._initiator:
            self._send_barrier()
        if not self._initiator:
            self._application.on_caught_up()

    def _on_second_logon(self, sequence: int, logon: FixMessage) -> None:
        """A peer that stays connected overnight starts the numbers again this way."""
        if not (sequence == 1 and logon.flag(tags.RESET_SEQ_NUM_FLAG) and self.state in LOGGED_ON):
            self._abort("Logon received while logged on")
            return
        try:
            self._screen.check(logon, initiator=self._initiator)
        except RejectError as error:
            self._abort(f"bad Logon: {error}")
            return
        self._io.info("fix_numbers_reset", f"{self.store.session} started its numbers again")
        self.store.reset()
        self.store.day = max(self.store.day, self._today())
        self._inbox = Inbox()
        self._consume(sequence)
        self._send_logon(self._pulse.interval_ns // SECOND_NS, reset=True)
        if self._initiator:  # requests in flight are known by numbers that now mean nothing
            self.logout("the sequence numbers were reset")

    def _send_logon(self, heartbeat_seconds: int, reset: bool) -> None:
        fields: list[Field] = [(tags.ENCRYPT_METHOD, 0), (tags.HEART_BT_INT, heartbeat_seconds)]
        if reset:
            fields.append((tags.RESET_SEQ_NUM_FLAG, "Y"))
        self._send_admin(MsgType.LOGON, *fields, *self._application.logon_fields())

    def _today(self) -> int:
        return session_day(self._io.wall_ns, self._rules.reset_time)

    def _day_is_over(self) -> bool:
        return 0 < self.store.day < self._today()

    # Messages after the logon.

    def _sort(self, sequence: int, message: FixMessage) -> None:
        """Decides by its number whether a message is due, early or a repeat."""
        if message.type == MsgType.LOGOUT:
            self._consume(sequence)
            self._on_logout(message)
            return
        if message.type == MsgType.SEQUENCE_RESET and not message.flag(tags.GAP_FILL_FLAG):
            self._act(sequence, message)  # its own number means nothing
            return
        if message.type == MsgType.RESEND_REQUEST:
            self._on_resend_request(message)
        if self._consume(sequence):
            self._act(sequence, message)
        elif sequence > self.store.next_in:
            self._inbox.hold(sequence, message)
        elif message.type in _URGENT:
            return
        elif not message.flag(tags.POSS_DUP_FLAG):
            self._abort_too_low(sequence)
        elif message.type != MsgType.SEQUENCE_RESET:
            check_repeat(message)

    def _consume(self, sequence: int) -> bool:
        if sequence != self.store.next_in:
            return False
        self.store.next_in += 1
        self._progress_ns = self._io.now_ns
        return True

    def _act(self, sequence: int, message: FixMessage) -> None:
        try:
            if message.type == MsgType.HEARTBEAT:
                if self.state is State.CATCHING_UP and self._passes_barrier(message):
                    self._enter(State.ACTIVE)
                    self._application.on_caught_up()
            elif message.type == MsgType.TEST_REQUEST:
                echo = plain_text(message.require(tags.TEST_REQ_ID))
                self._send_admin(MsgType.HEARTBEAT, (tags.TEST_REQ_ID, echo))
            elif message.type == MsgType.SEQUENCE_RESET:
                following = message.read(tags.NEW_SEQ_NO, parse_count)
                if following < self.store.next_in:
                    raise RejectError(RejectReason.VALUE_INCORRECT)
                if not message.flag(tags.GAP_FILL_FLAG):
                    self._io.warn("fix_sequence_reset", f"the peer skipped to number {following}")
                self.store.next_in = following
            elif message.type not in _URGENT:
                self._application.on_fix(message)
        except RejectError as error:
            self._reject(sequence, message, error)

    def _reject(self, sequence: int, message: FixMessage, error: RejectError) -> None:
        self._io.warn("fix_message_rejected", f"{self.store.session}, message {sequence}: {error}")
        self._send_admin(MsgType.REJECT, *error.answer(sequence, message))
        if error.reason in _FATAL_REASONS:
            self.logout()
            self._logout_reason = str(error)

    # Gaps, in both directions.

    def _mend_gap(self) -> None:
        inbox, store = self._inbox, self.store
        while self._connection and (message := inbox.take(sequence := store.next_in)):
            self._consume(sequence)
            self._act(sequence, message)
        if store.next_in > inbox.highest:
            self._inbox = Inbox()
            if self.state is State.CATCHING_UP:
                self._send_barrier()
        elif store.next_in > inbox.asked_through and self.state in LOGGED_ON:
            inbox.asked_through, self._progress_ns = inbox.highest, self._io.now_ns
            self._io.info("fix_gap", f"expected {store.next_in} but received {inbox.highest}")
            self._send_admin(
                MsgType.RESEND_REQUEST, (tags.BEGIN_SEQ_NO, store.next_in), (tags.END_SEQ_NO, 0)
            )
            self._catch_up()

    def _on_resend_request(self, message: FixMessage) -> None:
        first = message.read(tags.BEGIN_SEQ_NO, parse_count)
        last = message.read(tags.END_SEQ_NO, parse_count)
        if self._connection is None or self._connection.link.backlog_bytes > MAX_BACKLOG_BYTES:
            return  # the host is about to drop a peer that asks and does not read
        self._io.info("fix_resend", f"{self.store.session} asked for messages from {first}")
        self._outbox.resend(self._connection, first, last)
        self._catch_up()
        if self.state is State.CATCHING_UP:
            self._send_barrier()

    def _catch_up(self) -> None:
        if self._initiator and self.state is State.ACTIVE:
            self._barrier = ""
            self._enter(State.CATCHING_UP)

    def _send_barrier(self) -> None:
        """A gap fill from either side may swallow this or its echo, so each gap ends in another."""
        self._barrier = f"SYNC{self.store.next_out}"
        self._progress_ns = self._io.now_ns
        self._send_admin(MsgType.TEST_REQUEST, (tags.TEST_REQ_ID, self._barrier))

    def _passes_barrier(self, heartbeat: FixMessage) -> bool:
        echoed = heartbeat.values.get(tags.TEST_REQ_ID) == self._barrier
        return echoed and self.store.next_in > self._inbox.highest

    # Time.

    def _on_timer(self) -> None:
        now_ns = self._io.now_ns
        if self.state in _TIMEOUTS_NS:
            self._end(self._logout_reason or "the peer did not answer in time")
        elif self._awaits_resend() and now_ns - self._progress_ns >= _RESEND_TIMEOUT_NS:
            self._abort("the resend did not complete in time")
        elif self._initiator and self._day_is_over():
            self.logout("the session day has ended")
        elif self._pulse.has_stopped(now_ns):
            self._end("the peer has gone silent")
        else:
            wait_ns = self._pulse.keep_alive(now_ns, self._outbox.last_sent_ns)
            self._io.set_timer(self, min(wait_ns, SECOND_NS), self._on_timer)

    def _awaits_resend(self) -> bool:
        return self.state is State.CATCHING_UP or self._inbox.highest > 0

    # Endings.

    def _on_logout(self, message: FixMessage) -> None:
        if self.state is not State.LOGGING_OUT:
            self._send_logout("")
        text = plain_text(message.get(tags.TEXT))
        self._end(self._logout_reason or (f"logged out: {text}" if text else "logged out"))

    def _abort_too_low(self, sequence: int) -> None:
        self._abort(f"MsgSeqNum too low, expecting {self.store.next_in} but received {sequence}")

    def _abort(self, reason: str) -> None:
        self._io.warn("fix_session_aborted", f"{self.store.session}: {reason}")
        self._send_logout(reason)
        self._end(reason)

    def _send_logout(self, text: str) -> None:
        self._send_admin(MsgType.LOGOUT, *([(tags.TEXT, text)] if text else []))

    def _end(self, reason: str, *, refused: bool = False) -> None:
        self.disconnect()
        self._application.on_offline(reason, refused)

    def _send_admin(self, msg_type: str, *fields: Field) -> None:
        if self._connection:
            self._outbox.send(self._connection, msg_type, fields, keep=False)

    def _enter(self, state: State) -> None:
        if state not in TRANSITIONS[self.state]:
            raise RuntimeError(f"a FIX session cannot go from {self.state.name} to {state.name}")
        self.state = state
        if state is State.OFFLINE:
            self._io.cancel_timer(self)
        else:
            self._io.set_timer(self, _TIMEOUTS_NS.get(state, TICK_NS), self._on_timer)
