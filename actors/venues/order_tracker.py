"""Follows each open order at a venue: its reports, its cancel, and the answers that are due."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Final, Protocol

from msgspec.structs import replace

from actors.venues.settings import VenueSettings
from runtime.core.actor import SECOND_NS, Io
from runtime.core.config import RISK
from runtime.model.messages import (
    CancelRejected,
    CancelUnanswered,
    Disputed,
    FillAmended,
    NotFound,
    Report,
    Untraceable,
)
from runtime.model.orders import OPEN_STATES, Feature, Fill, Order, OrderState

_AT_ONCE: Final = 0


class Wire(Protocol):
    """The protocol's side of a venue."""

    @property
    def cancel_needs_venue_id(self) -> bool: ...

    @property
    def features(self) -> frozenset[Feature]: ...

    def disconnect(self) -> None: ...

    def recover_history(self) -> None: ...

    def send_order(self, order: Order) -> None: ...

    def send_quote(self, bid: Order, ask: Order) -> None: ...

    def send_cancel(self, order: Order) -> None: ...

    def query_orders(self, orders: Sequence[Order]) -> None: ...


class Stage(StrEnum):
    OFFLINE = "offline"
    AWAITING_LEDGER = "waiting for the ledger"
    RECONCILING = "reconciling"
    READY = "ready"


class OrderTracker:
    """The part of a desk that deals with single orders."""

    def __init__(self, wire: Wire, io: Io, settings: VenueSettings) -> None:
        self._wire = wire
        self._io = io
        self._reply_timeout_ns = int(settings.reply_timeout_seconds * SECOND_NS)
        self._denial_pause_ns = int(settings.denial_pause_seconds * SECOND_NS)
        self._stage = Stage.OFFLINE
        self._open: dict[str, Order] = {}
        self._aliases: dict[str, str] = {}  # for open orders that the venue has given another id
        self._unacknowledged: set[str] = set()
        # Reported open though we do not hold them, such as one that turns up after it was given up.
        self._strays: set[str] = set()
        self._held_cancels: set[str] = set()
        # When the answer to an order or a cancel is due.
        self._due_ns: dict[str, int] = {}
        # When to ask about an order again: after the pause that follows a denial, or at once.
        self._recheck_ns: dict[str, int] = {}
        # A denial is final if it answers a question asked from then on.
        self._final_from_ns: dict[str, int] = {}
        self._query_sent_ns = 0
        self._query_due_ns: int | None = None
        self._unanswered: set[str] = set()  # of the query that is out
        self._asked_without_id: set[str] = set()  # of that query: the venue had not yet taken them
        # Of the reconciliation under way: what the ledger has filled, and the most the venue shows.
        self._booked: dict[str, int] = {}
        self._shown: dict[str, int] = {}

    def order(self, order_id: str) -> Order | None:
        """An open order, for protocols whose reports do not repeat its terms."""
        return self._open.get(self._aliases.get(order_id, order_id))

    def report(self, report: Report) -> None:
        """Pass on each change in an order's state, replayed or not."""
        self._io.send(RISK, report)
        self._follow(report)

    def fill(self, fill: Fill) -> None:
        """Pass on every fill, replayed or not. One that comes with a report may go in that."""
        self._io.send(RISK, fill)

    def amend_fill(self, amendment: FillAmended) -> None:
        """Pass on every bust or correction of a fill, replayed or not."""
        self._io.send(RISK, amendment)
        self._booked.pop(self._aliases.get(amendment.order_id, amendment.order_id), None)
        if amendment.report:
            self._follow(amendment.report)

    def cancel_rejected(self, order_id: str, reason: object) -> None:
        """The venue refused to cancel that order, which stays as it was."""
        order_id = self._aliases.get(order_id, order_id)
        self._io.send(RISK, CancelRejected(order_id, str(reason)))
        if order := self._open.get(order_id):
            self._open[order_id] = replace(order, cancelling=False)
            self._held_cancels.discard(order_id)
            if order_id not in self._unacknowledged:  # or its own answer is still due
                self._due_ns.pop(order_id, None)

    def not_found(self, order_id: str) -> None:
        """The venue says that it has no such order. That alone ends none.

        One that was never acknowledged may still be on its way, so it is asked about again after
        a pause, and expires if it is denied then too. Risk takes any other as of unknown fate.
        """
        if (order := self.order(order_id)) is None:
            return
        if order.venue_order_id and order.id in self._asked_without_id:
            self._asked_without_id.remove(order.id)
            self._note_progress(order.id)
            self._recheck_ns[order.id] = _AT_ONCE  # its acknowledgement has overtaken this answer
            return
        final_ns = self._final_from_ns.get(order.id, self._io.now_ns + self._denial_pause_ns)
        is_final = self._query_sent_ns >= final_ns
        self._give_up_on(order, NotFound(order.id, is_final))
        if not (is_final or order.venue_order_id or order.untraceable):
            self._recheck_ns[order.id] = self._final_from_ns[order.id] = final_ns

    def cannot_tell(self, order_id: str, reason: object) -> None:
        """The venue cannot say what became of an order. It stays counted, and the account halts."""
        if order := self.order(order_id):
            self._give_up_on(order, Untraceable(order.id, str(reason)))

    def ask_about(self, order_id: str) -> None:
        """The order's state is in doubt, as after a timeout. `query_orders` will soon get it."""
        if order := self.order(order_id):
            if not order.cancelling:
                self._due_ns.pop(order.id, None)
            self._recheck_ns.setdefault(order.id, _AT_ONCE)

    def dispute(self, order_id: str, difference: object) -> None:
        """The venue shows something of an order that no limit has allowed for. It halts."""
        self._io.send(RISK, Disputed(order_id, str(difference)))

    def query_goes_on(self) -> None:
        """A long answer is still coming, so its time starts again."""
        if self._query_due_ns is not None:
            self._query_due_ns = self._io.now_ns + self._reply_timeout_ns

    def _follow(self, report: Report) -> None:
        order_id = self._aliases.get(report.order_id, report.order_id)
        if report.previous_id and (replaced := self.order(report.previous_id)):
            order_id = self._aliases[report.order_id] = replaced.id
            self._open[order_id] = replaced.with_alias(report.order_id)
        self._note_progress(order_id)
        if booked := self._booked.get(order_id):
            shown = (
                (report.filled or booked) if report.state is OrderState.FILLED else report.filled
            )
            self._shown[order_id] = max(shown, self._shown.get(order_id, 0))
        if report.state not in OPEN_STATES:
            self._forget(order_id)
            return
        order = self._open.get(order_id)
        if order is None:
            self._strays.add(order_id)
            return
        self._unacknowledged.discard(order_id)
        self._stop_rechecking(order_id)
        if report.restated and report.terms:
            order = self._open[order_id] = order.restated(report.terms, report.venue_order_id)
        elif report.venue_order_id and not order.venue_order_id:
            order = self._open[order_id] = replace(order, venue_order_id=report.venue_order_id)
        if order_id in self._held_cancels and order.venue_order_id:
            self._send_cancel(order)
        elif not order.cancelling:
            self._due_ns.pop(order_id, None)

    def _give_up_on(self, order: Order, answer: NotFound | Untraceable) -> None:
        """The order stays here, so that a cancel can still be tried."""
        self._io.send(RISK, answer)
        self._note_progress(order.id)
        self._booked.pop(order.id, None)
        is_cancel_out = order.cancelling and order.id in self._due_ns
        is_cancel_owed = is_cancel_out or order.id in self._held_cancels
        self._expect_nothing(order.id)
        is_untraceable = isinstance(answer, Untraceable) or order.untraceable
        if (
            order.cancelling
            and (is_untraceable or order.venue_order_id)
            and self._stage is Stage.READY
        ):
            reason = (
                answer.reason if isinstance(answer, Untraceable) else "the venue has no such order"
            )
            self.cancel_rejected(order.id, reason)
        elif is_cancel_owed:  # it goes out if the order turns up
            self._held_cancels.add(order.id)

    def _cancel(self, order: Order) -> None:
        known = self._open.get(order.id)
        # The report that ended an amended order here may have been an old one.
        if known is None and order.strategy and not (order.id in self._strays or order.amended):
            return  # it has ended, and the report is on its way to risk
        known = known or order
        for alias in order.aliases:
            self._aliases[alias] = order.id
            known = known.with_alias(alias)
        order = self._open[order.id] = replace(known, cancelling=True)
        if self._wire.cancel_needs_venue_id and not order.venue_order_id:
            self._held_cancels.add(order.id)
            if order.id not in self._due_ns:
                self._expect_answer(order.id)
        else:
            self._send_cancel(order)

    def _send_cancel(self, order: Order) -> None:
        self._held_cancels.discard(order.id)
        self._expect_answer(order.id)
        try:
            self._wire.send_cancel(order)
        except ValueError as error:
            self.cancel_rejected(order.id, str(error))

    def _query(self, orders: Sequence[Order]) -> None:
        self._query_sent_ns = self._io.now_ns
        self._query_due_ns = self._io.now_ns + self._reply_timeout_ns
        self._unanswered = {order.id for order in orders}
        self._asked_without_id = {order.id for order in orders if not order.venue_order_id}
        self._wire.query_orders(orders)

    def _note_progress(self, order_id: str) -> None:
        """A long answer gets more time as it comes in. Live trading buys a query none."""
        if self._query_due_ns is None:
            return
        if self._stage is Stage.READY and order_id in self._open:
            if order_id not in self._unanswered:
                return
            self._unanswered.remove(order_id)
        self._query_due_ns = self._io.now_ns + self._reply_timeout_ns

    def _ask_about_overdue(self) -> None:
        """Silence is never taken for an answer: an overdue order stays open and is asked about."""
        now_ns = self._io.now_ns
        overdue = [self._open[id] for id, due_ns in self._due_ns.items() if due_ns < now_ns]
        for order in overdue:
            self._io.warn("answer_overdue", f"no answer about order {order.id}; asking the venue")
            self._io.send(RISK, Report(order.id, OrderState.UNKNOWN, reason="no answer in time"))
            self._expect_answer(order.id)
            if order.cancelling and order.id not in self._held_cancels:
                self._io.send(RISK, CancelUnanswered(order.id))
        if self._stage is Stage.READY:
            for order_id in [id for id, due_ns in self._recheck_ns.items() if due_ns <= now_ns]:
                self._recheck_ns[order_id] = now_ns + self._reply_timeout_ns  # if it is passed over
                overdue.append(self._open[order_id])
        if overdue:
            self._query(list({order.id: order for order in overdue}.values()))

    def _expect_answer(self, order_id: str) -> None:
        self._due_ns[order_id] = self._io.now_ns + self._reply_timeout_ns

    def _forget(self, order_id: str) -> None:
        if order := self._open.pop(order_id, None):
            for alias in order.aliases:
                self._aliases.pop(alias, None)
        self._strays.discard(order_id)
        self._expect_nothing(order_id)

    def _expect_nothing(self, order_id: str) -> None:
        self._due_ns.pop(order_id, None)
        self._stop_rechecking(order_id)
        self._held_cancels.discard(order_id)
        self._unacknowledged.discard(order_id)

    def _stop_rechecking(self, order_id: str) -> None:
        self._recheck_ns.pop(order_id, None)
        self._final_from_ns.pop(order_id, None)

    def _stop_waiting(self) -> None:
        """The next reconciliation asks about every order, and risk then repeats its cancels."""
        self._due_ns.clear()
        self._held_cancels.clear()
        self._unacknowledged.clear()
        self._strays.clear()
