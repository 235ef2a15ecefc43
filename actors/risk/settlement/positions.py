"""Our positions as the broker keeps them: by contract, side and hedge flag."""

from collections import Counter
from collections.abc import Iterable, Mapping

from actors.risk.ledger.history import Lots
from actors.risk.settlement.findings import contract_key, serial_key
from actors.risk.settlement.folder import BrokerDay
from actors.risk.settlement.matching import file_hedge
from actors.risk.settlement.records import ClosedLots, Delivery, HeldLots, HeldPosition, Trade
from runtime.model.orders import Fill, Hedge, Offset, Side

Key = tuple[str, Side, Hedge]
# An opening trade: contract, side, serial and price. Serials alone repeat from day to day.
Opening = tuple[str, Side, str, int]


class PositionsByDay:
    def __init__(self, old: Counter[Key]) -> None:
        self.old = Counter(old)
        self.new: Counter[Key] = Counter()  # opened today
        self.overdrawn: set[Key] = set()  # more was closed than we knew of

    @property
    def total(self) -> Counter[Key]:
        return self.old + self.new

    def apply(self, fill: Fill, todays: int | None = None) -> tuple[int, int, int]:
        """The lots opened, the earlier lots closed, and today's lots closed.

        A plain close takes the oldest first, unless `todays` says how many of today's it took.
        A fill without an offset closes what it can and opens the rest.
        """
        contract, closed = contract_key(fill.symbol), fill.quantity
        against = (contract, fill.side.opposite, fill.hedge)
        if fill.offset is Offset.OPEN:
            closed = 0
        elif fill.offset is Offset.NONE:
            closed = min(closed, self.old[against] + self.new[against])
        if fill.offset in (Offset.CLOSE_TODAY, Offset.CLOSE_YESTERDAY):
            todays = closed if fill.offset is Offset.CLOSE_TODAY else 0
        elif todays is None:
            todays = max(closed - self.old[against], 0)
        todays = min(todays, closed, self.new[against])
        self.new[contract, fill.side, fill.hedge] += fill.quantity - closed
        self.new[against] -= todays
        if closed - todays > self.old[against]:
            self.overdrawn.add(against)
        self.old[against] = max(self.old[against] - (closed - todays), 0)
        return fill.quantity - closed, closed - todays, todays

    def set_outright(self, by_symbol: Mapping[str, Lots]) -> None:
        """Takes the positions with which a day closed, where the operator had set them."""
        for symbol, lots in by_symbol.items():
            contract = contract_key(symbol)
            for key in [key for key in (*self.old, *self.new) if key[0] == contract]:
                self.old[key] = self.new[key] = 0
            for (side, hedge), quantity in lots.items():
                self.old[contract, side, file_hedge(hedge)] += quantity

    def deliver(self, delivery: Delivery) -> int:
        """Returns the lots that we held to deliver."""
        left = delivery.quantity
        for lots in (self.old, self.new):
            for hedge in Hedge:
                key = (contract_key(delivery.contract), delivery.side, hedge)
                taken = min(left, lots[key])
                lots[key] -= taken
                left -= taken
        return delivery.quantity - left


def held_after(days: Iterable[tuple[list[Fill], Mapping[str, Lots]]]) -> PositionsByDay:
    """Takes each day's fills, and the positions that were set on it."""
    holdings = PositionsByDay(Counter())
    for fills, set_positions in days:
        for fill in fills:
            holdings.apply(fill)
        holdings.set_outright(set_positions)
        holdings.old, holdings.new = holdings.total, Counter()
    return holdings


def stated_positions(broker: BrokerDay) -> Counter[Key]:
    held: Counter[Key] = Counter()
    for row in broker.rows(HeldPosition):
        held[contract_key(row.contract), row.side, row.hedge] += row.quantity
    return held


def opening(symbol: str, side: Side, serial: str, price: int) -> Opening:
    return contract_key(symbol), side, serial_key(serial), price


def opening_of(row: ClosedLots) -> Opening:
    return opening(row.contract, row.side.opposite, row.open_serial or "", row.open_price)


def todays_openings(broker: BrokerDay) -> set[Opening]:
    trades = (trade for trade in broker.rows(Trade) if trade.offset is Offset.OPEN)
    return {opening(trade.contract, trade.side, trade.serial, trade.price) for trade in trades}


def earlier_lots(broker: BrokerDay, today: set[Opening]) -> Iterable[tuple[Key, Opening, int]]:
    """The lots that the detail files show were held when the day began."""
    hedges = {(contract_key(t.contract), serial_key(t.serial)): t.hedge for t in broker.rows(Trade)}
    prices = {(contract, side, price) for contract, side, _, price in today}
    for held in broker.rows(HeldLots):
        origin = opening(held.contract, held.side, held.serial, held.open_price)
        if origin not in today:
            yield (origin[0], held.side, held.hedge), origin, held.quantity
    for closed in broker.rows(ClosedLots):
        contract, side, _, price = origin = opening_of(closed)
        is_new = origin in today if closed.open_serial else (contract, side, price) in prices
        if not is_new:
            hedge = hedges.get((contract, serial_key(closed.serial)), Hedge.SPECULATION)
            yield (contract, side, hedge), origin, closed.quantity


def name_position(key: Key) -> str:
    contract, side, hedge = key
    return f"{contract} {'long' if side is Side.BUY else 'short'} {hedge}"
