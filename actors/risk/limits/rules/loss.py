"""Limits on the day's loss. Reaching one leaves only orders that reduce a position."""

from typing import ClassVar

from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import ANY_TABLE, Rule, show
from runtime.model.orders import Denial
from runtime.model.prices import SCALE


class LossLimit(Rule):
    tables = ANY_TABLE - {"symbols"}
    what: ClassVar[str]
    from_peak: ClassVar[bool]

    def check(self, proposal: Proposal) -> None:
        """A restriction outlasts the loss that caused it, so the rulebook enforces it."""

    def profit(self) -> int:
        return sum(account.profit(self.scope.strategy).total for account in self.accounts)

    def review(self, profit: int, peak: int) -> Denial | None:
        loss = self._last_value = max((peak if self.from_peak else 0) - profit, 0) / SCALE
        if not loss or loss < self.limit:
            self.alert(loss, self.what)
            return None
        message = f"{self.what} of {self.scope.name} reached {show(loss)}"
        return self.deny(f"{message}, and the limit is {show(self.limit)}", self.limit, loss)


class MaxDailyLoss(LossLimit):
    what = "the day's loss"
    from_peak = False


class MaxDrawdown(LossLimit):
    what = "the drawdown"
    from_peak = True
