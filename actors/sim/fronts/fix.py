"""The simulated exchange as a FIX 4.2 broker."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Final

from actors.sim.exchange.exchange import MAX_OPEN_ORDERS, Exchange
from actors.sim.exchange.facts import Event, Execution, Origin
from actors.sim.fronts.fix_reports import REJECTED, describe, execution_fields, status_code
from actors.sim.fronts.fix_sessions import Sessions
from actors.sim.fronts.front import Front, FrontFact
from actors.venues.fix import orders, tags
from actors.venues.fix.codec import Field, FixMessage, RejectError, check_form, plain_text
from actors.venues.fix.connection import Connection, Doorway
from actors.venues.fix.reconcile import EVERY_ORDER
from actors.venues.fix.session import SessionRules, State
from actors.venues.fix.settings import FixSettings, read_credentials
from actors.venues.fix.store import Fact
from actors.venues.fix.tags import MsgType, RejectReason
from runtime.core.actor import MILLISECOND_NS, Io
from runtime.core.config import Config
from runtime.core.links import Link, LinkHandler

# Two for each order that a client can have left open. Every snapshot holds them all.
MAX_KEPT_REPORTS: Final = 2 * MAX_OPEN_ORDERS

_MARKET_WAIT_NS: Final = 20 * MILLISECOND_NS
_DAY_WATCH_NS: Final = 250 * MILLISECOND_NS
_MAX_ID_LENGTH: Final = 64
_NEW_DAY: Final = "a new trading day has begun"
_BUSINESS_REJECT_REF_ID: Final = 379
# BusinessRejectReason.
_UNKNOWN_ID: Final = 1
_UNSUPPORTED_MESSAGE_TYPE: Final = 3
# CxlRejReason.
_TOO_LATE, _UNKNOWN_ORDER, _BROKER_OPTION = 0, 1, 2


class FixFrontFact(FrontFact, frozen=True):
    fact: Fact


class FixFront(Front):
    """Expects the CompIDs and credentials of its venue's own table."""

    facts: ClassVar[tuple[type[FrontFact], ...]] = (FixFrontFact,)
    amendments: ClassVar[tuple[Event, ...]] = (
        Event.BUSTED,
        Event.CORRECTED,
        Event.RESTATED,
        Event.REPLACED,
    )
    dialect = orders.FIX42

    def __init__(self, config: Config, venue: str, io: Io, exchange: Exchange) -> None:
        super().__init__(config, venue, io, exchange)
        settings = config.settings(venue, FixSettings)
        rules = SessionRules(
            sender=settings.target_comp_id,
            target=settings.sender_comp_id,
            reset_time=settings.reset_time,
        )
        self._sessions = Sessions(
            io,
            venue,
            rules,
            self,
            lambda fact: io.record(FixFrontFact(venue, fact)),
            MAX_KEPT_REPORTS,
        )
        self._names = rules.target, rules.sender
        self._credentials = read_credentials(config, venue)
        self._symbols = orders.Symbols(config.instruments, settings.exchanges, self.dialect)
        self._stated_day = 0

    def recover(self, fact: FrontFact) -> None:
        if isinstance(fact, FixFrontFact):
            self._sessions.store.recover(fact.fact)

    def snapshot(self) -> Iterable[FrontFact]:
        return (FixFrontFact(self.venue, fact) for fact in self._sessions.store.snapshot())

    def accept(self, link: Link) -> LinkHandler:
        return Doorway(self.io, link, self._admit).connection

    def lose_tail(self, reports: int) -> None:
        self._sessions.store.lose_tail(reports)

    def forget_yesterday(self) -> None:
        self._sessions.reset(_NEW_DAY)

    def on_execution(self, execution: Execution) -> None:
        is_answer = execution.event is Event.ACCEPTED and execution.order.origin is Origin.CLIENT
        if not (is_answer and self.next_times_out()):  # FIX has no error for a timeout
            fields = execution_fields(execution, self._symbols)
            self._tell(MsgType.EXECUTION_REPORT, fields, keep=True)

    # What the session reports.

    def logon_fields(self) -> Sequence[Field]:
        return [(tags.RAW_DATA, f"{orders.TRADE_DATE_PREFIX}{self._stated_day}")]

    def validate(self, message: FixMessage) -> None:
        check_form(message)

    def on_logon(self, logon: FixMessage) -> None:
        if not self._has_credentials(logon):
            raise RejectError(None, text="wrong user name or password")
        self._watch_day()  # an older login may be yesterday's
        self._stated_day = self.exchange.trading_day

    def on_caught_up(self) -> None:
        self._watch_day()

    def on_offline(self, reason: str, refused: bool) -> None:
        self.io.info("client_left", reason, venue=self.venue)

    def on_fix(self, message: FixMessage) -> None:
        if message.type == MsgType.NEW_ORDER_SINGLE:
            # Whatever its PossDup or PossResend flag says, so that the record shows a repeat.
            order_id = message.read(tags.CL_ORD_ID, _parse_id)
            self.exchange.submit(self.venue, order_id, orders.read_order(message, self._symbols))
        elif message.type == MsgType.ORDER_CANCEL_REQUEST:
            self._cancel(message)
        elif message.type == MsgType.ORDER_STATUS_REQUEST:
            self._give_statuses(message)
        elif message.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            self.io.warn("fix_reject", f"{self.venue}: {plain_text(message.get(tags.TEXT))}")
        elif not message.type.isascii():
            raise RejectError(RejectReason.INVALID_MSG_TYPE)
        else:
            self._refuse(message, _UNSUPPORTED_MESSAGE_TYPE, "Unsupported message type")

    def _tell(self, msg_type: str, fields: Sequence[Field], *, keep: bool = False) -> None:
        """Sends a message about an order, as this dialect has it."""
        self._sessions.send(msg_type, fields, keep=keep)

    def _refuse(self, message: FixMessage, reason: int, text: str) -> None:
        fields: list[Field] = [
            (tags.REF_SEQ_NUM, message.require(tags.MSG_SEQ_NUM)),
            (tags.REF_MSG_TYPE, message.type),
            (tags.BUSINESS_REJECT_REASON, reason),
            (tags.TEXT, text),
        ]
        if order_id := plain_text(message.get(tags.CL_ORD_ID)):
            fields.append((_BUSINESS_REJECT_REF_ID, order_id))
        self._sessions.send(MsgType.BUSINESS_MESSAGE_REJECT, fields)

    def _admit(self, connection: Connection, logon: FixMessage) -> bool:
        """The answer to a Logon names the trading day, so it waits for the first market data."""
        if self.exchange.trading_day:
            # The session itself tells a client with the wrong credentials so, if it is free.
            names = logon.get(tags.SENDER_COMP_ID), logon.get(tags.TARGET_COMP_ID)
            entitled = names == self._names and self._has_credentials(logon)
            if entitled and not self.logins.log_in(connection.link):
                return False
            if entitled:
                self._sessions.make_room()
            return self._sessions.accept(connection, logon)

        def try_again() -> None:
            if not connection.link.closed and not self._admit(connection, logon):
                connection.link.close()

        self.io.set_timer(connection, _MARKET_WAIT_NS, try_again)
        return True

    def _has_credentials(self, logon: FixMessage) -> bool:
        return all(logon.get(tag) == value for tag, value in self._credentials)

    def _watch_day(self) -> None:
        active = [each for each in self._sessions.all if each.state is State.ACTIVE]
        if self.exchange.trading_day != self._stated_day:
            for session in active:
                session.logout(_NEW_DAY)
        elif active:
            self.io.set_timer((self.venue, "day"), _DAY_WATCH_NS, self._watch_day)

    def _cancel(self, message: FixMessage) -> None:
        cancel_id = message.read(tags.CL_ORD_ID, _parse_id)
        order_id = message.read(tags.ORIG_CL_ORD_ID, _parse_id)
        order = self.exchange.order(self.venue, order_id)
        refusal: str | None
        if order and order.is_open and order.latest_id != order_id:
            reason, refusal = _BROKER_OPTION, f"the order was replaced by {order.latest_id}"
        elif refusal := self.exchange.cancel(self.venue, order_id, cancel_id):
            order = self.exchange.order(self.venue, order_id)
            reason = _TOO_LATE if order else _UNKNOWN_ORDER
        else:
            return
        fields: list[Field] = [
            (tags.ORDER_ID, order.number if order else orders.NO_ORDER_ID),
            (tags.CL_ORD_ID, cancel_id),
            (tags.ORIG_CL_ORD_ID, order_id),
            (tags.ORD_STATUS, status_code(order) if order else REJECTED),
            (tags.CXL_REJ_RESPONSE_TO, 1),  # to a cancel request
            (tags.CXL_REJ_REASON, reason),
            (tags.TEXT, refusal),
        ]
        self._tell(MsgType.ORDER_CANCEL_REJECT, fields, keep=True)

    def _give_statuses(self, message: FixMessage) -> None:
        order_id = message.read(tags.CL_ORD_ID, _parse_id)
        if "status" in self.manners.lacks:
            self._refuse(message, _UNSUPPORTED_MESSAGE_TYPE, "Unsupported message type")
        elif order_id != EVERY_ORDER or self.dialect is not orders.FIX42:
            self._give_status(message, order_id)
        elif "list" in self.manners.lacks:
            self._refuse(message, _UNKNOWN_ID, "a status request names one order")
        else:
            for order in self.exchange.orders_today(self.venue):
                self._give_status(message, order.id)

    def _give_status(self, message: FixMessage, order_id: str) -> None:
        order = self.exchange.order(self.venue, order_id)
        fields: list[Field] = [
            (tags.CL_ORD_ID, order.latest_id if order else order_id),
            (tags.EXEC_ID, 0),
            (tags.EXEC_TRANS_TYPE, orders.STATUS),
        ]
        if order:
            if order.latest_id != order_id:
                fields.append((tags.ORIG_CL_ORD_ID, order_id))
            fields += describe(order, self._symbols)
        else:
            fields += (
                (tags.ORDER_ID, orders.NO_ORDER_ID),
                (tags.EXEC_TYPE, REJECTED),
                (tags.ORD_STATUS, REJECTED),
                (tags.ORD_REJ_REASON, orders.UNKNOWN_ORDER),
                *self._symbols.fields(self._symbols.read(message)),
                (tags.SIDE, orders.SIDE_CODES[orders.read_side(message)]),
                (tags.LEAVES_QTY, 0),
                (tags.CUM_QTY, 0),
                (tags.AVG_PX, 0),
                (tags.TEXT, "unknown order"),
            )
        # Not kept: by the time of a resend it would be out of date.
        self._tell(MsgType.EXECUTION_REPORT, fields)


def _parse_id(text: str) -> str:
    if len(text) > _MAX_ID_LENGTH or text != plain_text(text):
        raise ValueError("not an id")
    return text
