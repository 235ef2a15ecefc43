"""Limits on orders and positions. Working and in-flight orders count as if they had filled."""

from abc import abstractmethod
from collections import defaultdict
from typing import ClassVar

from actors.risk.ledger.exposure import Exposure, has_limit
from actors.risk.limits.proposal import Proposal, highest_price
from actors.risk.limits.rule import ANY_TABLE, Count, Rule
from runtime.model.orders import Denial, Offset, Side
from runtime.model.prices import SCALE


class MaxOrderVolume(Rule):
    limit_type = Count

    def check(self, proposal: Proposal) -> Denial | None:
        return self.at_most(proposal.terms.quantity, "the order's volume")


class MaxOrderValue(Rule):
    def check(self, proposal: Proposal) -> Denial | None:
        terms, value = proposal.terms, 0
        if terms.is_exercise:
            return None
        for leg in proposal.legs:
            instrument = proposal.account.instrument(leg.symbol)
            book = proposal.book
            if leg.symbol != terms.symbol:
                if leg.symbol not in self.context.books:
                    return self.deny(f"there is no book for {leg.symbol}", self.limit)
                book = self.context.books[leg.symbol][0]
            if not has_limit(terms):
                price = highest_price(book)
            else:  # a sale below the bid trades at the bid
                price = terms.price if terms.side is Side.BUY else max(terms.price, book.bid)
            if instrument is None or not price:
                return self.deny(f"there is no price for {leg.symbol}", self.limit)
            value += instrument.value(price, terms.quantity)
        return self.at_most(value / SCALE, "the order's value")


class _PerSymbol(Rule):
    """The gauge shows the symbol that is nearest to the limit."""

    limit_type = Count

    @abstractmethod
    def size(self, exposures: list[Exposure]) -> int:
        """Of one symbol, given its exposure in each account."""

    def reading(self) -> int:
        strategy = self.scope.strategy
        by_symbol: defaultdict[str, list[Exposure]] = defaultdict(list)
        for account in self.accounts:
            portfolio = account.parts.get(strategy) if strategy else account.whole
            for symbol, exposure in portfolio.exposures.items() if portfolio else ():
                if self.scope.symbol in ("", symbol):
                    by_symbol[symbol].append(exposure)
        return max(map(self.size, by_symbol.values()), default=0)


class MaxPosition(_PerSymbol):
    """The net position in one symbol, long or short."""

    def size(self, exposures: list[Exposure]) -> int:
        return max(sum(exposure.extreme(side) for exposure in exposures) for side in Side)

    def check(self, proposal: Proposal) -> Denial | None:
        scope = self.scope
        for leg in proposal.legs:
            if scope.symbol in ("", leg.symbol):
                extreme = proposal.terms.quantity
                for account in self.accounts:
                    extreme += account.exposure(leg.symbol, scope.strategy).extreme(leg.side)
                if denial := self.at_most(extreme, f"the position in {leg.symbol}"):
                    return denial
        return None


class _MaxOneSide(_PerSymbol):
    side: ClassVar[Side]

    def size(self, exposures: list[Exposure]) -> int:
        is_long = self.side is Side.BUY
        return sum(each.worst_long if is_long else each.worst_short for each in exposures)

    def check(self, proposal: Proposal) -> Denial | None:
        terms, scope, is_long = proposal.terms, self.scope, self.side is Side.BUY
        if terms.offset not in (Offset.OPEN, Offset.NONE) or terms.is_exercise:
            return None
        for leg in proposal.legs:
            if leg.side is not self.side or scope.symbol not in ("", leg.symbol):
                continue
            worst = terms.quantity
            for account in self.accounts:
                exposure = account.exposure(leg.symbol, scope.strategy)
                if terms.offset is Offset.NONE:  # shares are held net
                    extreme = exposure.extreme(leg.side)
                    worst += extreme if account is proposal.account else max(extreme, 0)
                else:
                    worst += exposure.worst_long if is_long else exposure.worst_short
            what = f"the {'long' if is_long else 'short'} position in {leg.symbol}"
            if denial := self.at_most(worst, what):
                return denial
        return None


class MaxLongPosition(_MaxOneSide):
    side = Side.BUY


class MaxShortPosition(_MaxOneSide):
    side = Side.SELL


class MaxAccountPosition(Rule):
    """The sizes of all positions, added up. An order that adds nothing passes."""

    limit_type = Count
    tables = ANY_TABLE - {"symbols"}

    def check(self, proposal: Proposal) -> Denial | None:
        strategy, growth = self.scope.strategy, 0
        for leg in proposal.legs:
            exposure = proposal.account.exposure(leg.symbol, strategy)
            growth += max(exposure.extreme(leg.side) + proposal.terms.quantity - exposure.worst, 0)
        if not growth:
            return None
        return self.at_most(self.reading() + growth, "the total position")

    def reading(self) -> int:
        return sum(account.worst_total(self.scope.strategy) for account in self.accounts)


class MaxOpenOrders(Rule):
    limit_type = Count
    spares_operator = True

    def check(self, proposal: Proposal) -> Denial | None:
        return self.at_most(self.reading() + 1, "the number of open orders")

    def reading(self) -> int:
        strategy, symbol = self.scope.strategy, self.scope.symbol
        if symbol:
            return sum(account.exposure(symbol, strategy).open_orders for account in self.accounts)
        return sum(account.open_count(strategy) for account in self.accounts)
