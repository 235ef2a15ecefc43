"""Limits on messages. Each keeps room for the cancel that every open order may need."""

from abc import abstractmethod
from typing import ClassVar, Final

from actors.risk.limits.counters.totals import Total, Totals
from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import Count, Rule
from runtime.model.instruments import InstrumentKind
from runtime.model.orders import Denial, Order, Terms

ORDERS: Final = int(Total.ORDERS)
CANCELS: Final = int(Total.CANCELS)


class _Budget(Rule):
    limit_type = Count
    spares_operator = True
    what: ClassVar[str]
    per_contract: ClassVar[bool] = False
    counts_cancels: ClassVar[bool] = False

    def prepare(self) -> None:
        self._by_symbol: dict[str, list[Totals]] = {}

    @abstractmethod
    def used(self, totals: Totals) -> int: ...

    def reserved(self, totals: Totals) -> int:
        return totals.owed if self.counts_cancels else 0

    def needs(self, terms: Terms) -> int:
        return 1

    def check(self, proposal: Proposal) -> Denial | None:
        terms = proposal.terms
        if self.per_contract and proposal.instrument.kind is InstrumentKind.STOCK:
            return None
        needs = self.needs(terms)
        return self.at_most(self._committed(terms.symbol) + needs, self.what) if needs else None

    def check_cancel(self, order: Order, again: bool) -> Denial | None:
        if not (again and self.counts_cancels):
            return None
        return self.at_most(self._committed(order.terms.symbol), self.what)

    def reading(self) -> int:
        symbols = [self.scope.symbol]
        if self.per_contract and not self.scope.symbol:
            symbols = list({key[2] for key in self.context.counters.tallies if key[2]})
        return max((sum(map(self.used, self._totals(one))) for one in symbols), default=0)

    def _committed(self, symbol: str) -> int:
        total = 0
        for totals in self._by_symbol.get(symbol) or self._totals(symbol):
            total += self.used(totals) + self.reserved(totals)
        return total

    def _totals(self, symbol: str) -> list[Totals]:
        scope, tallies = self.scope, self.context.counters.tallies
        counted = scope.symbol or (symbol if self.per_contract else "")
        found = self._by_symbol[symbol] = [
            tallies[v, scope.strategy, counted] for v in scope.venues
        ]
        return found


class MaxMessagesPerDay(_Budget):
    what = "the day's messages, with room for cancels,"
    counts_cancels = True

    def used(self, totals: Totals) -> int:
        return totals.totals[ORDERS] + totals.totals[CANCELS]

    def needs(self, terms: Terms) -> int:
        return 2


class MaxMessagesPerSecond(MaxMessagesPerDay):
    what = "the messages in one second, with room for cancels,"

    def used(self, totals: Totals) -> int:
        return totals.in_last_second(self.context.io.now_ns)

    def check_cancel(self, order: Order, again: bool) -> Denial | None:
        """Outside orders or a lowered limit can leave less room than is owed. Then cancels wait."""
        tallies = self._totals(order.terms.symbol)
        used = sum(map(self.used, tallies))
        if not used:
            return None
        needs = max(sum(map(self.reserved, tallies)), 1) if again else 1
        return self.at_most(used + needs, self.what)


class MaxOrdersPerDay(_Budget):
    what = "the day's orders"

    def used(self, totals: Totals) -> int:
        return totals.totals[ORDERS]


class MaxCancelsPerDay(_Budget):
    what = "the day's cancels, with those that open orders may need,"
    counts_cancels = True

    def used(self, totals: Totals) -> int:
        return totals.totals[CANCELS]


class MaxCancelsPerContract(MaxCancelsPerDay):
    what = "the contract's cancels, with those that open orders may need,"
    per_contract = True


class MaxLargeCancelsPerContract(_Budget):
    what = "the contract's large cancels, with those that open orders may need,"
    per_contract = True

    def used(self, totals: Totals) -> int:
        return totals.totals[Total.LARGE_CANCELS]

    def reserved(self, totals: Totals) -> int:
        return totals.owed_large

    def needs(self, terms: Terms) -> int:
        return int(terms.quantity >= self.context.counters.large_volume)


class MaxRejectsPerDay(_Budget):
    what = "the day's rejected orders, with those not yet answered,"

    def used(self, totals: Totals) -> int:
        return totals.totals[Total.REJECTS]

    def reserved(self, totals: Totals) -> int:
        return totals.unanswered


class MaxOrderedVolumePerDay(_Budget):
    what = "the day's ordered volume"

    def used(self, totals: Totals) -> int:
        return totals.totals[Total.ORDERED_VOLUME]

    def needs(self, terms: Terms) -> int:
        return terms.quantity


class MaxCancelledVolumePerDay(MaxOrderedVolumePerDay):
    what = "the day's cancelled volume, with that of open orders,"

    def used(self, totals: Totals) -> int:
        return totals.totals[Total.CANCELLED_VOLUME]

    def reserved(self, totals: Totals) -> int:
        return totals.open_volume


class MaxRepeatedOrders(Rule):
    """How often the same symbol, side, offset, quantity and price may be sent in a day."""

    limit_type = Count
    spares_operator = True

    def check(self, proposal: Proposal) -> Denial | None:
        repeats, scope = self.context.counters.repeats, self.scope
        times = sum(repeats(proposal.order, venue, scope.strategy) for venue in scope.venues)
        return self.at_most(times + 1, "the number of identical orders")


# By field of DailyLimits.
VENUE_LIMITS: Final[dict[str, tuple[str, type[Rule]]]] = {
    "orders": ("max_orders_per_day", MaxOrdersPerDay),
    "cancels": ("max_cancels_per_day", MaxCancelsPerDay),
    "rejects": ("max_rejects_per_day", MaxRejectsPerDay),
    "ordered_volume": ("max_ordered_volume_per_day", MaxOrderedVolumePerDay),
    "cancelled_volume": ("max_cancelled_volume_per_day", MaxCancelledVolumePerDay),
}
