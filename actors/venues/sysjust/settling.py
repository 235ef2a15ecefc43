"""How an unknown order ended, as the operator has it from the broker."""

from collections.abc import Mapping
from typing import Final, NamedTuple

from runtime.model.messages import Report
from runtime.model.orders import Fill, Order, OrderState
from runtime.model.prices import to_scaled
from runtime.model.units import Price

_ENDS: Final = (OrderState.FILLED, OrderState.CANCELLED, OrderState.EXPIRED, OrderState.REJECTED)


class Outcome(NamedTuple):
    """How one of the broker's orders stands."""

    state: OrderState
    filled: int
    filled_value: int


def best_fit(order: Order, candidates: Mapping[str, Outcome], *, is_exact: bool) -> str:
    """The candidate that ended as the operator has ended this order, or "". Ties go to the first.

    Unless `is_exact`, any with fills will do for an order with fills, so that none counts twice.
    """

    def misfit(oid: str) -> tuple[int, bool, int]:
        state, filled, value = candidates[oid]
        return abs(filled - order.filled), state is not order.state, abs(value - order.filled_value)

    fitting = [
        oid
        for oid, each in candidates.items()
        if (each.state, each.filled) == (order.state, order.filled)
        or (not is_exact and each.filled and order.filled)
    ]
    return min(fitting, key=misfit, default="")


def ending(order: Order, given: Mapping[str, str]) -> tuple[Report, list[Fill]]:
    """With the fills that the ledger lacks. Raises ValueError if the figures cannot be true."""
    terms, amount = order.terms, given.get("filled", "")
    if given["state"] not in _ENDS:
        raise ValueError(f"state must be one of {', '.join(_ENDS)}")
    if not (amount.isdecimal() and order.filled <= int(amount) <= terms.quantity):
        raise ValueError(f"give filled=N, the order's total: {order.filled} to {terms.quantity}")
    state, total = OrderState(given["state"]), int(amount)
    if (state is OrderState.FILLED) != (total == terms.quantity):
        raise ValueError(f"state=filled and filled={terms.quantity} go together")
    fills = []
    for (symbol, side), name in zip(terms.sides, ("price", "price2"), strict=False):
        if (lacking := total - order.leg_filled(symbol)) <= 0:
            continue
        price = to_scaled(given.get(name) or 0)
        if symbol == terms.symbol:
            price = Price(round((price * total - order.filled_value) / lacking))
        if price <= 0:
            raise ValueError(f"give {name}=P, the average price of all its fills in {symbol}")
        fill_id = f"inferred:{order.id}:{total}"
        fills.append(Fill(fill_id, order.id, symbol, side, lacking, price, cumulative=total))
    return Report(order.id, state, total, reason="the operator has settled it", terms=terms), fills
