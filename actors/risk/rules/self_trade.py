"""No order may be able to meet another of the same account."""

from typing import Literal

from actors.risk.account import Account
from actors.risk.exposure import reach
from actors.risk.rule import Rule
from runtime.model.orders import Denial, Order


class SelfTrade(Rule):
    """An order counts until the venue says that it has ended, even while it is being cancelled."""

    limit_type = Literal["deny"]
    default_limit = "deny"

    def check(self, order: Order, account: Account) -> Denial | None:
        side = order.terms.side
        resting = account.exposures[order.terms.symbol].side(side.opposite).best()
        if resting is None or side.sign * (reach(order) - resting) < 0:
            return None
        return Denial(self.name, f"it could trade with the account's own {side.opposite} order")
