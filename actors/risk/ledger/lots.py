"""What one owner holds of one symbol. Sums are prices times quantities, before the multiplier."""

from collections import deque
from enum import StrEnum
from functools import lru_cache
from typing import Final

from actors.risk.ledger.facts import SavedPocket
from runtime.model.instruments import split_symbol
from runtime.model.orders import Fill, Hedge, Offset, Side

# Further lots are merged into the newest at their average price, which keeps snapshots small.
MAX_LOTS: Final = 256

_NAMING_EXCHANGES: Final = frozenset({"SHFE", "INE"})


class Age(StrEnum):
    """Which lots a closing order takes."""

    TODAY = "today"
    YESTERDAY = "yesterday"
    OLDEST = "oldest"


@lru_cache(maxsize=4_096)
def names_the_day(symbol: str) -> bool:
    return split_symbol(symbol)[1] in _NAMING_EXCHANGES


def age_closed(symbol: str, offset: Offset) -> Age:
    if not names_the_day(symbol) or offset in (Offset.NONE, Offset.FORCE_CLOSE):
        return Age.OLDEST
    return Age.TODAY if offset is Offset.CLOSE_TODAY else Age.YESTERDAY


class Pocket:
    """One side and hedge flag. Today's lots close first in, first out."""

    def __init__(self) -> None:
        self.yesterday = self.yesterday_cost = self.today = self.today_cost = 0
        self.lots: deque[tuple[int, int]] = deque()  # today's: quantity and cost

    @property
    def quantity(self) -> int:
        return self.yesterday + self.today

    def add(self, quantity: int, cost: int) -> None:
        self.today += quantity
        self.today_cost += cost
        if self.lots:
            last, last_cost = self.lots[-1]
            if len(self.lots) >= MAX_LOTS or last_cost * quantity == cost * last:
                self.lots[-1] = (last + quantity, last_cost + cost)
                return
        self.lots.append((quantity, cost))

    def take_yesterday(self, quantity: int) -> None:
        if quantity:
            self.yesterday_cost -= self.yesterday_cost * quantity // self.yesterday
            self.yesterday -= quantity

    def take_today(self, quantity: int) -> int:
        """Returns what they cost."""
        self.today -= quantity
        taken = 0
        while quantity:
            size, cost = self.lots.popleft()
            part = min(size, quantity)
            share = cost * part // size
            if part < size:
                self.lots.appendleft((size - part, cost - share))
            taken += share
            quantity -= part
        self.today_cost -= taken
        return taken


class Stake:
    def __init__(self) -> None:
        self.long = self.short = 0
        self.realised = 0  # today, against the previous settlement for earlier lots
        self.fees = 0  # today, as money
        self.pockets: dict[tuple[Side, Hedge], Pocket] = {}
        self._long_pockets: list[Pocket] = []
        self._short_pockets: list[Pocket] = []

    @property
    def position(self) -> int:
        return self.long - self.short

    def closes(self, fill: Fill) -> tuple[int, int]:
        """How many of yesterday's lots, and of today's, a fill would close. The rest opens."""
        pocket = self.pockets.get((fill.side.opposite, fill.hedge))
        if pocket is None or fill.offset is Offset.OPEN:
            return 0, 0
        closed = min(fill.quantity, pocket.quantity)
        if age_closed(fill.symbol, fill.offset) is Age.TODAY:
            today = min(closed, pocket.today)
        else:
            today = max(closed - pocket.yesterday, 0)
        return closed - today, today

    def book(self, fill: Fill, previous_price: int) -> int:
        """Returns the profit that it realised."""
        old, new = self.closes(fill)
        realised = 0
        if old or new:
            pocket = self.pockets[fill.side.opposite, fill.hedge]
            pocket.take_yesterday(old)
            basis = old * (previous_price or fill.price) + pocket.take_today(new)
            realised = fill.side.sign * (basis - (old + new) * fill.price)
            self.realised += realised
            self._count(fill.side.opposite, -old - new)
        if opened := fill.quantity - old - new:
            self._pocket(fill.side, fill.hedge).add(opened, opened * fill.price)
            self._count(fill.side, opened)
        return realised

    def side_pockets(self, side: Side) -> list[Pocket]:
        return self._long_pockets if side is Side.BUY else self._short_pockets

    def basis(self, side: Side, previous_price: int) -> int:
        """What a side is carried at."""
        return sum(p.yesterday * previous_price + p.today_cost for p in self.side_pockets(side))

    def today(self, side: Side) -> int:
        return sum(pocket.today for pocket in self.side_pockets(side))

    def average_price(self, side: Side) -> int:
        cost = sum(p.yesterday_cost + p.today_cost for p in self.side_pockets(side))
        return cost // (self.long if side is Side.BUY else self.short) if cost else 0

    def roll(self) -> None:
        self.realised = self.fees = 0
        self.restore(
            tuple(
                SavedPocket(*key, p.quantity, p.yesterday_cost + p.today_cost)
                for key, p in self.pockets.items()
            )
        )

    def price_unknown_lots(self, price: int) -> None:
        """A statement need not say what a position cost."""
        for pocket in self.pockets.values():
            pocket.yesterday_cost = pocket.yesterday_cost or pocket.yesterday * price
            pocket.lots = deque((size, cost or size * price) for size, cost in pocket.lots)
            pocket.today_cost = sum(cost for _, cost in pocket.lots)

    def save(self) -> tuple[SavedPocket, ...]:
        return tuple(
            SavedPocket(*key, pocket.yesterday, pocket.yesterday_cost, tuple(pocket.lots))
            for key, pocket in sorted(self.pockets.items())
            if pocket.quantity
        )

    def restore(self, saved: tuple[SavedPocket, ...]) -> None:
        self.pockets, self.long, self.short = {}, 0, 0
        self._long_pockets, self._short_pockets = [], []
        for each in saved:
            pocket = self._pocket(each.side, each.hedge)
            pocket.yesterday, pocket.yesterday_cost = each.yesterday, each.yesterday_cost
            pocket.lots.extend(each.lots)
            pocket.today = sum(size for size, _ in each.lots)
            pocket.today_cost = sum(cost for _, cost in each.lots)
            self._count(each.side, pocket.quantity)

    def _pocket(self, side: Side, hedge: Hedge) -> Pocket:
        pocket = self.pockets.get((side, hedge))
        if pocket is None:
            pocket = self.pockets[side, hedge] = Pocket()
            self.side_pockets(side).append(pocket)
        return pocket

    def _count(self, side: Side, quantity: int) -> None:
        if side is Side.BUY:
            self.long += quantity
        else:
            self.short += quantity
