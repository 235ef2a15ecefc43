"""A broker that speaks FIX 4.2."""

import re
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from typing import Final

from msgspec.structs import replace

from actors.venues.fix import orders, tags
from actors.venues.fix.codec import (
    Field,
    FixMessage,
    RejectError,
    parse_count,
    plain_text,
)
from actors.venues.fix.overlap import FixDayStart, Overlap
from actors.venues.fix.reconcile import EVERY_ORDER, Reconciler
from actors.venues.fix.session import Session, State
from actors.venues.fix.settings import FixSettings, read_credentials, read_rules
from actors.venues.fix.store import FACTS, Store
from actors.venues.fix.tags import MsgType
from actors.venues.fix.times import format_timestamp, trading_day
from actors.venues.masking import without_secrets
from actors.venues.venue import SESSION, Venue
from runtime.core.actor import MILLISECOND_NS, Io
from runtime.core.config import Config
from runtime.model.base import Tagged
from runtime.model.messages import Report
from runtime.model.orders import Feature, Order, OrderState
from runtime.model.units import NO_DAY, Day

_MAX_REMEMBERED_REQUESTS: Final = 50_000
_AUTOMATED: Final = "1"  # HandlInst
_UNKNOWN_ID: Final = "1"  # BusinessRejectReason
# OrdRejReason values that can only be about the order, never about a request for its status.
_ORDER_FAULTS: Final = ("1", "3", "4", "8")
_DAY: Final = re.compile(r"[12]\d{3}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", re.ASCII)


class FixVenue(Venue):
    settings_type = FixSettings
    dialect = orders.FIX42
    facts = (*Venue.facts, *FACTS, FixDayStart)
    features = frozenset({Feature.MARKET, Feature.STOP, Feature.IOC, Feature.FOK})

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        settings = config.settings(io.name, FixSettings)
        rules = read_rules(config, io.name, settings)
        self._session = Session(io, Store(SESSION, io.record), rules, self)
        self._has_backup = has_backup = len(self.sessions(config, io.name)[SESSION]) > 1
        self._overlap = Overlap(io, self._session.store, has_backup * settings.centre_overlap)
        self._credentials = read_credentials(config, io.name)
        self._secrets = {str(dict(self._credentials).get(settings.password_tag, ""))} - {""}
        self._account: list[Field] = [(tags.ACCOUNT, settings.account)] if settings.account else []
        self._symbols = orders.Symbols(config.instruments, settings.exchanges, self.dialect)
        self._day = NO_DAY
        self._stopping = False
        self._cancels_sent = 0
        # The type and order of recent requests, because a Reject names only a sequence number.
        self._requests: OrderedDict[int, tuple[str, str]] = OrderedDict()
        self._asked: dict[str, Order] = {}
        traded = (
            s for each in config.strategies.values() if each.venue == io.name for s in each.symbols
        )
        symbol = next(traded, EVERY_ORDER)
        self._list = Reconciler(io, self.desk, symbol, is_offered=settings.list_orders)

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        read_credentials(config, name)
        read_rules(config, name, config.settings(name, FixSettings))

    def recover(self, fact: Tagged) -> None:
        self._session.store.recover(fact)
        self._overlap.recover(fact)

    def snapshot(self) -> Iterable[Tagged]:
        return (*self._session.store.snapshot(), *self._overlap.snapshot())

    def take_over(self, skip: int) -> None:
        self._session.take_over(skip)

    def recover_history(self) -> None:
        self._doubt_replay("risk lost some of the reports that it had been given")

    def stop(self) -> None:
        self._session.store.release()
        self._stopping = True
        self.desk.stopping()
        if self._session.state is State.OFFLINE:
            self.io.finish()
        else:
            self._session.logout()

    # What the desk asks for.

    def on_dial(self, session: str, address: str) -> None:
        if not self._stopping:
            super().on_dial(session, address)

    def connect(self, address: str) -> None:
        self._requests.clear()
        self._asked.clear()
        self._session.connect(address)

    def disconnect(self) -> None:
        self._session.disconnect()

    def send_order(self, order: Order) -> None:
        self._request(
            MsgType.NEW_ORDER_SINGLE,
            order,
            (tags.CL_ORD_ID, order.id),
            (tags.HANDL_INST, _AUTOMATED),
            *orders.terms_fields(order.terms, self._symbols),
            (tags.TRANSACT_TIME, format_timestamp(self.io.wall_ns)),
        )

    def send_cancel(self, order: Order) -> None:
        self._cancels_sent += 1
        # The underscore keeps it apart from every order id, and the time from earlier runs.
        cancel_id = f"C_{self.io.wall_ns // MILLISECOND_NS:x}{self._cancels_sent & 0xFFFFF:05x}"
        self._request(
            MsgType.ORDER_CANCEL_REQUEST,
            order,
            (tags.CL_ORD_ID, cancel_id),
            (tags.ORIG_CL_ORD_ID, order.id),
            *self._identify(order),
            (tags.ORDER_QTY, order.terms.quantity),
            (tags.TRANSACT_TIME, format_timestamp(self.io.wall_ns)),
        )

    def query_orders(self, orders: Sequence[Order]) -> None:
        asked = [order for order in orders if not self._list.ends_with(order.id)]
        if self._list.is_due:
            asked += self._list.requests()
        self._asked = {order.id: order for order in asked if order.id != EVERY_ORDER}
        for order in asked:
            try:
                self._ask_status(order)
            except ValueError:
                self._not_found(order.id)  # what FIX cannot name was never sent
        if not asked:
            self.desk.query_done()

    def _ask_status(self, order: Order) -> None:
        fields = (tags.CL_ORD_ID, order.id), *self._identify(order)
        self._request(MsgType.ORDER_STATUS_REQUEST, order, *fields)

    def _identify(self, order: Order) -> list[Field]:
        fields = self._symbols.fields(order.terms.symbol)
        fields.append((tags.SIDE, orders.SIDE_CODES[order.terms.side]))
        if order.venue_order_id:
            fields.append((tags.ORDER_ID, order.venue_order_id))
        return fields

    def _addressed(self, msg_type: str, order: Order, fields: Sequence[Field]) -> list[Field]:
        """The message as this dialect has it, with the fields that name the account."""
        return [*fields, *self._account]

    def _request(self, msg_type: str, order: Order, *fields: Field) -> None:
        sequence = self._session.send(msg_type, self._addressed(msg_type, order, fields))
        self._requests[sequence] = msg_type, order.id
        if len(self._requests) > _MAX_REMEMBERED_REQUESTS:
            self._requests.popitem(last=False)

    # What the session reports.

    def logon_fields(self) -> Sequence[Field]:
        return self._credentials

    def validate(self, message: FixMessage) -> None:
        """Lenient, since rejecting a report for its form would lose the fill in it."""

    def on_logon(self, logon: FixMessage) -> None:
        _, _, in_data = logon.get(tags.RAW_DATA).partition(orders.TRADE_DATE_PREFIX)
        day = logon.get(tags.TRADE_DATE) or in_data
        self._day = Day(int(day) if _DAY.fullmatch(day) else trading_day(self.io.wall_ns))
        self.desk.begin_day(self._day)
        self._overlap.on_logon(logon, self._day)
        if logon.flag(tags.RESET_SEQ_NUM_FLAG):
            self._doubt_replay("the venue began its session afresh and replayed nothing")
        elif self._has_backup:
            # At any centre: the last leader may have moved to another after our journal ends.
            self._doubt_replay("this centre may lack the last reports that another gave")

    def _doubt_replay(self, reason: str) -> None:
        self._list.doubt_replay(reason)

    def on_caught_up(self) -> None:
        self.desk.logged_in(self._day)
        if self._asked:  # a gap fill may have stood in for the questions or their answers
            self.query_orders(list(self._asked.values()))

    def on_offline(self, reason: str, refused: bool) -> None:
        if self._stopping:
            self.io.finish()
        else:
            self.desk.lost(self._without_password(reason), refused=refused)

    def on_fix(self, message: FixMessage) -> None:
        if not self._overlap.is_stale(message):
            self._dispatch(message)

    def _dispatch(self, message: FixMessage) -> None:
        if message.type == MsgType.EXECUTION_REPORT:
            try:
                self._on_execution(message)
            except RejectError as error:
                self._list.fail(f"a report cannot be read: {error}")
                self.desk.agree_again()  # it may have held a fill, which the order's status shows
                raise
        elif message.type == MsgType.ORDER_CANCEL_REJECT:
            order_id = message.read(tags.ORIG_CL_ORD_ID, plain_text)
            self.desk.cancel_rejected(order_id, self._reason(message))
        elif message.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            self._on_reject(message)
        else:
            self.io.info("fix_message_ignored", msg_type=plain_text(message.type))

    def _on_execution(self, message: FixMessage) -> None:
        order_id = plain_text(
            message.get(tags.ORIG_CL_ORD_ID)
            or message.get(tags.CL_ORD_ID)
            or message.require(tags.ORDER_ID)
        )
        if order_id == EVERY_ORDER:
            self._list.fail(self._reason(message))
            return
        if message.get(tags.EXEC_TRANS_TYPE) not in ("", orders.NEW, orders.STATUS):
            self.io.warn(
                "fix_trade_amended",
                f"the broker cancelled or corrected a fill of order {order_id}; "
                "our position still counts the original",
            )
            return
        if "8" in (message.get(tags.ORD_STATUS), message.get(tags.EXEC_TYPE)) and (
            self._refuses_request(message, order_id)
        ):
            return
        order = self.desk.order(order_id)
        terms = order.terms if order else orders.read_reported_terms(message, self._symbols)
        if terms is None:
            self._list.fail(f"order {order_id} came without its terms")
        report = orders.read_report(message, order_id, terms)
        fill = orders.read_fill(message, report, self._symbols)
        self.desk.report(replace(report, fill=fill) if fill else report)
        self._answered(order_id)

    def _refuses_request(self, message: FixMessage, order_id: str) -> bool:
        """Handles a "rejected" that is about one of our requests, while the order may be live."""
        code = message.get(tags.ORD_REJ_REASON)
        if code == orders.UNKNOWN_ORDER and order_id in self._asked:
            self._not_found(order_id)
        elif message.get(tags.ORIG_CL_ORD_ID) not in ("", message.get(tags.CL_ORD_ID)):
            self.desk.cancel_rejected(order_id, self._reason(message))
        elif code == orders.UNKNOWN_ORDER:
            self.io.info("fix_stale_answer", order_id=order_id)
        elif code == orders.DUPLICATE_ORDER:
            self.io.warn("fix_duplicate_order", f"the broker already has an order {order_id}")
        elif (
            (orders.is_status(message) or order_id in self._asked)
            and code not in _ORDER_FAULTS
            and not orders.read_venue_order_id(message)
        ):
            self._status_refused(order_id, message)
        else:
            return False
        return True

    def _on_reject(self, message: FixMessage) -> None:
        try:
            msg_type, order_id = self._requests.pop(parse_count(message.get(tags.REF_SEQ_NUM)))
        except (KeyError, ValueError):
            # If it was an order, that stays open until its status has been asked for.
            self.io.warn("fix_reject", f"the broker rejected a message: {self._reason(message)}")
            self._list.fail(self._reason(message))  # it may have been the request for that
            return
        if msg_type == MsgType.NEW_ORDER_SINGLE:
            self.desk.report(Report(order_id, OrderState.REJECTED, reason=self._reason(message)))
            self._answered(order_id)
        elif msg_type == MsgType.ORDER_CANCEL_REQUEST:
            self.desk.cancel_rejected(order_id, self._reason(message))
        elif order_id == EVERY_ORDER:
            self._list.fail(self._reason(message))
        elif message.get(tags.BUSINESS_REJECT_REASON) == _UNKNOWN_ID and order_id in self._asked:
            self._not_found(order_id)
        else:
            self._status_refused(order_id, message)

    def _status_refused(self, order_id: str, message: FixMessage) -> None:
        """The query stays unanswered, so the desk logs on again and does not trade meanwhile."""
        text = f"the broker would not give the status of order {order_id}: {self._reason(message)}"
        self.io.warn("fix_status_refused", text)

    def _not_found(self, order_id: str) -> None:
        if not self._list.ends_with(order_id):
            self.desk.not_found(order_id)
        elif self._session.state is State.ACTIVE:
            self._list.is_due = False
        else:
            return  # a gap may have swallowed some of the list, so it is asked for again
        self._answered(order_id)

    def _answered(self, order_id: str) -> None:
        if self._asked.pop(order_id, None) and not self._asked:
            self.desk.query_done()

    def _reason(self, message: FixMessage) -> str:
        return plain_text(self._without_password(message.get(tags.TEXT))) or "no reason given"

    def _without_password(self, text: str) -> str:
        return without_secrets(text, self._secrets)
