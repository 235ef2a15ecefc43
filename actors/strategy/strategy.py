"""The class that users subclass."""

from typing import Any

from actors.strategy.trader import Trader
from actors.strategy.views import Book, Fill, Order, Trade
from runtime.model.orders import Denial, Side
from runtime.model.prices import Number


class Strategy:
    """Annotated class attributes are parameters, set from `params` in the config.

    Callbacks come one at a time. One that raises ends the process, which is then restarted.
    """

    _trader: Trader

    def on_start(self) -> None:
        """Orders, positions and `state` are as last saved. Events that were missed follow."""

    def on_ready(self) -> None:
        """Recovery is complete and the venue takes orders: at the start, and after an outage."""

    def on_not_ready(self, reason: str) -> None:
        """New orders are denied until `on_ready`. Cancels are kept, and sent when they can be."""

    def on_book(self, book: Book) -> None: ...

    def on_trade(self, trade: Trade) -> None:
        """A trade in the market. The strategy's own are fills."""

    def on_skipped(self, count: int) -> None:
        """The strategy fell behind, and that much market data gave way to newer."""

    def on_order(self, order: Order) -> None: ...

    def on_fill(self, fill: Fill) -> None: ...

    def on_denial(self, order: Order, denial: Denial) -> None: ...

    def on_timer(self, name: str) -> None: ...

    def on_stop(self) -> None: ...

    @property
    def symbols(self) -> list[str]:
        return list(self._trader.settings.symbols)

    @property
    def ready(self) -> bool:
        return self._trader.ready

    @property
    def state(self) -> dict[str, Any]:
        """Plain data that survives a restart. It is saved together with the orders it caused."""
        return self._trader.state

    def buy(self, symbol: str, quantity: Number, price: Number, offset: str = "none") -> str:
        """Sends a limit order and returns its id. Anything wrong with it comes to `on_denial`.

        A future needs an offset: "open", "close", "close_today" or "close_yesterday".
        """
        return self._trader.place(symbol, Side.BUY, quantity, price, offset)

    def sell(self, symbol: str, quantity: Number, price: Number, offset: str = "none") -> str:
        return self._trader.place(symbol, Side.SELL, quantity, price, offset)

    def cancel(self, order: Order | str) -> None:
        """Does nothing if the order has ended or is already being cancelled."""
        self._trader.cancel(order if isinstance(order, str) else order.id)

    def open_orders(self, symbol: str | None = None) -> list[Order]:
        orders = self._trader.orders.values()
        return [Order(order) for order in orders if symbol in (None, order.terms.symbol)]

    def position(self, symbol: str) -> int:
        """This strategy's own net position: negative when short."""
        return self._trader.positions.get(symbol, 0)

    def book(self, symbol: str) -> Book | None:
        book = self._trader.books.get(symbol)
        return None if book is None else Book(book)

    def tick_size(self, symbol: str) -> float:
        return self._trader.tick_size(symbol)

    def every(self, seconds: float, name: str = "timer") -> None:
        """Calls `on_timer` with this name at that interval."""
        self._trader.every(seconds, name, lambda: self.on_timer(name))

    def log(self, text: str) -> None:
        self._trader.log(text)
