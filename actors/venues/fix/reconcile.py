"""Finding the orders that neither our journal nor the broker's replay has.

FIX 4.2 has no list of orders, but some brokers give one for the ClOrdID "*". Nothing marks its end,
so a request about an order that cannot exist follows it. A TestRequest would not do: the broker's
engine answers that itself, and may do so before the list is out.
"""

from typing import Final

from actors.venues.desk import Desk
from runtime.core.actor import MILLISECOND_NS, Io
from runtime.model.orders import Order, Side, Terms
from runtime.model.units import NO_PRICE

EVERY_ORDER: Final = "*"
_END_PREFIX: Final = "END_"  # the underscore keeps it apart from every order id


class Reconciler:
    def __init__(self, io: Io, desk: Desk, symbol: str, *, is_offered: bool) -> None:
        """`symbol` is any that the broker knows."""
        self.is_due = False
        self._io = io
        self._desk = desk
        self._symbol = symbol
        self._is_offered = is_offered
        self._is_out = False
        self._requests = 0
        self._end_id = ""

    def check_replay(self) -> None:
        """The replay is probably whole, so a broker without a list is believed."""
        if self._is_offered:
            self.is_due, self._is_out = True, False

    def doubt_replay(self, reason: str) -> None:
        self.check_replay()
        if not self._is_offered:
            self._desk.replay_lost(f"{reason}, and list_orders is off")

    def requests(self) -> tuple[Order, Order]:
        """What to ask the status of: every order, and then the one that marks the end."""
        self._is_out = True
        self._requests += 1
        self._end_id = f"{_END_PREFIX}{self._io.wall_ns // MILLISECOND_NS:x}{self._requests:x}"
        return self._stand_in(EVERY_ORDER, EVERY_ORDER), self._stand_in(self._end_id, self._symbol)

    def ends_with(self, order_id: str) -> bool:
        return order_id == self._end_id

    def fail(self, cause: str) -> None:
        """The reconciliation goes on, and risk halts if its journal needed the list."""
        if self.is_due and self._is_out:
            self.is_due = False
            reason = f"the broker did not list the day's orders: {cause}"
            self._io.warn("fix_list_failed", reason)
            self._desk.replay_lost(reason)

    def _stand_in(self, order_id: str, symbol: str) -> Order:
        return Order(order_id, "", self._io.name, Terms(symbol, Side.BUY, 0, NO_PRICE), 0)
