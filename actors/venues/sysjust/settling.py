"""How an order of a past day ended, as the operator reads it from the broker's statement."""

from collections.abc import Mapping
from typing import Final

from runtime.model.messages import Report
from runtime.model.orders import Fill, Order, OrderState
from runtime.model.prices import to_scaled
from runtime.model.units import Price

_ENDS: Final = (OrderState.FILLED, OrderState.CANCELLED, OrderState.EXPIRED, OrderState.REJECTED)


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
