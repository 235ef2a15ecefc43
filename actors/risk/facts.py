"""What the risk actor journals. Every change of an order is the whole Order again."""

from typing import Final

from runtime.model.base import Tagged
from runtime.model.messages import TradingDay
from runtime.model.orders import Fill, Order


class Booked(Tagged, frozen=True):
    """A fill, counted. Its quantity leaves out what a status report had already shown."""

    venue: str
    strategy: str
    fill: Fill


class Held(Tagged, frozen=True):
    """In a snapshot: one strategy's net position."""

    venue: str
    strategy: str
    symbol: str
    quantity: int


class Remembered(Tagged, frozen=True):
    """In a snapshot: the day's fills, and the orders that have left memory, as digests."""

    venue: str
    fills: list[bytes]
    orders: list[bytes]


FACTS: Final = (Order, Booked, TradingDay, Held, Remembered)
