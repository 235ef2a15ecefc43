"""The simulated exchange as a FIX 4.2 broker."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Final

from actors.sim.exchange.exchange import MAX_OPEN_ORDERS, Exchange
from actors.sim.exchange.facts import Event, Execution, SimOrder
from actors.sim.fronts.front import Front, FrontFact
from actors.venues.fix import orders, tags
from actors.venues.fix.codec import Field, FixMessage, RejectError, check_form, plain_text
from actors.venues.fix.connection import Connection, Doorway
from actors.venues.fix.reconcile import EVERY_ORDER
from actors.venues.fix.session import Session, SessionRules, State
from actors.venues.fix.settings import FixSettings, read_credentials
from actors.venues.fix.store import Fact, Store
from actors.venues.fix.tags import MsgType, RejectReason
from actors.venues.fix.times import format_timestamp, from_market_time
from runtime.core.actor import MILLISECOND_NS, Io
from runtime.core.config import Config
from runtime.core.links import Link, LinkHandler
from runtime.model.orders import OrderState
from runtime.model.prices import format_scaled

# Two for each order that a client can have left open. Every snapshot holds them all.
MAX_KEPT_REPORTS: Final = 2 * MAX_OPEN_ORDERS

_MARKET_WAIT_NS: Final = 20 * MILLISECOND_NS
_DAY_WATCH_NS: Final = 250 * MILLISECOND_NS
_MAX_ID_LENGTH: Final = 64
_REJECTED: Final = "8"
_UNSUPPORTED_MESSAGE_TYPE: Final = 3
_STATUS_CODES: Final = {
    OrderState.PENDING: "A",
    OrderState.WORKING: "0",
    OrderState.FILLED: "2",
    OrderState.CANCELLED: "4",
    OrderState.REJECTED: _REJECTED,
    OrderState.EXPIRED: "C",
}


class FixFrontFact(FrontFact, frozen=True):
    fact: Fact


class FixFront(Front):
    """Expects the CompIDs and credentials of its venue's own table."""

    facts: ClassVar[tuple[type[FrontFact], ...]] = (FixFrontFact,)
    dialect = orders.FIX42

    def __init__(self, config: Config, venue: str, io: Io, exchange: Exchange) -> None:
        super().__init__(config, venue, io, exchange)
        settings = config.settings(venue, FixSettings)
        rules = SessionRules(
            sender=settings.target_comp_id,
            target=settings.sender_comp_id,
            reset_time=settings.reset_time,
        )
        store = Store(venue, lambda fact: io.record(FixFrontFact(venue, fact)), MAX_KEPT_REPORTS)
        self._session = Session(io, store, rules, self)
        self._names = rules.target, rules.sender
        self._credentials = read_credentials(config, venue)
        self._symbols = orders.Symbols(config.instruments, settings.exchanges, self.dialect)
        self._stated_day = 0

    def recover(self, fact: FrontFact) -> None:
        if isinstance(fact, FixFrontFact):
            self._session.store.recover(fact.fact)

    def snapshot(self) -> Iterable[FrontFact]:
        return (FixFrontFact(self.venue, fact) for fact in self._session.store.snapshot())

    def accept(self, link: Link) -> LinkHandler:
        return Doorway(self.io, link, self._admit).connection

    def lose_tail(self, reports: int) -> None:
        self._session.store.lose_tail(reports)

    def on_execution(self, execution: Execution) -> None:
        order = execution.order
        fields: list[Field] = [(tags.CL_ORD_ID, execution.cancel_id or order.id)]
        if execution.cancel_id:
            fields.append((tags.ORIG_CL_ORD_ID, order.id))
        fields += (tags.EXEC_ID, execution.number), (tags.EXEC_TRANS_TYPE, orders.NEW)
        if execution.event is Event.REPEATED:
            fields += self._describe(order, _REJECTED)
            fields.append((tags.ORD_REJ_REASON, orders.DUPLICATE_ORDER))
        else:
            fields += self._describe(order, _status_code(order))
        if execution.event is Event.TRADED:
            fields.append((tags.LAST_SHARES, execution.quantity))
            fields.append((tags.LAST_PX, format_scaled(execution.price)))
        if execution.market_time:
            transact_time = format_timestamp(from_market_time(execution.market_time))
            fields.append((tags.TRANSACT_TIME, transact_time))
        self._tell(MsgType.EXECUTION_REPORT, fields, keep=True)

    # What the session reports.

    def logon_fields(self) -> Sequence[Field]:
        return [(tags.RAW_DATA, f"{orders.TRADE_DATE_PREFIX}{self._stated_day}")]

    def validate(self, message: FixMessage) -> None:
        check_form(message)

    def on_logon(self, logon: FixMessage) -> None:
        if not self._has_credentials(logon):
            raise RejectError(None, text="wrong user name or password")
        self._stated_day = self.exchange.trading_day

    def on_caught_up(self) -> None:
        self._watch_day()

    def on_offline(self, reason: str, refused: bool) -> None:
        self.io.cancel_timer((self.venue, "day"))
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
        self._session.send(msg_type, fields, keep=keep)

    def _refuse(self, message: FixMessage, reason: int, text: str) -> None:
        fields: list[Field] = [
            (tags.REF_SEQ_NUM, message.require(tags.MSG_SEQ_NUM)),
            (tags.REF_MSG_TYPE, message.type),
            (tags.BUSINESS_REJECT_REASON, reason),
            (tags.TEXT, text),
        ]
        self._session.send(MsgType.BUSINESS_MESSAGE_REJECT, fields)

    def _admit(self, connection: Connection, logon: FixMessage) -> bool:
        """The answer to a Logon names the trading day, so it waits for the first market data."""
        if self.exchange.trading_day:
            # The session itself tells a client with the wrong credentials so, if it is free.
            names = logon.get(tags.SENDER_COMP_ID), logon.get(tags.TARGET_COMP_ID)
            entitled = names == self._names and self._has_credentials(logon)
            if entitled and not self.logins.log_in(connection.link):
                return False
            return self._session.accept(connection, logon)

        def try_again() -> None:
            if not connection.link.closed and not self._admit(connection, logon):
                connection.link.close()

        self.io.set_timer(connection, _MARKET_WAIT_NS, try_again)
        return True

    def _has_credentials(self, logon: FixMessage) -> bool:
        return all(logon.get(tag) == value for tag, value in self._credentials)

    def _watch_day(self) -> None:
        if self.exchange.trading_day != self._stated_day:
            self._session.logout("a new trading day has begun")
        elif self._session.state is State.ACTIVE:
            self.io.set_timer((self.venue, "day"), _DAY_WATCH_NS, self._watch_day)

    def _cancel(self, message: FixMessage) -> None:
        cancel_id = message.read(tags.CL_ORD_ID, _parse_id)
        order_id = message.read(tags.ORIG_CL_ORD_ID, _parse_id)
        refusal = self.exchange.cancel(self.venue, order_id, cancel_id)
        if refusal is None:
            return
        order = self.exchange.order(self.venue, order_id)
        fields: list[Field] = [
            (tags.ORDER_ID, order.number if order else orders.NO_ORDER_ID),
            (tags.CL_ORD_ID, cancel_id),
            (tags.ORIG_CL_ORD_ID, order_id),
            (tags.ORD_STATUS, _status_code(order) if order else _REJECTED),
            (tags.CXL_REJ_RESPONSE_TO, 1),  # to a cancel request
            (tags.CXL_REJ_REASON, 0 if order else 1),  # too late, or an unknown order
            (tags.TEXT, refusal),
        ]
        self._tell(MsgType.ORDER_CANCEL_REJECT, fields, keep=True)

    def _give_statuses(self, message: FixMessage) -> None:
        order_id = message.read(tags.CL_ORD_ID, _parse_id)
        if order_id == EVERY_ORDER and self.dialect is orders.FIX42:
            for order in self.exchange.orders_today(self.venue):
                self._give_status(message, order.id)
        else:
            self._give_status(message, order_id)

    def _give_status(self, message: FixMessage, order_id: str) -> None:
        fields: list[Field] = [
            (tags.CL_ORD_ID, order_id),
            (tags.EXEC_ID, 0),
            (tags.EXEC_TRANS_TYPE, orders.STATUS),
        ]
        if order := self.exchange.order(self.venue, order_id):
            fields += self._describe(order, _status_code(order))
        else:
            fields += (
                (tags.ORDER_ID, orders.NO_ORDER_ID),
                (tags.EXEC_TYPE, _REJECTED),
                (tags.ORD_STATUS, _REJECTED),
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

    def _describe(self, order: SimOrder, exec_type: str) -> list[Field]:
        fields: list[Field] = [
            (tags.ORDER_ID, order.number),
            (tags.EXEC_TYPE, exec_type),
            (tags.ORD_STATUS, _status_code(order)),
            *orders.terms_fields(order.terms, self._symbols, strict=False),
            (tags.LEAVES_QTY, order.leaves),
            (tags.CUM_QTY, order.filled),
            (tags.AVG_PX, format_scaled(order.average_price)),
        ]
        if order.reason:
            fields.append((tags.TEXT, order.reason))
        return fields


def _status_code(order: SimOrder) -> str:
    return "1" if order.state is OrderState.WORKING and order.filled else _STATUS_CODES[order.state]


def _parse_id(text: str) -> str:
    if len(text) > _MAX_ID_LENGTH or text != plain_text(text):
        raise ValueError("not an id")
    return text
