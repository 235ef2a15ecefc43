"""A strategy's own view of its orders and positions, and the requests that it makes of risk."""

from collections import deque
from collections.abc import Callable
from typing import Any, Final

from msgspec.structs import replace

from runtime.core.actor import SECOND_NS, Io
from runtime.core.config import RISK, Config
from runtime.model.market import Book
from runtime.model.messages import CancelOrder, NewOrder
from runtime.model.orders import Denial, Offset, Order, OrderState, Side, Terms
from runtime.model.prices import SCALE, Number, to_scaled

# Past this many messages that risk has yet to confirm, new orders are denied here.
MAX_BACKLOG: Final = 2_000
MAX_TIMERS: Final = 1_000
_MAX_SYMBOL_LENGTH: Final = 64
_MAX_LOG_LENGTH: Final = 4_096
_DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def _base36(number: int) -> str:
    rest, digit = divmod(number, len(_DIGITS))
    return (_base36(rest) if rest else "") + _DIGITS[digit]


class Trader:
    def __init__(self, config: Config, io: Io) -> None:
        self.settings = config.strategies[io.name]
        self.orders: dict[str, Order] = {}  # the open ones
        self.positions: dict[str, int] = {}
        self.books: dict[str, Book] = {}
        self.state: dict[str, Any] = {}
        self.token = ""
        self.ready = False
        self.throttled: deque[Order] = deque(maxlen=100)
        self._instruments = config.instruments
        self._io = io
        # A run's number is never used again, so neither is an id.
        self._id_prefix = f"{_base36(io.run)}-"
        self._order_count = 0
        self._timers: set[str] = set()

    def keep(self, order: Order) -> None:
        if order.is_open:
            self.orders[order.id] = order
        else:
            self.orders.pop(order.id, None)

    def place(self, symbol: str, side: Side, quantity: Number, price: Number, offset: str) -> str:
        io = self._io
        self._order_count += 1
        order_id = f"{self._id_prefix}{self._order_count}"
        terms, denial = _terms(symbol, side, quantity, price)
        try:
            terms = replace(terms, offset=Offset(offset))
        except ValueError as error:
            denial = denial or Denial("bad_offset", _plain(error, 200))
        book = self.books.get(terms.symbol)
        # Risk has its own copy of the book, but that may be a moment behind the one acted on.
        if denial is None and book is not None and book.stale:
            denial = Denial("stale_book", f"the book of {symbol} may be out of date")
        market_time = book.market_time if book else 0
        order = Order(order_id, io.name, self.settings.venue, terms, io.wall_ns, market_time)
        if io.backlog(RISK) >= MAX_BACKLOG:
            denial = Denial("backlog", "too many requests are waiting for risk", MAX_BACKLOG)
            self.throttled.append(
                replace(order, state=OrderState.DENIED, reason=denial.message, denial=denial)
            )
            io.count("orders_throttled")
            return order_id
        io.send(
            RISK,
            NewOrder(self.token, order_id, order.venue, terms, io.wall_ns, market_time, denial),
        )
        io.record(order)
        self.orders[order_id] = order
        return order_id

    def cancel(self, order_id: str) -> None:
        order = self.orders.get(order_id)
        if order is not None and not order.cancelling:
            self.orders[order_id] = replace(order, cancelling=True)
            self._io.send(RISK, CancelOrder(order_id))

    def tick_size(self, symbol: str) -> float:
        return self._instruments[symbol].tick / SCALE

    def every(self, seconds: float, name: str, callback: Callable[[], None]) -> None:
        if not 0.001 <= seconds <= 86_400:
            raise ValueError(f"a timer's interval is from 0.001 to 86400 seconds, not {seconds}")
        self._timers.add(name)
        if len(self._timers) > MAX_TIMERS:
            raise ValueError(f"a strategy may have at most {MAX_TIMERS} timers")

        def arm() -> None:
            self._io.set_timer(("strategy", name), int(seconds * SECOND_NS), fire)

        def fire() -> None:
            arm()
            callback()

        arm()

    def log(self, text: str) -> None:
        self._io.info("strategy_log", _plain(text, _MAX_LOG_LENGTH))


def _terms(symbol: str, side: Side, quantity: Number, price: Number) -> tuple[Terms, Denial | None]:
    """Values that no message could carry become 0, with the denial that says why."""
    symbol = _plain(symbol, _MAX_SYMBOL_LENGTH)
    try:
        whole, fraction = divmod(to_scaled(quantity), SCALE)
        if fraction:
            raise ValueError(f"{quantity} is not a whole number")
    except ValueError as error:
        return Terms(symbol, side, 0, 0), Denial("bad_quantity", _plain(error, 200))
    try:
        return Terms(symbol, side, whole, to_scaled(price)), None
    except ValueError as error:
        return Terms(symbol, side, whole, 0), Denial("bad_price", _plain(error, 200))


def _plain(value: object, length: int) -> str:
    """Bounded text that can be encoded, whatever the strategy handed over."""
    text = str(value)[:length]
    return text if text.isascii() else text.encode(errors="replace").decode()
