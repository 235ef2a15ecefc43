"""One account's orders and positions. It changes only by applying facts, live or recovered."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from typing import Final

from actors.risk.digests import DigestSet
from actors.risk.exposure import Exposure
from actors.risk.facts import Booked, Held, Remembered
from runtime.model.base import Tagged
from runtime.model.messages import TradingDay
from runtime.model.orders import Fill, Order, Position

# Ended orders stay this long for late reports; then only their ids are remembered.
ENDED_KEPT: Final = 5_000


class Account:
    def __init__(self, venue: str) -> None:
        self.venue = venue
        self.trading_day = 0
        # Open orders, and ended ones whose fills have not all come.
        self.live: dict[str, Order] = {}
        self.exposures: defaultdict[str, Exposure] = defaultdict(Exposure)
        self.worst_total = 0  # the sum of every symbol's worst position
        self._ended: OrderedDict[str, Order] = OrderedDict()
        self._held: defaultdict[str, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))
        self._fills = DigestSet()
        self._forgotten = DigestSet()

    def order(self, order_id: str) -> Order | None:
        return self.live.get(order_id) or self._ended.get(order_id)

    def has_forgotten(self, order_id: str) -> bool:
        return order_id in self._forgotten

    def has_booked(self, fill: Fill) -> bool:
        return _fill_key(fill) in self._fills

    def position(self, strategy: str, symbol: str) -> Position:
        return Position(self.venue, symbol, self._held[strategy][symbol])

    def positions(self, strategy: str) -> list[Position]:
        return [self.position(strategy, symbol) for symbol in self._held[strategy]]

    def apply(self, fact: Tagged) -> None:
        if isinstance(fact, Order):
            self._put(fact)
        elif isinstance(fact, Booked):
            fill = fact.fill
            self._fills.add(_fill_key(fill))
            self._move(fact.strategy, fill.symbol, fill.side.sign * fill.quantity)
        elif isinstance(fact, TradingDay):
            self._begin_day(fact.day)
        elif isinstance(fact, Held):
            self._move(fact.strategy, fact.symbol, fact.quantity)
        elif isinstance(fact, Remembered):
            self._fills, self._forgotten = DigestSet(fact.fills), DigestSet(fact.orders)

    def snapshot(self) -> Iterator[Tagged]:
        yield TradingDay(self.venue, self.trading_day)
        yield Remembered(self.venue, self._fills.save(), self._forgotten.save())
        for strategy, held in self._held.items():
            for symbol, quantity in held.items():
                yield Held(self.venue, strategy, symbol, quantity)
        yield from self._ended.values()
        yield from self.live.values()

    def _put(self, order: Order) -> None:
        if before := self.live.get(order.id):
            exposure = self.exposures[before.terms.symbol]
            self.worst_total -= exposure.worst
            exposure.side(before.terms.side).remove(before)
            self.worst_total += exposure.worst
        if order.is_open or order.exposure:
            exposure = self.exposures[order.terms.symbol]
            self.worst_total -= exposure.worst
            exposure.side(order.terms.side).add(order)
            self.worst_total += exposure.worst
            self.live[order.id] = order
            self._ended.pop(order.id, None)
            return
        self.live.pop(order.id, None)
        self._ended[order.id] = order
        if len(self._ended) > ENDED_KEPT:
            self._forgotten.add(self._ended.popitem(last=False)[0])

    def _move(self, strategy: str, symbol: str, quantity: int) -> None:
        self._held[strategy][symbol] += quantity
        exposure = self.exposures[symbol]
        self.worst_total -= exposure.worst
        exposure.position += quantity
        self.worst_total += exposure.worst

    def _begin_day(self, day: int) -> None:
        # Fill ids, and the ids of orders placed outside, start again with each day.
        if self.trading_day:
            self._fills, self._forgotten = DigestSet(), DigestSet()
            self._ended = OrderedDict((id, o) for id, o in self._ended.items() if o.strategy)
        self.trading_day = day


def _fill_key(fill: Fill) -> str:
    # Both sides of one trade may be ours, and two exchanges may use one id.
    return f"{fill.symbol} {fill.side} {fill.id}"
