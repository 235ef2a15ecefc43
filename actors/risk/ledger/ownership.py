"""How an account's lots of one symbol are shared among its strategies, and changes to that.

What the strategies do not explain belongs to no strategy, so the parts always add up to the whole.
"""

from collections.abc import Iterable, Iterator
from typing import Final

from actors.risk.ledger.account import Account
from actors.risk.ledger.facts import Fact, Funded, Holds, SavedPocket
from actors.risk.ledger.lots import SideLots, SymbolLots
from actors.risk.ledger.portfolio import NO_MARK
from runtime.model.instruments import InstrumentKind
from runtime.model.orders import Hedge, Side
from runtime.model.units import Price

# A strategy's name, "" for no strategy, or None for the whole account.
Owner = str | None
SIDE_NAMES: Final = {Side.BUY: "long", Side.SELL: "short"}


class Ownership:
    """A copy to work on. Nothing changes in the account until its `facts` are written."""

    def __init__(self, account: Account, symbol: str) -> None:
        self.symbol = symbol
        self.mark = account.marks.get(symbol, NO_MARK)
        instrument = account.instrument(symbol)
        self.is_stock = instrument is not None and instrument.kind is InstrumentKind.STOCK
        self._account = account
        holders = [name for name, part in account.parts.items() if symbol in part.exposures]
        self._lots = {owner: self.before(owner).copy() for owner in (None, "", *sorted(holders))}

    def before(self, owner: Owner) -> SymbolLots:
        portfolio = self._account.whole if owner is None else self._account.parts.get(owner)
        return (portfolio.exposures.get(self.symbol) if portfolio else None) or SymbolLots()

    def after(self, owner: Owner) -> SymbolLots:
        return self._lots.setdefault(owner, SymbolLots())

    def held(self, owner: Owner, side: Side, hedge: Hedge) -> SideLots:
        return self.after(owner).by_side.get((side, hedge)) or SideLots()

    def holders(self, side: Side, hedge: Hedge) -> list[str]:
        return [name for name in self._lots if name and self.held(name, side, hedge).quantity]

    def spare(self, side: Side, hedge: Hedge) -> int:
        """The account's lots less its strategies'. It is negative if they have more."""
        owned = sum(self.held(name, side, hedge).quantity for name in self.holders(side, hedge))
        return self.held(None, side, hedge).quantity - owned

    def uncovered(self, side: Side, hedge: Hedge) -> int:
        """What strategies hold and the account does not, unless another strategy closed it."""
        if self.is_stock and side is Side.SELL:
            return 0  # a strategy may sell shares that the account had before it
        return max(-self.spare(side, hedge) - max(-self.spare(side.opposite, hedge), 0), 0)

    def add(self, owner: Owner, lots: SavedPocket) -> None:
        held = self.held(owner, lots.side, lots.hedge)
        held.yesterday += lots.yesterday
        held.yesterday_cost += lots.yesterday_cost
        for quantity, cost in lots.lots:
            held.add(quantity, cost)
        self._put(owner, lots.side, lots.hedge, held)

    def take(
        self, owner: Owner, side: Side, hedge: Hedge, quantity: int, today: int = 0
    ) -> SavedPocket:
        """Removes lots and returns them. As near to `today` of them as can be are today's."""
        held = self.held(owner, side, hedge)
        today = max(min(today, held.today, quantity), quantity - held.yesterday)
        cost = held.yesterday_cost
        held.take_yesterday(quantity - today)
        new = ((today, held.take_today(today)),) if today else ()
        self._put(owner, side, hedge, held)
        return SavedPocket(side, hedge, quantity - today, cost - held.yesterday_cost, new)

    def resize(
        self, owner: Owner, side: Side, hedge: Hedge, quantity: int, today: int, price: Price
    ) -> None:
        """Lots that stay keep their cost, and new ones cost `price`."""
        held = self.held(owner, side, hedge)
        more_old, more_new = quantity - today - held.yesterday, today - held.today
        fewer_old, fewer_new = max(-more_old, 0), max(-more_new, 0)
        self.take(owner, side, hedge, fewer_old + fewer_new, fewer_new)
        self.add(owner, lots_at(side, hedge, max(more_old, 0), max(more_new, 0), price))

    def likely_price(self, side: Side) -> Price:
        return self.before(None).average_price(side) or self.mark.previous or self.mark.price

    def net(self, strategy: str, hedge: Hedge) -> None:
        """Sets its long against its short, as far as the account does not hold both."""
        both = min(self.held(strategy, side, hedge).quantity for side in Side)
        if not self.is_stock:
            both = min(both, *(max(-self.spare(side, hedge), 0) for side in Side))
        for side in Side:
            self.take(strategy, side, hedge, both)

    def leave_rest_unowned(self, hedge: Hedge) -> None:
        long, short = self.spare(Side.BUY, hedge), self.spare(Side.SELL, hedge)
        common = min(long, short) if self.is_stock else min(long, short, 0)
        for side, quantity in ((Side.BUY, long - common), (Side.SELL, short - common)):
            owned = sum(self.held(name, side, hedge).today for name in self.holders(side, hedge))
            today = min(max(self.held(None, side, hedge).today - owned, 0), quantity)
            self.resize("", side, hedge, quantity, today, self.likely_price(side))

    def changed(self) -> list[Owner]:
        return [
            each for each, lots in self._lots.items() if lots.save() != self.before(each).save()
        ]

    def basis_growth(self, owner: Owner) -> int:
        """How much more its net position is carried at, before the multiplier."""
        return _basis(self.after(owner), self.mark.previous) - _basis(
            self.before(owner), self.mark.previous
        )

    def facts(self) -> Iterator[Fact]:
        """No trade took place, so each owner's profit of the day stays as it is."""
        for owner in self.changed():
            growth = self.after(owner).position - self.before(owner).position
            realised = self.basis_growth(owner) - growth * self.mark.price if self.mark.price else 0
            yield self.holds(owner, realised)
            if owner is None:
                yield from self.payment(future_points=realised)

    def holds(self, owner: Owner, more_realised: int, more_fees: int = 0) -> Holds:
        before = self.before(owner)
        totals = before.realised + more_realised, before.fees + more_fees
        return Holds(self._account.venue, owner, self.symbol, self.after(owner).save(), *totals)

    def payment(self, *, future_points: int, other_points: int = 0, fee: int = 0) -> Iterable[Fact]:
        """Points are prices times quantities. Which count depends on the kind of instrument."""
        account = self._account
        instrument = account.instrument(self.symbol)
        is_future = instrument is not None and instrument.kind is InstrumentKind.FUTURE
        points = future_points if is_future else other_points
        amount = fee + points * (instrument.multiplier if instrument else 1)
        if account.cash is None or not amount:
            return []
        return [Funded(account.venue, account.cash + amount)]

    def _put(self, owner: Owner, side: Side, hedge: Hedge, held: SideLots) -> None:
        lots = self.after(owner)
        lots.by_side[side, hedge] = held
        lots.restore(lots.save())


def lots_at(side: Side, hedge: Hedge, yesterday: int, today: int, price: Price) -> SavedPocket:
    new = ((today, today * price),) if today else ()
    return SavedPocket(side, hedge, yesterday, yesterday * price, new)


def _basis(lots: SymbolLots, previous_price: Price) -> int:
    return lots.basis(Side.BUY, previous_price) - lots.basis(Side.SELL, previous_price)
