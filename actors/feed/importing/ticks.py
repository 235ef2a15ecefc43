"""Ticks as a vendor numbers them. Prices are scaled and quantities are shares."""

from typing import NamedTuple


class Order(NamedTuple):
    seq: int
    time: int
    price: int
    quantity: int
    side: str  # as on the wire
    order_type: str


class Execution(NamedTuple):
    """A trade or a cancel. `bid` and `offer` are the numbers of its orders, or 0."""

    seq: int
    time: int
    price: int
    quantity: int
    bid: int
    offer: int
    is_trade: bool


Tick = Order | Execution
