"""The simulated exchange's own record: what it journals, and what the checker reads back."""

from enum import StrEnum

from actors.sim.exchange.clearing.day import Lot
from runtime.model.base import Data, Tagged
from runtime.model.orders import OPEN_STATES, Leg, OrderState, Side, Terms
from runtime.model.units import NO_DAY, Day, MarketTime, Price


class Origin(StrEnum):
    CLIENT = "client"  # through the account's front
    OUTSIDE = "outside"  # the customer, from another terminal
    BROKER = "broker"  # a forced close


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
    origin: Origin = Origin.CLIENT
    partner: str = ""  # the id of the other side of a quote
    triggered: bool = False  # a stop order whose price has been reached
    suspended: bool = False  # open, but out of the market
    pegged_price: int = 0  # the limit that a pegged order was given
    aliases: tuple[str, ...] = ()  # the ids that it was replaced under, oldest first

    @property
    def latest_id(self) -> str:
        return self.aliases[-1] if self.aliases else self.id

    @property
    def key(self) -> tuple[str, str]:
        return self.account, self.id

    @property
    def limit(self) -> int:
        return self.pegged_price or self.terms.price

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_STATES

    @property
    def leaves(self) -> int:
        return self.terms.quantity - self.filled if self.is_open else 0

    @property
    def average_price(self) -> Price:
        return Price(self.filled_value // self.filled if self.filled else 0)


class Received(Tagged, frozen=True):
    """An order has come in. Every one is recorded, whatever becomes of it."""

    order: SimOrder
    repeated: bool = False  # its id had been used, so it was turned away
    login: int = 0  # the number of the LoggedIn that it came by; 0 for an outside order
    queued_wall_ns: int = 0  # when the broker got it, if it then waited in the gateway until now


class Queued(Tagged, frozen=True):
    """An order, or both sides of a quote, waits in the broker's gateway. Also in snapshots."""

    orders: tuple[SimOrder, ...]  # not yet numbered
    problem: str  # for which they will be rejected
    login: int
    wall_ns: int
    delay_ns: int


class Dequeued(Tagged, frozen=True):
    """The account's oldest Queued has left the gateway. Its Received follows."""

    account: str


class LoggedIn(Tagged, frozen=True):
    """A connection may bring orders. It is the only one, unless `beside`. Also in snapshots."""

    account: str
    number: int  # counts from 1 for each account
    centre: str
    peer: str  # the client's address
    beside: bool = False  # an earlier login lives on


class Forgotten(Tagged, frozen=True):
    """The exchange will deny that it ever had this order."""

    account: str
    id: str


class Purged(Tagged, frozen=True):
    """As Forgotten, for all of the account's ended orders."""

    account: str


class Event(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    REPEATED = "repeated"  # a second order under this id was refused; the first is unchanged
    TRADED = "traded"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    SUSPENDED = "suspended"
    ACTIVATED = "activated"
    BUSTED = "busted"
    CORRECTED = "corrected"
    RESTATED = "restated"
    REPLACED = "replaced"  # the order keeps its `id` here, and gains an alias


class Amendment(Data, frozen=True):
    """The old values of what the broker has changed. The Execution that bears it has the new."""

    before: SimOrder
    trade: int = 0  # the number of the TRADED execution that is busted or corrected
    refers_to: int = 0  # that number, or the one of the trade's last correction
    quantity: int = 0  # of the trade until now
    price: int = 0


class Execution(Tagged, frozen=True):
    """Something has happened to an order."""

    number: int  # never reused, so it serves as an execution id
    event: Event
    order: SimOrder  # afterwards
    market_time: MarketTime
    quantity: int = 0  # of a trade, or what a corrected one now has; 0 for a bust
    price: int = 0
    counterparty: str = ""  # the other side's account; empty for the replayed market
    cancel_id: str = ""  # the client's id for a request to cancel, suspend or activate
    # Of a combination's trade. Only the first leg moves `order.filled`, and it is reported last.
    leg: Leg | None = None
    amendment: Amendment | None = None  # of BUSTED, CORRECTED, RESTATED and REPLACED
    corrected_by: int = 0  # of a trade as the clearing now holds it: the last correction's number

    @property
    def symbol(self) -> str:
        return (self.leg or self.order.terms).symbol

    @property
    def side(self) -> Side:
        return (self.leg or self.order.terms).side


class Remembered(Tagged, frozen=True):
    """In snapshots, and for a change that the client is not told of."""

    order: SimOrder


class RememberedTrade(Tagged, frozen=True):
    """In snapshots only."""

    trade: Execution
    settled: bool = False  # the market has closed, and the account's Opened includes it


class Opened(Tagged, frozen=True):
    """An account before the day's first trade. Recorded when it is new, and at each settlement."""

    account: str
    balance: int
    deposits: int
    lots: tuple[Lot, ...]
    statement: str = ""  # of the day before


class SettlementPrices(Tagged, frozen=True):
    prices: dict[str, int]


class Totals(Tagged, frozen=True):
    """Recorded in snapshots, and when a trading day begins or the market closes."""

    trading_day: Day
    orders: int
    executions: int
    market_day: Day = NO_DAY  # of the market data, which the trading day may have run ahead of
    closed: bool = False
    earlier_orders: int = 0  # how many came before this trading day
