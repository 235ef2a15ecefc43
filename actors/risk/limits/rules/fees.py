"""The fee that futures exchanges charge on each contract's messages in a day."""

from collections.abc import Iterable, Sequence
from typing import Annotated

import msgspec

from actors.risk.limits.counters.totals import Total
from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import ANY_TABLE, Amount, Count, Rule, Scope
from actors.risk.limits.rules.daily import CANCELS, ORDERS
from runtime.core.settings import Settings
from runtime.model.instruments import InstrumentKind
from runtime.model.orders import Denial, Order


class Tier(Settings, frozen=True, kw_only=True):
    """Yuan for each message past `above`, by whether the ratio of messages to trades is over 2."""

    above: Count
    low_ratio: Amount
    high_ratio: Amount


def message_fee(tiers: Sequence[Tier], messages: int, filled_orders: int) -> float:
    is_high = messages > 3 * filled_orders  # messages / filled orders - 1 > 2
    fee = 0.0
    for tier in reversed(tiers):
        if messages > tier.above:
            fee += (messages - tier.above) * (tier.high_ratio if is_high else tier.low_ratio)
            messages = tier.above
    return round(fee, 4) if fee else 0.0


class MessageFeeTiers(Rule):
    """The tariff that max_message_fee goes by. It checks nothing itself."""

    limit_type = Annotated[tuple[Tier, ...], msgspec.Meta(min_length=1, max_length=20)]
    tables = ANY_TABLE - {"strategies"}

    def check(self, proposal: Proposal) -> None:
        return None


class MaxMessageFee(Rule):
    """The day's fee over all contracts, if every open order is cancelled and no more fill."""

    tables = ANY_TABLE - {"strategies"}
    spares_operator = True
    tariffs: dict[str, Sequence[Tier]]  # by symbol; "" for the rest

    def prepare(self) -> None:
        self._fees: dict[str, float] = {}
        self._total = 0.0

    def check(self, proposal: Proposal) -> Denial | None:
        if proposal.instrument.kind is InstrumentKind.STOCK:
            return None
        return self._afford(proposal.terms.symbol, 2)

    def check_cancel(self, order: Order, again: bool) -> Denial | None:
        return self._afford(order.terms.symbol, 0) if again else None

    def reading(self) -> float:
        counters = self.context.counters
        moved = counters.watchers.get(self)
        if moved is None:
            moved = counters.watchers[self] = {key[2] for key in counters.tallies if key[2]}
        while moved:
            symbol = moved.pop()
            fee = self._fee(symbol, 0)
            if change := fee - self._fees.get(symbol, 0):
                self._fees[symbol], self._total = fee, round(self._total + change, 4)
        return self._total

    def _afford(self, symbol: str, more: int) -> Denial | None:
        total = self.reading() - self._fees.get(symbol, 0) + self._fee(symbol, more)
        return self.at_most(round(total, 4), "the day's message fee, with room for cancels,")

    def _fee(self, symbol: str, more: int) -> float:
        if self.scope.symbol not in ("", symbol):
            return 0
        messages, filled = more, 0
        for account in self.accounts:
            instrument = account.instrument(symbol)
            if instrument and instrument.kind is InstrumentKind.STOCK:
                return 0
            totals = self.context.counters.tallies[account.venue, "", symbol]
            messages += totals.totals[ORDERS] + totals.totals[CANCELS] + totals.owed
            filled += totals.totals[Total.FILLED_ORDERS]
        tariffs = self.tariffs
        return message_fee(tariffs.get(symbol) or tariffs[""], messages, filled)


def tariffs_for(
    budget: Scope, tiers: Iterable[tuple[Scope, Sequence[Tier]]]
) -> dict[str, Sequence[Tier]]:
    """The tiers that a budget goes by. Later tables come before earlier ones."""
    return {
        scope.symbol: sorted(tariff, key=lambda tier: tier.above)
        for scope, tariff in tiers
        if set(scope.venues) & set(budget.venues)
    }
