"""Limits on orders and positions. Working and in-flight orders count as if they had filled."""

from actors.risk.account import Account
from actors.risk.rule import Rule
from runtime.model.orders import Denial, Order


class MaxOrderVolume(Rule):
    def check(self, order: Order, account: Account) -> Denial | None:
        return self.at_most(order.terms.quantity, "the order's volume")


class MaxPosition(Rule):
    """The net position in one symbol, long or short."""

    def check(self, order: Order, account: Account) -> Denial | None:
        terms = order.terms
        extreme = account.exposures[terms.symbol].extreme(terms.side) + terms.quantity
        return self.at_most(extreme, f"the position in {terms.symbol}")


class MaxAccountPosition(Rule):
    """The sizes of all the account's positions, added up. An order that adds nothing passes."""

    def check(self, order: Order, account: Account) -> Denial | None:
        exposure = account.exposures[order.terms.symbol]
        growth = exposure.extreme(order.terms.side) + order.terms.quantity - exposure.worst
        if growth <= 0:
            return None
        return self.at_most(account.worst_total + growth, "the account's total position")
