"""Asking for the status of orders, of a broker that may answer, refuse or say nothing."""

from collections.abc import Callable, Sequence
from typing import Protocol

from actors.venues.desk import Desk
from actors.venues.fix.reconcile import EVERY_ORDER, Reconciler
from actors.venues.fix.session import Session, State
from runtime.core.actor import Io
from runtime.model.orders import Order


class Asker(Protocol):
    def ask_status(self, order: Order) -> None: ...

    def is_accounted_for(self, order: Order) -> bool:
        """The broker has acknowledged it, and no report can have been missed since."""


class Statuses:
    def __init__(
        self, io: Io, desk: Desk, session: Session, day_list: Reconciler, asker: Asker, wait_ns: int
    ) -> None:
        """`wait_ns` is shorter than the time after which the desk drops the connection."""
        self.on_reconciled: Callable[[], None] = lambda: None
        self._io = io
        self._desk = desk
        self._session = session
        self._list = day_list
        self._asker = asker
        self._wait_ns = wait_ns
        self._asked: dict[str, Order] = {}  # by the id in the request
        self._suspects: set[str] = set()  # something was said against what we hold of them
        self._was_silent = False

    def is_asked(self, order_id: str) -> bool:
        return order_id in self._asked

    def clear(self) -> None:
        self._asked.clear()
        self._io.cancel_timer(self)

    def ask(self, orders: Sequence[Order]) -> None:
        asked = [order for order in orders if not self._list.ends_with(order.id)]
        if self._desk.reconciling:
            self._suspects &= {order.id for order in asked}
        if self._list.is_due:
            asked += self._list.requests()
        self._asked = {order.latest_id: order for order in asked if order.id != EVERY_ORDER}
        if not asked:
            self._finish()
            return
        self._io.set_timer(self, self._wait_ns, self._on_silence)
        for order in asked:
            try:
                self._asker.ask_status(order)
            except ValueError:
                self.denied(order.latest_id)  # what FIX cannot name was never sent

    def ask_again(self) -> bool:
        """A gap fill may have stood in for the questions or their answers. False if none is out."""
        if not self._asked:
            return False
        self.ask(list(self._asked.values()))
        return True

    def suspect(self, order_id: str) -> None:
        if order := self._desk.order(order_id):
            self._suspects.add(order.id)
            self._desk.ask_about(order.id)

    def reported(self, *order_ids: str) -> None:
        """Takes each id that a report has for its order."""
        if not (self._asked or self._suspects):
            return
        for order_id in order_ids:
            order = self._desk.order(order_id)
            self._suspects.discard(order.id if order else order_id)
            self._answered(order.latest_id if order else order_id)
            self._answered(order_id)
        if self._asked and self._list.is_due:
            self._io.set_timer(self, self._wait_ns, self._on_silence)

    def denied(self, order_id: str) -> None:
        if not self._list.ends_with(order_id):
            self._note_suspect(order_id)
            self._desk.not_found(order_id)
        elif self._session.state is State.ACTIVE:
            self._list.is_due = False
        else:
            return  # a gap may have swallowed some of the list, so it is asked for again
        self._answered(order_id)

    def unclear(self, order_id: str, reason: str) -> None:
        """The answer is about the order, and does not say what became of it."""
        if self._list.ends_with(order_id):
            self.denied(order_id)
            return
        self._note_suspect(order_id)
        self._desk.cannot_tell(order_id, reason)
        self._answered(order_id)

    def refused(self, order_id: str, reason: str) -> None:
        """The broker will not take the request, which says nothing against the order."""
        order = self._desk.order(order_id)
        if order_id == EVERY_ORDER or self._list.ends_with(order_id):
            self._list.fail(reason)
        elif order_id in self._asked and order and not self._needs_no_status(order):
            self._suspects.add(order.id)
            self._desk.cannot_tell(order_id, f"the broker gives no status: {reason}")
        self._io.info("fix_status_refused", reason, order_id=order_id)
        self._answered(order_id, is_answer=False)

    def refuse_all(self, reason: str) -> None:
        for order_id in list(self._asked):
            self.refused(order_id, reason)

    def _needs_no_status(self, order: Order) -> bool:
        """Outside a reconciliation, the desk asks only about an order that is in doubt."""
        is_suspect = order.id in self._suspects or not self._desk.reconciling
        return not is_suspect and self._asker.is_accounted_for(order)

    def _note_suspect(self, order_id: str) -> None:
        if order := self._desk.order(order_id):
            self._suspects.add(order.id)

    def _on_silence(self) -> None:
        """The first time, the desk logs on again, in case the connection is at fault."""
        if self._session.state is not State.ACTIVE:
            return
        if self._was_silent and self._desk.reconciling:
            self._io.warn("fix_status_unanswered", f"{self._io.name} answers no status requests")
            self.refuse_all("no answer came")
        self._was_silent = True

    def _answered(self, order_id: str, *, is_answer: bool = True) -> None:
        if self._asked.pop(order_id, None) is None:
            return
        self._was_silent &= not is_answer
        if self._asked:
            self._io.set_timer(self, self._wait_ns, self._on_silence)
        else:
            self._finish()

    def _finish(self) -> None:
        self._io.cancel_timer(self)
        was_reconciling = self._desk.reconciling
        self._desk.query_done()
        if was_reconciling and not self._desk.reconciling:
            self.on_reconciled()
