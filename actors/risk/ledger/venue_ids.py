"""Reports that name an order only by the venue's id, which a restarted venue actor cannot place.

Taken for an outside order's, their fills would count again when the order's own status came.
"""

from collections.abc import Callable

from actors.risk.ledger.account import Account
from runtime.model.orders import Fill, Order, Terms


def our_id(
    account: Account, name: str, shown: Fill | Terms | None, is_carried: Callable[[Order], bool]
) -> str:
    """The id of today's order that the venue has numbered so, or else `name`."""
    if account.order(account.order_id(name)) is None:
        for order in (*account.live.values(), *account.ended_today()):
            # Each day, and each exchange, may use the same numbers.
            is_numbered = order.venue_order_id == name and not is_carried(order)
            if is_numbered and (shown is None or (shown.symbol, shown.side) in order.terms.sides):
                return order.id
    return name


def has_twin(account: Account, order_id: str, venue_order_id: str, terms: Terms) -> bool:
    """Whether such a report came before the first that gave both of the order's ids."""
    twin = account.order(venue_order_id)
    if twin is None or twin.id == order_id or twin.id != twin.venue_order_id:
        return False
    return twin.terms.sides == terms.sides
