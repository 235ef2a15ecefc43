"""The runtime's data as a strategy sees it: read-only, and in currency units."""

from dataclasses import dataclass

from runtime.model import market, orders
from runtime.model.prices import SCALE


class Book:
    """One symbol's market. A price is None when there is none."""

    __slots__ = ("_book", "ask", "bid", "symbol")

    def __init__(self, book: market.Book) -> None:
        self._book = book
        self.symbol = book.symbol
        self.bid = book.bid / SCALE if book.bid else None
        self.ask = book.ask / SCALE if book.ask else None

    @property
    def bids(self) -> list[tuple[float, int]]:
        """Price and size, best first."""
        return [(price / SCALE, size) for price, size in self._book.bids]

    @property
    def asks(self) -> list[tuple[float, int]]:
        return [(price / SCALE, size) for price, size in self._book.asks]

    @property
    def last(self) -> float | None:
        return self._book.last / SCALE or None

    @property
    def volume(self) -> int:
        return self._book.volume

    @property
    def upper_limit(self) -> float | None:
        return self._book.upper_limit / SCALE or None

    @property
    def lower_limit(self) -> float | None:
        return self._book.lower_limit / SCALE or None

    @property
    def market_time(self) -> int:
        """The exchange's local time, as the digits YYYYMMDDHHMMSSsss."""
        return self._book.market_time

    @property
    def phase(self) -> market.Phase:
        return self._book.phase

    @property
    def stale(self) -> bool:
        """Data is missing, so this may not be the market. New orders are denied meanwhile."""
        return self._book.stale

    @property
    def from_snapshot(self) -> bool:
        """This is the exchange's periodic snapshot, so it may be some seconds old."""
        return self._book.from_snapshot

    @property
    def auction_price(self) -> float | None:
        """The price at which a call auction would match now."""
        return self._book.auction_price / SCALE or None

    @property
    def auction_volume(self) -> int:
        return self._book.auction_volume

    @property
    def auction_surplus(self) -> int:
        """What the auction would leave unmatched: above 0 of bids, below 0 of asks."""
        return self._book.auction_surplus

    def __repr__(self) -> str:
        return f"Book({self.symbol!r}, bid={self.bid}, ask={self.ask}, stale={self.stale})"


@dataclass(frozen=True, slots=True)
class Trade:
    """A trade between any two parties in the market."""

    symbol: str
    price: float
    quantity: int
    market_time: int

    @classmethod
    def of(cls, trade: market.TradePrint) -> "Trade":
        return cls(trade.symbol, trade.price / SCALE, trade.quantity, trade.market_time)


class Order:
    """One of the strategy's orders, as it stood when this was handed over."""

    __slots__ = ("_order", "id", "price", "quantity", "side", "state", "symbol")

    def __init__(self, order: orders.Order) -> None:
        terms = order.terms
        self._order = order
        self.id = order.id
        self.symbol = terms.symbol
        self.side = terms.side
        self.quantity = terms.quantity
        self.price = terms.price / SCALE if terms.price else None
        self.state = order.state

    @property
    def filled(self) -> int:
        return self._order.filled

    @property
    def average_price(self) -> float | None:
        return self._order.filled_value / self._order.filled / SCALE if self.filled else None

    @property
    def is_open(self) -> bool:
        return self._order.is_open

    @property
    def cancelling(self) -> bool:
        return self._order.cancelling

    @property
    def reason(self) -> str:
        """Why it was denied, rejected or expired, or why its cancel was refused."""
        return self._order.reason

    def __repr__(self) -> str:
        terms = f"{self.side} {self.quantity} {self.symbol} at {self.price}"
        return f"Order({self.id!r}, {terms}, {self.state}, filled={self.filled})"


@dataclass(frozen=True, slots=True)
class Fill:
    order_id: str
    symbol: str
    side: orders.Side
    quantity: int
    price: float
    market_time: int

    @classmethod
    def of(cls, fill: orders.Fill) -> "Fill":
        price = fill.price / SCALE
        return cls(fill.order_id, fill.symbol, fill.side, fill.quantity, price, fill.market_time)
