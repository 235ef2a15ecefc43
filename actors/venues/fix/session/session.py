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
from actors.venues.fix.connection import Connection
from actors.venues.fix.rules import LOGGED_ON, Application, SessionRules, State, Watcher
from actors.venues.fix.session.gaps import Gaps
from actors.venues.fix.session.inbox import Inbox
from actors.venues.fix.session.line import TIMEOUTS_NS, Line
from actors.venues.fix.session.liveness import (
    MAX_UNANSWERED_LOGONS,
    LogonAttempts,
    Pulse,
)
from actors.venues.fix.session.outbox import Outbox
from actors.venues.fix.session.screen import ClockSkewError, Screen, check_repeat
from actors.venues.fix.store import Store
from actors.venues.fix.tags import MsgType, RejectReason
from actors.venues.fix.times import session_day
from runtime.core.actor import SECOND_NS, Io

__all__ = ["Application", "Session", "SessionRules", "State"]

_FATAL_REASONS: Final = (RejectReason.COMP_ID_PROBLEM, RejectReason.SENDING_TIME_ACCURACY)
# Acted on as they arrive, or two sides that both have a gap would wait for each other.
_URGENT: Final = (MsgType.LOGON, MsgType.RESEND_REQUEST)


class Session:
    def __init__(self, io: Io, store: Store, rules: SessionRules, application: Application) -> None:
        self.store = store
        self.watcher: Watcher | None = None
        self.asked_for_reset = False  # in our last Logon
        self._io = io
        self._rules = rules
        self._application = application
        self._line = Line(io, Outbox(io, store, rules), self._on_timer)
        self._gaps = Gaps(io, store, self._line)
        self._screen = Screen(io, rules, application)
        self._pulse = Pulse(self._line.send_admin)
        self._attempts = LogonAttempts()
        self._is_first_call = True
        self._logout_reason = ""
        # The connection of a run that the journal lacks may linger, also past our own restart.
        if io.epoch > 1:
            self._attempts.session_ended(io.now_ns, rules.heartbeat_seconds * SECOND_NS)

    @property
    def state(self) -> State:
        return self._line.state

    @property
    def resets_on_logon(self) -> bool:
        return self._rules.reset_on_logon

    @property
    def is_reset_due(self) -> bool:
        return self._rules.reset_on_logon or self._day_is_over()

    # What the application does.

    def take_over(self, skip: int) -> None:
        """The peer asks for the numbers skipped, and gets a gap fill."""
        self.store.next_out += skip
        self.store.save()
        self._attempts.session_ended(self._io.now_ns, self._rules.heartbeat_seconds * SECOND_NS)

    def set_numbers(self, next_in: int, next_out: int) -> None:
        """For the next logon. They stand until the next daily reset."""
        self.store.next_in, self.store.next_out = next_in, next_out
        self.store.day = max(self.store.day, self._today())
        self.store.save()

    def ask_again(self, first: int) -> None:
        """Takes the peer's messages once more from that number. Ends in `on_caught_up`."""
        self.store.next_in, self._gaps.inbox = min(first, self.store.next_in), Inbox()
        self._gaps.start_over()  # the echo then shows a gap

    def connect(self, address: str) -> None:
        if self._is_first_call and self.store.in_use:  # the last run died, and its session with it
            self._attempts.session_ended(self._io.now_ns, self._rules.heartbeat_seconds * SECOND_NS)
        self._is_first_call = False
        self._attach(connection := Connection(self._io, self, self._rules.tls), initiator=True)
        connection.link = self._io.connect(address, connection)

    def accept(self, connection: Connection, logon: FixMessage) -> bool:
        """Takes over a connection from a Doorway, unless the session already has one."""
        if self._line.state is not State.OFFLINE:
            return False
        self._attach(connection, initiator=False)
        self.on_message(logon)
        return True

    def send(self, msg_type: str, fields: Iterable[Field], *, keep: bool = False) -> int:
        """Returns the sequence number, or raises ValueError before using one.

        A kept message reaches a peer that is away or misses it. Any other is written at most once,
        and a gap fill stands in for it if the peer asks again.
        """
        connection = self._line.connection if self._line.state in LOGGED_ON else None
        return self._line.outbox.send(connection, msg_type, fields, keep)

    def logout(self, reason: str = "") -> None:
        """Ends in `on_offline`, once the peer has answered or has had its time."""
        if self._line.state in LOGGED_ON:
            self._logout_reason = reason
            self._line.send_logout(reason)
            self._line.enter(State.LOGGING_OUT)
        elif self._line.state is State.LOGGING_ON:
            self._end(reason)

    def disconnect(self) -> None:
        """Drops the connection, if there is one, without telling the application."""
        if self._line.connection:
            if self._line.state is not State.LOGGING_ON:
                self._attempts.session_ended(self._io.now_ns, self._pulse.interval_ns)
            self._attempts.pending = False
            self._line.connection.close()
            self._line.connection = None
            self._line.enter(State.OFFLINE)

    # What the connection reports.

    def on_connected(self) -> None:
        self.asked_for_reset = self.is_reset_due
        if self.asked_for_reset:
            self.store.reset()
        self._send_logon(self._rules.heartbeat_seconds, self.asked_for_reset)
        self._attempts.pending = True

    def on_message(self, message: FixMessage) -> None:
        self._pulse.heard_ns, self._pulse.tested = self._io.now_ns, False
        try:
            sequence = message.read(tags.MSG_SEQ_NUM, parse_count)
        except RejectError as error:
            self._abort(str(error))
            return
        if self._line.state is State.LOGGING_ON:
            self._on_first(sequence, message)
        elif message.begin_string != BEGIN_STRING:
            self._gaps.consume(sequence)
            self.logout("Incorrect BeginString")
        elif message.type == MsgType.LOGON:
            self._on_second_logon(sequence, message)
        else:
            try:
                self._screen.check(message, initiator=self._line.initiator)
                self._sort(sequence, message)
            except RejectError as error:
                # Left as a gap, a fill comes again once the clocks agree.
                is_kept_open = self._line.initiator and isinstance(error, ClockSkewError)
                if not is_kept_open and self._gaps.consume(sequence) and self.watcher:
                    self.watcher.on_unread(message, error)
                self._reject(sequence, message, error)
                if self._line.initiator and self._line.state is State.ACTIVE:
                    self._gaps.start_over()  # it may have held a fill
        if self._gaps.inbox.highest:
            self._gaps.mend(self._act)

    def on_batch_end(self) -> None:
        self.store.save()

    def on_closed(self, reason: str) -> None:
        refused = self._attempts.hung_up(self._io.now_ns)
        if refused:
            reason = (
                f"the broker hung up on {MAX_UNANSWERED_LOGONS} logons in a row ({reason}); "
                "check the password, the CompIDs, the session's hours and its sequence numbers"
                " (`bulkhead adjust sequence` sets them)"
            )
        self._end(reason, refused=refused)

    # Logon.

    def _attach(self, connection: Connection, *, initiator: bool) -> None:
        connection.owner = self
        if self._rules.dictionary:
            connection.decoder.length_of_data = self._rules.dictionary.length_of_data
        self._line.connection, self._line.initiator = connection, initiator
        self._gaps.inbox = Inbox()
        self._logout_reason = ""
        self._line.enter(State.LOGGING_ON)

    def _on_first(self, sequence: int, message: FixMessage) -> None:
        if message.type in (MsgType.LOGOUT, MsgType.REJECT):
            text = plain_text(message.get(tags.TEXT)) or "no reason given"
            may_pass = self._attempts.is_busy(text, self._io.now_ns) or (
                self.watcher is not None and self.watcher.on_logon_refused(message, text)
            )
            self._end(f"the logon was refused: {text}", refused=not may_pass)
            return
        if message.type != MsgType.LOGON or message.begin_string != BEGIN_STRING:
            self._end(f"the first message is not a {BEGIN_STRING} Logon")
            return
        try:
            self._screen.check(message, initiator=self._line.initiator)
        except RejectError as error:
            self._end(f"bad Logon: {error}")
            return
        try:
            heartbeat_seconds = message.read(tags.HEART_BT_INT, _parse_interval)
            self._application.on_logon(message)
        except RejectError as error:
            self._abort(str(error))
            return
        self._log_on(sequence, message, heartbeat_seconds)

    def _log_on(self, sequence: int, logon: FixMessage, heartbeat_seconds: int) -> None:
        self._attempts.answered()
        self.store.in_use = self._line.initiator
        reset = logon.flag(tags.RESET_SEQ_NUM_FLAG)
        if self._line.initiator:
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
        if not self._line.initiator:
            self._send_logon(heartbeat_seconds, reset)
        self._line.enter(State.CATCHING_UP if self._line.initiator else State.ACTIVE)
        if not self._gaps.consume(sequence):
            self._gaps.inbox.hold(sequence, logon)
        elif self._line.initiator:
            self._gaps.send_barrier()
        if not self._line.initiator:
            self._application.on_caught_up()

    def _on_second_logon(self, sequence: int, logon: FixMessage) -> None:
        """A peer that stays connected overnight starts the numbers again this way."""
        if not (
            sequence == 1 and logon.flag(tags.RESET_SEQ_NUM_FLAG) and self._line.state in LOGGED_ON
        ):
            self._abort("Logon received while logged on")
            return
        try:
            self._screen.check(logon, initiator=self._line.initiator)
        except RejectError as error:
            self._abort(f"bad Logon: {error}")
            return
        self._io.info("fix_numbers_reset", f"{self.store.session} started its numbers again")
        self.store.reset()
        self.store.day = max(self.store.day, self._today())
        self._gaps.inbox = Inbox()
        self._gaps.consume(sequence)
        self._send_logon(self._pulse.interval_ns // SECOND_NS, reset=True)
        if self._line.initiator:  # requests in flight are known by numbers that now mean nothing
            self.logout("the sequence numbers were reset")

    def _send_logon(self, heartbeat_seconds: int, reset: bool) -> None:
        fields: list[Field] = [(tags.ENCRYPT_METHOD, 0), (tags.HEART_BT_INT, heartbeat_seconds)]
        if reset:
            fields.append((tags.RESET_SEQ_NUM_FLAG, "Y"))
        self._line.send_admin(MsgType.LOGON, *fields, *self._application.logon_fields())

    def _today(self) -> int:
        return session_day(self._io.wall_ns, self._rules.reset_time)

    def _day_is_over(self) -> bool:
        return 0 < self.store.day < self._today()

    # Messages after the logon.

    def _sort(self, sequence: int, message: FixMessage) -> None:
        """Decides by its number whether a message is due, early or a repeat."""
        if message.type == MsgType.LOGOUT:
            self._gaps.consume(sequence)
            self._on_logout(message)
            return
        if message.type == MsgType.SEQUENCE_RESET and not message.flag(tags.GAP_FILL_FLAG):
            self._act(sequence, message)  # its own number means nothing
            return
        if message.type == MsgType.RESEND_REQUEST:
            first = message.read(tags.BEGIN_SEQ_NO, parse_count)
            if self.watcher and (objection := self.watcher.objection_to_resend(first)):
                self._abort(objection)
                return
            self._gaps.on_resend_request(message)
        if self._gaps.consume(sequence):
            self._act(sequence, message)
        elif sequence > self.store.next_in:
            self._gaps.inbox.hold(sequence, message)
        elif message.type in _URGENT:
            return
        elif not message.flag(tags.POSS_DUP_FLAG):
            self._abort_too_low(sequence)
        elif message.type != MsgType.SEQUENCE_RESET:
            check_repeat(message)

    def _act(self, sequence: int, message: FixMessage) -> None:
        try:
            if message.type == MsgType.HEARTBEAT:
                if self._line.state is State.CATCHING_UP and self._gaps.passes_barrier(message):
                    self._line.enter(State.ACTIVE)
                    self._application.on_caught_up()
            elif message.type == MsgType.TEST_REQUEST:
                echo = plain_text(message.require(tags.TEST_REQ_ID))
                self._line.send_admin(MsgType.HEARTBEAT, (tags.TEST_REQ_ID, echo))
            elif message.type == MsgType.SEQUENCE_RESET:
                if self._gaps.on_sequence_reset(message) and self.watcher:
                    self.watcher.on_skip()
                    self._gaps.start_over()
                elif self.watcher and message.flag(tags.GAP_FILL_FLAG):
                    self.watcher.on_gap_fill(sequence, self.store.next_in)
            elif message.type not in _URGENT:
                self._application.on_fix(message)
        except RejectError as error:
            self._reject(sequence, message, error)

    def _reject(self, sequence: int, message: FixMessage, error: RejectError) -> None:
        self._io.warn("fix_message_rejected", f"{self.store.session}, message {sequence}: {error}")
        if error.reason in _FATAL_REASONS and self._line.state is State.LOGGING_OUT:
            # Two ends whose clocks disagree would reject each other's rejects without pause.
            self._end(self._logout_reason or str(error))
            return
        self._line.send_admin(MsgType.REJECT, *error.answer(sequence, message))
        if error.reason in _FATAL_REASONS:
            self.logout()
            self._logout_reason = str(error)

    # Time.

    def _on_timer(self) -> None:
        now_ns = self._io.now_ns
        if self._line.state in TIMEOUTS_NS:
            self._end(self._logout_reason or "the peer did not answer in time")
        elif self._gaps.is_stuck():
            self._abort("the resend did not complete in time")
        elif self._line.initiator and self._day_is_over():
            self.logout("the session day has ended")
        elif self._pulse.has_stopped(now_ns):
            self._end("the peer has gone silent")
        else:
            wait_ns = self._pulse.keep_alive(now_ns, self._line.outbox.last_sent_ns)
            self._line.wake_in(min(wait_ns, SECOND_NS))

    # Endings.

    def _on_logout(self, message: FixMessage) -> None:
        if self._line.state is not State.LOGGING_OUT:
            self._line.send_logout("")
        text = plain_text(message.get(tags.TEXT))
        self._end(self._logout_reason or (f"logged out: {text}" if text else "logged out"))

    def _abort_too_low(self, sequence: int) -> None:
        self._abort(f"MsgSeqNum too low, expecting {self.store.next_in} but received {sequence}")

    def _abort(self, reason: str) -> None:
        self._io.warn("fix_session_aborted", f"{self.store.session}: {reason}")
        self._line.send_logout(reason)
        self._end(reason)

    def _end(self, reason: str, *, refused: bool = False) -> None:
        self.disconnect()
        if refused:
            self.store.release()
        self._application.on_offline(reason, refused)


def _parse_interval(text: str) -> int:
    if text.startswith("-"):
        raise RejectError(None, tags.HEART_BT_INT, "HeartBtInt must not be negative")
    return parse_count(text)
