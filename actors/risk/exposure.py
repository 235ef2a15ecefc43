"""One symbol of one account: the position, and all that open orders could make of it."""

import heapq

from runtime.model.orders import Order, OrderType, Side
from runtime.model.prices import MAX_SCALED


def reach(order: Order) -> int:
    """The worst price that the order would trade at."""
    terms = order.terms
    if terms.type in (OrderType.LIMIT, OrderType.STOP_LIMIT):
        return terms.price
    return terms.side.sign * MAX_SCALED


class OpenSide:
    """The open orders of one side. Its cost does not grow with their number."""

    def __init__(self, side: Side) -> None:
        self.quantity = 0
        self._sign = side.sign
        self._by_price: dict[int, set[str]] = {}
        self._heap: list[int] = []  # best first; may hold prices that have since emptied

    def best(self) -> int | None:
        while self._heap:
            price = -self._sign * self._heap[0]
            if price in self._by_price:
                return price
            heapq.heappop(self._heap)
        return None

    def add(self, order: Order) -> None:
        self.quantity += order.exposure
        if not order.is_open:
            return
        price = reach(order)
        if price not in self._by_price:
            if len(self._heap) > 2 * len(self._by_price) + 16:
                self._heap = sorted(-self._sign * held for held in self._by_price)
            heapq.heappush(self._heap, -self._sign * price)
        self._by_price.setdefault(price, set()).add(order.id)

    def remove(self, order: Order) -> None:
        self.quantity -= order.exposure
        if order.is_open:
            price = reach(order)
            self._by_price[price].remove(order.id)
            if not self._by_price[price]:
                del self._by_price[price]


class Exposure:
    def __init__(self) -> None:
        self.position = 0
        self.buys = OpenSide(Side.BUY)
        self.sells = OpenSide(Side.SELL)

    def side(self, side: Side) -> OpenSide:
        return self.buys if side is Side.BUY else self.sells

    def extreme(self, side: Side) -> int:
        """How long, or how short, the position is if every open order of that side fills."""
        return side.sign * self.position + self.side(side).quantity

    @property
    def worst(self) -> int:
        return max(self.position + self.buys.quantity, self.sells.quantity - self.position)
