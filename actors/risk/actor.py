"""The risk actor: every order of every strategy passes through it, one at a time."""

from collections.abc import Iterable
from typing import Final

from msgspec.structs import replace

from actors.risk.facts import FACTS
from actors.risk.gate import Gate
from actors.risk.ledger import Ledger
from actors.risk.rulebook import Rulebook
from runtime.core.actor import SECOND_NS, Actor, Io
from runtime.core.config import Config
from runtime.model import messages as m
from runtime.model.base import Tagged
from runtime.model.control import Directive
from runtime.model.market import Book, MarketData
from runtime.model.orders import Denial, Fill, Order, OrderState

# How long a venue's total may run ahead of its fills before it is asked about everything.
_FILL_WAIT_NS: Final = 3 * SECOND_NS


class RiskActor(Actor):
    facts = FACTS

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        self.ledger = Ledger(config, io)
        self._rulebook = Rulebook(config)
        self._gate = Gate(config)
        self._token = str(io.run)
        self._down: frozenset[str] = frozenset()
        self._announced: dict[str, m.AccountState] = {}
        self._short_of_fills: set[tuple[str, int]] = set()

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        Rulebook(config)

    def recover(self, fact: Tagged) -> None:
        self.ledger.recover(fact)

    def snapshot(self) -> Iterable[Tagged]:
        return self.ledger.snapshot()

    def start(self) -> None:
        for peer in (*self.config.venues, *self.config.strategies):
            self.io.send(peer, m.Hello(self.io.run))
        # Nothing is left to look after the orders of a strategy that has left the config.
        for order in self.ledger.live_orders():
            if order.strategy and order.strategy not in self.config.strategies:
                self._cancel(order)
        self._announce()
        self._chase_fills()

    def stop(self) -> None:
        self._gate.stopping = True
        self._announce()
        for order in self._own_open_orders():
            self._cancel(order)

    def end_turn(self) -> None:
        if self._gate.stopping:
            orders = self._own_open_orders()
            if not any(o.cancelling and self._gate.lines[o.venue].token for o in orders):
                if orders:
                    self.io.warn("orders_left_open", f"{len(orders)} orders could not be cancelled")
                self.io.finish()

    def on_market(self, source: str, data: MarketData) -> None:
        if isinstance(data, Book):
            self._gate.see(source, data)

    def on_directive(self, directive: Directive) -> None:
        self._gate.follow(directive)
        for name in sorted(directive.down - self._down):
            if name in self.config.strategies:
                self._cancel_after_crash(name)
        self._down = directive.down
        self._announce()

    def on_stream_break(self, peer: str) -> None:
        if peer in self.config.venues:
            self._reconcile_again(peer, "order traffic was lost")
        else:
            self.io.send(peer, m.Hello(self.io.run))

    def on_message(self, peer: str, message: m.Message) -> None:
        if peer in self.config.venues:
            self._on_venue(peer, message)
        elif isinstance(message, m.NewOrder):
            self._new_order(peer, message)
        elif isinstance(message, m.CancelOrder):
            order = self.ledger.find(message.id)
            if order and order.strategy == peer:
                self._cancel(order)
        elif isinstance(message, m.Hello):
            self._sync(peer, message)

    def _on_venue(self, venue: str, message: m.Message) -> None:
        line, account = self._gate.lines[venue], self.ledger.accounts[venue]
        if isinstance(message, m.Report):
            self.ledger.report(venue, message)
        elif isinstance(message, Fill):
            self.ledger.fill(venue, message)
        elif isinstance(message, m.CancelRejected):
            order = account.live.get(message.order_id)
            if order and order.cancelling:
                self.io.info("cancel_rejected", message.reason, order_id=order.id)
                self.ledger.put(replace(order, cancelling=False, reason=message.reason))
        elif isinstance(message, m.TradingDay):
            self.ledger.begin_day(message)
        elif isinstance(message, m.VenueUp):
            line.close("reconciling", message.token)
            self.io.send(venue, m.Reconcile(message.token, tuple(account.live.values())))
            self._announce()
        elif isinstance(message, m.Reconciled) and message.token == line.offered_token:
            line.token = message.token
            self.ledger.infer_missing_fills(venue)
            for order in account.live.values():
                if order.cancelling:
                    self.io.send(venue, m.Cancel(order))
            self._announce()
        elif isinstance(message, m.VenueDown):
            line.close(message.reason)
            self._announce()

    def _new_order(self, strategy: str, request: m.NewOrder) -> None:
        if self.ledger.find(request.id):
            self.io.warn("order_repeated", f"{strategy} sent order {request.id} again; ignored")
            return
        venue = self.config.strategies[strategy].venue
        order = Order(
            request.id, strategy, venue, request.terms, request.created_wall_ns, request.market_time
        )
        denial = (
            request.denial
            or self._check_route(request, venue)
            or self._gate.check(venue, order.terms.symbol)
            or self._rulebook.check(order, self.ledger.accounts[venue])
        )
        if denial is None:
            self.io.send(venue, m.Submit(self._gate.lines[venue].token, order))
            self.io.count("orders")
        else:
            order = replace(order, state=OrderState.DENIED, reason=denial.message, denial=denial)
            self.io.info("order_denied", denial.message, order_id=order.id, rule=denial.rule)
        self.ledger.put(order)

    def _check_route(self, request: m.NewOrder, venue: str) -> Denial | None:
        if request.venue != venue:
            return Denial("unknown_account", f"the strategy has no account {request.venue!r}")
        if request.token != self._token:
            return Denial("not_ready", "it was sent before recovery was complete")
        return None

    def _cancel(self, order: Order) -> None:
        line = self._gate.lines.get(order.venue)
        if line and order.is_open and not order.cancelling:
            order = replace(order, cancelling=True)
            if line.token:
                self.io.send(order.venue, m.Cancel(order))
            self.ledger.put(order)

    def _cancel_after_crash(self, strategy: str) -> None:
        if self.config.strategies[strategy].cancel_on_crash:
            for order in self.ledger.live_orders(strategy):
                self._cancel(order)

    def _sync(self, strategy: str, hello: m.Hello) -> None:
        if hello.serial == 1:
            self._cancel_after_crash(strategy)
        venue = self.config.strategies[strategy].venue
        orders = tuple(order for order in self.ledger.live_orders(strategy) if order.is_open)
        positions = tuple(self.ledger.accounts[venue].positions(strategy))
        self.io.send(strategy, self._announced[venue])
        self.io.send(strategy, m.Synced(hello, self._token, orders, positions))

    def _announce(self) -> None:
        for venue in self.config.venues:
            obstacle = self._gate.obstacle(venue)
            state = m.AccountState(venue, not obstacle, obstacle)
            if state != self._announced.get(venue):
                self._announced[venue] = state
                for name, strategy in self.config.strategies.items():
                    if strategy.venue == venue:
                        self.io.send(name, state)
        waiting = [f"{s.venue}: {s.reason}" for s in self._announced.values() if not s.ready]
        self.io.set_ready(not waiting, "; ".join(waiting))

    def _reconcile_again(self, venue: str, reason: str) -> None:
        self._gate.lines[venue].close(reason)
        self.io.send(venue, m.Hello(self.io.run))
        self._announce()

    def _chase_fills(self) -> None:
        self.io.set_timer("fills", _FILL_WAIT_NS, self._chase_fills)
        before, self._short_of_fills = self._short_of_fills, set()
        for venue, line in self._gate.lines.items():
            short = {(order.id, order.filled) for order in self.ledger.short_of_fills(venue)}
            self._short_of_fills |= short
            if line.token and short & before:
                self._reconcile_again(venue, "fills are missing")

    def _own_open_orders(self) -> list[Order]:
        orders = self.ledger.live_orders()
        return [o for o in orders if o.is_open and o.strategy and o.venue in self.config.venues]
