"""What an ExecutionReport does to the books: a state, a fill, a bust, new terms or a new id."""

from collections import OrderedDict
from contextlib import suppress
from typing import Final, TypeVar

from msgspec.structs import replace

from actors.venues.desk import Desk
from actors.venues.fix import orders, tags
from actors.venues.fix.codec import FixMessage, RejectError, plain_text
from runtime.model.messages import FillAmended, Report
from runtime.model.orders import OPEN_STATES, Order, OrderState, Terms
from runtime.model.units import NO_PRICE

T = TypeVar("T")

CANCEL_PREFIX: Final = "C_"  # the underscore keeps our cancels' ids apart from every order id
_MAX_REMEMBERED: Final = 50_000
_NO_EXEC_REF: Final = "(not named)"
_AMENDED: Final = "a fill was amended"
# ExecTransType, and the ExecType that later versions of FIX have for it.
_BUST: Final = ("1", "H")
_CORRECTION: Final = ("2", "G")
# ExecType and OrdStatus share these.
_NEW: Final = "0"
_REPLACED: Final = "5"
_RESTATED: Final = "D"
_PENDING: Final = ("6", "E")  # before FIX 4.2, a replace is pending as a cancel is
# With one of these, ClOrdID names a request that has not become the order's id.
_ABOUT_A_REQUEST: Final = frozenset("468E")


def is_amendment(message: FixMessage) -> bool:
    kinds = message.get(tags.EXEC_TRANS_TYPE), message.get(tags.EXEC_TYPE)
    is_marked = kinds[0] in (_BUST[0], _CORRECTION[0]) or kinds[1] in (_BUST[1], _CORRECTION[1])
    return is_marked and kinds[0] != orders.STATUS


class Executions:
    """It remembers recent orders, since the desk holds only ours that are open."""

    def __init__(self, desk: Desk, symbols: orders.Symbols) -> None:
        self._desk = desk
        self._symbols = symbols
        self._terms: OrderedDict[str, Terms] = OrderedDict()
        self._ids: OrderedDict[str, str] = OrderedDict()  # by OrderID
        self._amended: OrderedDict[str, bool] = OrderedDict()  # and not reported on since

    def begin_day(self) -> None:
        """The broker's ids may start again."""
        for memory in (self._terms, self._ids, self._amended):
            memory.clear()

    def note(self, order: Order) -> None:
        if order.venue_order_id:
            remember(self._ids, order.venue_order_id, order.latest_id)

    def is_acknowledged(self, order: Order) -> bool:
        return bool(order.venue_order_id or order.filled) or order.latest_id in self._terms

    def identify(self, message: FixMessage) -> tuple[str, str]:
        """The order's id, and the one that it had before, if this report shows it replaced."""
        own = plain_text(message.get(tags.CL_ORD_ID))
        original = plain_text(message.get(tags.ORIG_CL_ORD_ID))
        if own and not original and self._is_known(own):
            return own, ""
        kind, status = message.get(tags.EXEC_TYPE), message.get(tags.ORD_STATUS)
        is_request = own.startswith(CANCEL_PREFIX) or (
            kind != _REPLACED and not _ABOUT_A_REQUEST.isdisjoint((kind, status))
        )
        if original and own in ("", original):
            return original, ""
        if original:
            if not is_request:
                return own, original
            return own if self._is_known(own) and not self._is_known(original) else original, ""
        same = self._ids.get(orders.read_venue_order_id(message), "")
        if same and (not own or own.startswith(CANCEL_PREFIX)):
            return same, ""
        if same and kind != _NEW and self._could_be(same, message):
            return (same, "") if is_request else (own, same)
        return own or message.read(tags.ORDER_ID, plain_text), ""

    def take(
        self, message: FixMessage, order_id: str, previous_id: str, *, is_asked: bool
    ) -> Report | None:
        """Tells the desk, or raises RejectError. Returns the order's state, if it is given."""
        if is_amendment(message):
            return self._amend(message, order_id, previous_id)
        report = self._read_report(message, order_id, previous_id)
        is_resent = message.flag(tags.POSS_DUP_FLAG)
        is_answer = orders.is_status(message) or (
            is_asked and not is_resent and self._shows_nothing_new(report)
        )
        fill = None if is_answer else orders.read_fill(message, report, self._symbols)
        self._keep(report)
        is_restated = report.restated and not message.flag(tags.POSS_RESEND)
        if (is_answer or is_restated) and not is_resent:
            report = replace(report, is_current=True)  # it may show a bust or correction we missed
        if self._amended and self._amended.pop(order_id, False) and report.state in OPEN_STATES:
            report = replace(report, restated=True)  # the ledger may have it as ended
        if fill and (report.restated or previous_id):
            # Apart, or a repeat of the fill would take the order's new terms or id with it.
            self._desk.report(report)
            self._desk.fill(fill)
        else:
            self._desk.report(replace(report, fill=fill) if fill else report)
        return report

    def take_state(self, message: FixMessage, order_id: str, previous_id: str) -> Report:
        """As `take`, for a row of a list of orders, which is never a fill."""
        report = self._read_report(message, order_id, previous_id)
        self._keep(report)
        self._desk.report(report)
        return report

    def dispute(self, message: FixMessage, order_id: str, error: RejectError) -> None:
        """Halts the account over a report that no status request can make up for."""
        number = plain_text(message.get(tags.MSG_SEQ_NUM))
        subject = f"{order_id or 'unnamed'}, in the broker's message {number}"
        self._desk.dispute(subject, f"the report cannot be read: {error}")

    def _shows_nothing_new(self, report: Report) -> bool:
        """Some brokers answer a status request with the last fill's report, unmarked."""
        order = self._desk.order(report.order_id)
        return self._desk.reconciling and order is not None and 0 < report.filled == order.filled

    def _is_known(self, order_id: str) -> bool:
        return order_id in self._terms or self._desk.order(order_id) is not None

    def _known_terms(self, order_id: str) -> Terms | None:
        order = self._desk.order(order_id)
        return order.terms if order else self._terms.get(order_id)

    def _could_be(self, order_id: str, message: FixMessage) -> bool:
        """Each exchange may have OrderIDs of its own."""
        known = self._known_terms(order_id)
        shown = orders.read_reported_terms(message, self._symbols)
        return bool(known and shown and (known.symbol, known.side) == (shown.symbol, shown.side))

    def _read_report(self, message: FixMessage, order_id: str, previous_id: str) -> Report:
        kind, status = message.get(tags.EXEC_TYPE), message.get(tags.ORD_STATUS)
        is_announced = kind in (_RESTATED, _REPLACED) or status == _REPLACED
        known = self._known_terms(order_id) or self._known_terms(previous_id)
        if known:
            terms: Terms | None = _terms_now(message, known, is_announced=is_announced)
        else:
            terms = orders.read_reported_terms(message, self._symbols)
            if terms is None and is_announced:
                raise RejectError(None, text="the order's new terms are missing")
            if terms:
                terms = _terms_now(message, terms, is_announced=is_announced)
        report = orders.read_report(message, order_id, terms)
        is_restated = kind in (_RESTATED, _REPLACED) or (
            terms is not known if known else is_announced or bool(previous_id and terms)
        )
        if is_restated or previous_id:
            return replace(report, restated=is_restated, previous_id=previous_id)
        return report

    def _keep(self, report: Report) -> None:
        if report.terms:
            remember(self._terms, report.order_id, report.terms)
            if report.previous_id:
                remember(self._terms, report.previous_id, report.terms)
        if report.venue_order_id:
            remember(self._ids, report.venue_order_id, report.order_id)

    def _amend(self, message: FixMessage, order_id: str, previous_id: str) -> Report | None:
        quantity, price = 0, NO_PRICE
        if (
            message.get(tags.EXEC_TRANS_TYPE) != _BUST[0]
            and message.get(tags.EXEC_TYPE) != _BUST[1]
        ):
            quantity = message.read(tags.LAST_SHARES, orders.parse_quantity)
            price = message.read(tags.LAST_PX, orders.parse_price) if quantity else NO_PRICE
        # The ledger cannot find a fill that is not named, and halts.
        fill_id = plain_text(message.get(tags.EXEC_REF_ID)) or _NO_EXEC_REF
        own_id = plain_text(message.get(tags.EXEC_ID))
        if own_id in ("", "0", fill_id):
            own_id = f"{fill_id}:{plain_text(message.get(tags.MSG_SEQ_NUM))}"
        report = None
        with suppress(RejectError):  # the amendment stands without it
            report = self._read_report(message, order_id, previous_id)
            self._keep(report)
        if previous_id and not self._is_known(order_id):
            order_id = previous_id
        was_open = self._desk.order(order_id) is not None
        if report and _may_be_live(message, report, was_open=was_open):
            report = replace(report, state=OrderState.UNKNOWN, reason=_AMENDED)
        self._desk.amend_fill(FillAmended(own_id, fill_id, order_id, quantity, price, report))
        remember(self._amended, order_id, True)
        if report is None:
            self._follow_up(message, order_id, was_open=was_open)
        elif report.state is OrderState.UNKNOWN:
            self._desk.agree_again()
        return report

    def _follow_up(self, message: FixMessage, order_id: str, *, was_open: bool) -> None:
        """The order may be live again, so it counts until the broker has been asked."""
        state = orders.STATES.get(message.get(tags.ORD_STATUS), OrderState.UNKNOWN)
        if not (was_open and state in OPEN_STATES):
            self._desk.report(Report(order_id, state, reason=_AMENDED, restated=True))
            if state is OrderState.UNKNOWN:
                self._desk.agree_again()


def _may_be_live(message: FixMessage, report: Report, *, was_open: bool) -> bool:
    """The OrdStatus of an amendment may be the trade's own, or the order's from before it."""
    if report.state in OPEN_STATES:
        return False
    if report.state is OrderState.FILLED:
        return report.terms is not None and report.filled < report.terms.quantity
    return was_open or bool(orders.read_leaves(message))


def _terms_now(message: FixMessage, known: Terms, *, is_announced: bool) -> Terms:
    """`known` itself, unless the report shows another quantity or announces another price."""
    stated = message.get(tags.ORDER_QTY)
    status, leaves = message.get(tags.ORD_STATUS), orders.read_leaves(message)
    filled = message.read(tags.CUM_QTY, orders.parse_quantity)
    # OrderQty may stay as it was sent, while LeavesQty alone shows a restatement.
    total = filled + leaves if leaves and status in orders.LIVE_STATUSES else 0
    is_stale = leaves == known.quantity or (not filled and message.get(tags.EXEC_TYPE) != _NEW)
    has_changed = total not in (0, known.quantity) and not is_stale
    if not (is_announced or has_changed) and stated in ("", str(known.quantity)):
        return known
    state, price = orders.STATES.get(status), known.price
    quantity = message.read(tags.ORDER_QTY, orders.parse_quantity) if stated else known.quantity
    quantity = total or max(quantity, min(filled, known.quantity))
    # Some brokers cut OrderQty as an order ends, or show that of a replacement that may yet fail.
    is_firm = state in (OrderState.WORKING, OrderState.FILLED) and status not in _PENDING
    if not (is_firm and quantity):
        quantity = max(quantity, known.quantity)
    if is_announced and known.price and message.get(tags.PRICE):
        price = message.read(tags.PRICE, orders.parse_price) or price
    if (quantity, price) == (known.quantity, known.price):
        return known
    return replace(known, quantity=quantity, price=price)


def remember(memory: OrderedDict[str, T], key: str, value: T) -> None:
    memory[key] = value
    if len(memory) > _MAX_REMEMBERED:
        memory.popitem(last=False)
