"""The strategy actor: runs a user's class, and brings it up to date after any restart."""

from collections.abc import Iterator
from typing import Final

import msgspec
from msgspec.structs import replace

from actors.strategy import views
from actors.strategy.loading import build_strategy, load_strategy
from actors.strategy.trader import Trader
from runtime.core.actor import MILLISECOND_NS, Actor, Io
from runtime.core.config import RISK, Config
from runtime.model import messages as m
from runtime.model.base import Tagged
from runtime.model.control import Directive
from runtime.model.market import Book, MarketData
from runtime.model.orders import Order, Position

MAX_STATE_BYTES: Final = 1 << 20
_THROTTLE_PAUSE_NS: Final = 10 * MILLISECOND_NS


class SavedState(Tagged, frozen=True):
    """The strategy's `state`, as MessagePack."""

    encoded: bytes


class StrategyActor(Actor):
    facts = (Order, Position, SavedState, m.Synced)

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        self._trader = Trader(config, io)
        self.strategy = build_strategy(config, io.name, self._trader)
        self._saved = SavedState(msgspec.msgpack.encode({}))
        self._hello = m.Hello(io.run, 0)
        self._before_hello: set[str] = set()
        self._account = m.AccountState(self._trader.settings.venue, False)
        self._has_synced = False
        self._sources: dict[str, str] = {}
        self._throttle_pending = False

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        load_strategy(config, name)

    def recover(self, fact: Tagged) -> None:
        trader = self._trader
        if isinstance(fact, Order):
            trader.keep(fact)
        elif isinstance(fact, Position):
            trader.positions[fact.symbol] = fact.quantity
        elif isinstance(fact, SavedState):
            self._saved = fact
        elif isinstance(fact, m.Synced):
            trader.orders = {order.id: order for order in fact.orders}
            trader.positions = {position.symbol: position.quantity for position in fact.positions}

    def snapshot(self) -> Iterator[Tagged]:
        yield self._saved
        yield from self._trader.orders.values()
        for symbol, quantity in self._trader.positions.items():
            yield Position(self._account.venue, symbol, quantity)

    def start(self) -> None:
        self._trader.state = msgspec.msgpack.decode(self._saved.encoded)
        self._say_hello()
        self.strategy.on_start()

    def stop(self) -> None:
        self.strategy.on_stop()
        self.io.finish()

    def on_stream_break(self, peer: str) -> None:
        self._say_hello()

    def on_message(self, peer: str, message: m.Message) -> None:
        if isinstance(message, m.OrderUpdate):
            self._write(message.order)
            self._on_order(message.order)
        elif isinstance(message, m.FillUpdate):
            self._write(message.order)
            self._write(message.position)
            self.strategy.on_fill(views.Fill.of(message.fill))
            self._on_order(message.order)
        elif isinstance(message, m.AccountState):
            self._account = message
            self._update_readiness()
        elif isinstance(message, m.TradingDay):
            self.io.roll_day(message.day)
        elif isinstance(message, m.Hello):
            self._say_hello()
        elif isinstance(message, m.Synced) and message.answers == self._hello:
            self._on_synced(message)

    def on_market(self, source: str, data: MarketData) -> None:
        if isinstance(data, Book):
            self._trader.books[data.symbol] = data
            self._sources[data.symbol] = source
            if self._has_synced:
                self.strategy.on_book(views.Book(data))
        elif self._has_synced:
            self.strategy.on_trade(views.Trade.of(data))

    def on_skipped(self, source: str, count: int) -> None:
        if self._has_synced:
            self.strategy.on_skipped(count)

    def on_directive(self, directive: Directive) -> None:
        # An actor that dies cannot say so itself.
        for symbol, book in self._trader.books.items():
            if self._sources[symbol] in directive.down and not book.stale:
                self.on_market(self._sources[symbol], replace(book, stale=True))
        if RISK in directive.down:
            self._account = replace(self._account, ready=False, reason="risk is restarting")
            self._update_readiness()

    def end_turn(self) -> None:
        if self._trader.throttled and not self._throttle_pending:
            self._throttle_pending = True
            self.io.set_timer("throttled", _THROTTLE_PAUSE_NS, self._report_throttled)
        encoded = msgspec.msgpack.encode(self._trader.state)
        if encoded != self._saved.encoded:
            if len(encoded) > MAX_STATE_BYTES:
                raise ValueError(f"the strategy's state is over {MAX_STATE_BYTES:,} bytes")
            self._write(SavedState(encoded))

    def _say_hello(self) -> None:
        self._hello = m.Hello(self.io.run, self._hello.serial + 1)
        self._before_hello = set(self._trader.orders)
        self._trader.token = ""
        self.io.send(RISK, self._hello)
        self._update_readiness()

    def _on_synced(self, synced: m.Synced) -> None:
        trader = self._trader
        # Risk had not seen these when it answered.
        newer = [order for id, order in trader.orders.items() if id not in self._before_hello]
        self._write(replace(synced, orders=(*synced.orders, *newer)))
        trader.token = synced.token
        is_first, self._has_synced = not self._has_synced, True
        self._update_readiness()
        if is_first:
            for book in trader.books.values():
                self.strategy.on_book(views.Book(book))

    def _update_readiness(self) -> None:
        trader = self._trader
        self.io.set_ready(bool(trader.token), "waiting for its orders and positions")
        was_ready, trader.ready = trader.ready, bool(trader.token) and self._account.ready
        if trader.ready and not was_ready:
            self.strategy.on_ready()
        elif was_ready and not trader.ready:
            self.strategy.on_not_ready(self._account.reason or "recovery is not complete")

    def _on_order(self, order: Order) -> None:
        view = views.Order(order)
        if order.denial is not None:
            self.strategy.on_denial(view, order.denial)
        self.strategy.on_order(view)

    def _report_throttled(self) -> None:
        self._throttle_pending = False
        orders = list(self._trader.throttled)
        self._trader.throttled.clear()
        self.io.warn("throttled", "the strategy sends faster than risk can answer")
        for order in orders:
            self._on_order(order)

    def _write(self, fact: Tagged) -> None:
        self.io.record(fact)
        self.recover(fact)
