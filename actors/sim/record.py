"""The simulated exchange's own record: what it journals, and what the checker reads back."""

from enum import StrEnum

from runtime.model.base import Data, Tagged
from runtime.model.orders import OPEN_STATES, OrderState, Terms


class SimOrder(Data, frozen=True):
    """An order as the exchange knows it. It is PENDING until it has been acknowledged."""

    account: str
    id: str  # the client's
    number: int  # the exchange's; never reused
    terms: Terms
    state: OrderState = OrderState.PENDING
    filled: int = 0
    filled_value: int = 0  # the sum of price times quantity
    reason: str = ""

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_STATES

    @property
    def leaves(self) -> int:
        return self.terms.quantity - self.filled if self.is_open else 0

    @property
    def average_price(self) -> int:
        return self.filled_value // self.filled if self.filled else 0


class Received(Tagged, frozen=True):
    """An order has come in. Every one is recorded, whatever becomes of it."""

    order: SimOrder
    repeated: bool = False  # its id had been used, so it was turned away


class Event(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    REPEATED = "repeated"  # a second order under this id was refused; the first is unchanged
    TRADED = "traded"
    CANCELLED = "cancelled"
    EXPIRED = "expired"


class Execution(Tagged, frozen=True):
    """Something has happened to an order."""

    number: int  # never reused, so it serves as an execution id
    event: Event
    order: SimOrder  # afterwards
    market_time: int
    quantity: int = 0  # of a trade
    price: int = 0
    counterparty: str = ""  # the other side's account; empty for the replayed market
    cancel_id: str = ""  # the client's id for the cancel request, if one caused this


class Remembered(Tagged, frozen=True):
    """In snapshots only."""

    order: SimOrder


class Totals(Tagged, frozen=True):
    """Recorded in snapshots, and when a trading day begins."""

    trading_day: int
    orders: int
    executions: int
