"""Risk's orderly stop: it cancels our orders, and says which may be left at a venue."""

from typing import Final

from actors.risk.ledger.ledger import Ledger
from actors.risk.orders.cancels import Cancels
from actors.risk.orders.flatten import is_operators
from actors.risk.orders.gate import Gate
from actors.risk.recovery.lost_records import LostRecords
from runtime.core.actor import Io
from runtime.model.orders import Order

_IDS_NAMED: Final = 10


class Stopping:
    def __init__(
        self, io: Io, ledger: Ledger, gate: Gate, cancels: Cancels, lost_records: LostRecords
    ) -> None:
        self._io = io
        self._ledger = ledger
        self._gate = gate
        self._cancels = cancels
        self._lost_records = lost_records
        self._tried: set[tuple[str, str]] = set()

    def advance(self) -> None:
        """Due after each turn of a stop, since an order of ours may turn up during it."""
        for order in self._own_open_orders():
            if (order.venue, order.id) not in self._tried:
                self._tried.add((order.venue, order.id))
                self._cancels.cancel(order, operator=True)
        orders = self._own_open_orders()
        if any(order.cancelling and self._gate.lines[order.venue].token for order in orders):
            return
        if left := self._what_is_left(orders):
            advice = "Cancel at the broker's terminal, or `bulkhead run` and stop again"
            self._io.warn("orders_left_open", f"{'; '.join(left)}. {advice}")
        self._lost_records.stopped()
        self._io.finish()

    def _what_is_left(self, orders: list[Order]) -> list[str]:
        left = [
            f"{venue} may have orders of ours that the journal lacks, and could not be asked"
            for venue in self._gate.lines
            if self._lost_records.is_in_doubt(venue)
        ]
        if orders:
            ids = ", ".join(order.id for order in orders[:_IDS_NAMED])
            more = " and others" if len(orders) > _IDS_NAMED else ""
            left.insert(0, f"{len(orders)} orders could not be cancelled: {ids}{more}")
        return left

    def _own_open_orders(self) -> list[Order]:
        orders = [order for order in self._ledger.live_orders() if order.venue in self._gate.lines]
        return [o for o in orders if o.is_open and (o.strategy or o.adopted or is_operators(o))]
