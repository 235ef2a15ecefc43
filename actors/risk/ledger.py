"""The only writer of orders and positions. Each change is journalled, and its strategy is told."""

from collections.abc import Iterator

from msgspec.structs import replace

from actors.risk import lifecycle
from actors.risk.account import Account
from actors.risk.facts import Booked, Held, Remembered
from runtime.core.actor import Io
from runtime.core.config import Config
from runtime.model.base import Tagged
from runtime.model.messages import FillUpdate, OrderUpdate, Report, TradingDay
from runtime.model.orders import Fill, Order


class Ledger:
    def __init__(self, config: Config, io: Io) -> None:
        self.accounts = {venue: Account(venue) for venue in config.venues}
        self._strategies = config.strategies
        self._io = io
        # For orders whose reported total is ahead of their fills.
        self._average_prices: dict[str, int] = {}

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, Order | Booked | TradingDay | Held | Remembered):
            # A venue that has left the config keeps its positions, in case it returns.
            if fact.venue not in self.accounts:
                self.accounts[fact.venue] = Account(fact.venue)
            self.accounts[fact.venue].apply(fact)

    def snapshot(self) -> Iterator[Tagged]:
        for account in self.accounts.values():
            yield from account.snapshot()

    def live_orders(self, strategy: str | None = None) -> list[Order]:
        orders = (order for account in self.accounts.values() for order in account.live.values())
        return [order for order in orders if strategy in (None, order.strategy)]

    def find(self, order_id: str) -> Order | None:
        for account in self.accounts.values():
            if order := account.order(order_id):
                return order
        return None

    def put(self, order: Order) -> None:
        self._write(self.accounts[order.venue], order)
        if order.strategy in self._strategies:
            self._io.send(order.strategy, OrderUpdate(order))

    def begin_day(self, day: TradingDay) -> None:
        account = self.accounts[day.venue]
        if day.day != account.trading_day:
            self._write(account, day)
            self._io.info("trading_day", venue=day.venue, day=day.day)
            self._io.roll_day(max(account.trading_day for account in self.accounts.values()))
            for name, strategy in self._strategies.items():
                if strategy.venue == day.venue:
                    self._io.send(name, day)

    def report(self, venue: str, report: Report) -> None:
        account = self.accounts[venue]
        known = order = account.order(report.order_id)
        if order is None:
            if account.has_forgotten(report.order_id):
                return
            if report.terms is None:
                self._io.warn("unknown_order", f"{venue} reported on unknown {report.order_id}")
                return
            order = self._adopt(Order(report.order_id, "", venue, report.terms, self._io.wall_ns))
        changed = lifecycle.after_report(order, report)
        if changed.filled < changed.reported_filled == report.filled:
            self._average_prices[order.id] = report.average_price
        if changed != known:
            self.put(changed)

    def fill(self, venue: str, fill: Fill) -> None:
        account = self.accounts[venue]
        if account.has_booked(fill):
            self._io.count("fill_repeated")
            return
        order = account.order(fill.order_id) or self._adopt(
            Order(fill.order_id, "", venue, lifecycle.terms_of(fill), self._io.wall_ns)
        )
        if counted := lifecycle.already_inferred(order, fill):
            order = replace(order, inferred=order.inferred - counted)
            fill = replace(fill, quantity=fill.quantity - counted)
        self._book(account, order, fill)

    def infer_missing_fills(self, venue: str) -> None:
        """After a reconciliation, fills that have not come are lost. The venue's totals stand."""
        account = self.accounts[venue]
        for order in self.short_of_fills(venue):
            fill = lifecycle.missing_fill(order, self._average_prices.get(order.id, 0))
            self._io.warn(
                "fill_inferred", f"{venue} shows {fill.quantity} more filled on order {order.id}"
            )
            self._book(account, replace(order, inferred=order.inferred + fill.quantity), fill)

    def short_of_fills(self, venue: str) -> list[Order]:
        live = self.accounts[venue].live.values()
        return [order for order in live if order.reported_filled > order.filled]

    def _book(self, account: Account, order: Order, fill: Fill) -> None:
        order = lifecycle.after_fill(order, fill.quantity, fill.price)
        if order.filled > order.terms.quantity:
            self._io.warn("overfill", f"order {order.id} has filled beyond its quantity")
        if order.filled >= order.reported_filled:
            self._average_prices.pop(order.id, None)
        self._write(account, order)
        self._write(account, Booked(account.venue, order.strategy, fill))
        if fill.quantity:
            self._io.count("fills")
            if order.strategy in self._strategies:
                position = account.position(order.strategy, fill.symbol)
                self._io.send(order.strategy, FillUpdate(fill, order, position))

    def _adopt(self, order: Order) -> Order:
        self._io.warn("order_adopted", f"order {order.id} at {order.venue} is not from this ledger")
        return order

    def _write(self, account: Account, fact: Tagged) -> None:
        self._io.record(fact)
        account.apply(fact)
