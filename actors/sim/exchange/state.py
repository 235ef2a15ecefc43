"""The exchange's state. Every change is a journalled fact, applied alike live and at a restart."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from actors.sim.exchange.clearing.house import Clearing
from actors.sim.exchange.facts import (
    Event,
    Execution,
    Forgotten,
    LoggedIn,
    Opened,
    Received,
    Remembered,
    RememberedTrade,
    SettlementPrices,
    SimOrder,
    Totals,
)
from actors.sim.exchange.matching import Key
from actors.sim.exchange.rules import STOPS
from runtime.model.base import Tagged
from runtime.model.orders import OrderState
from runtime.model.units import NO_DAY

# Older ended orders are forgotten here, but stay in the journal, where the checker sees them.
MAX_ENDED_ORDERS: Final = 50_000
# Those of earlier days go sooner. There is room for all that can have expired overnight.
MAX_ENDED_WITH_EARLIER_DAYS: Final = 10_000

FACTS: Final = (
    Received,
    Execution,
    Remembered,
    RememberedTrade,
    Totals,
    Opened,
    SettlementPrices,
    LoggedIn,
    Forgotten,
)


class ExchangeState:
    def __init__(self, clearing: Clearing) -> None:
        self.totals = Totals(NO_DAY, 0, 0)
        self.open: dict[Key, SimOrder] = {}
        self.ended: OrderedDict[Key, SimOrder] = OrderedDict()
        # Stops and combinations, which wait outside the books for the market to come to them.
        self.watching: dict[Key, SimOrder] = {}
        self.logins: dict[str, LoggedIn] = {}  # the latest, by account
        self._clearing = clearing

    def apply(self, fact: Tagged) -> None:
        """Passes over a fact that is not the exchange's."""
        if isinstance(fact, Received):
            self.totals = replace(self.totals, orders=fact.order.number)
            if not fact.repeated:
                self._keep(fact.order)
        elif isinstance(fact, Execution):
            self.totals = replace(self.totals, executions=fact.number)
            self._keep(fact.order)
            # The settlement itself removes exercised options.
            if fact.event is Event.TRADED and not fact.order.terms.is_exercise:
                self._book(fact)
        elif isinstance(fact, Remembered):
            self._keep(fact.order)
        elif isinstance(fact, RememberedTrade):
            self._book(fact.trade)
        elif isinstance(fact, LoggedIn):
            self.logins[fact.account] = fact
        elif isinstance(fact, Forgotten):
            self.ended.pop((fact.account, fact.id), None)
        elif isinstance(fact, Totals):
            self.totals = fact
        elif isinstance(fact, Opened | SettlementPrices):
            self._clearing.recover(fact)

    def snapshot(self) -> Iterator[Tagged]:
        yield self.totals
        yield from self.logins.values()
        yield from self._clearing.snapshot()
        yield from map(Remembered, (*self.ended.values(), *self.open.values()))

    def _book(self, trade: Execution) -> None:
        self._clearing.account(trade.order.account).book(trade, self.totals.trading_day)

    def _keep(self, order: SimOrder) -> None:
        self._clearing.track(order)
        if waits_outside(order) and order.state is OrderState.WORKING and not order.suspended:
            self.watching[order.key] = order
        else:
            self.watching.pop(order.key, None)
        if order.is_open:
            self.open[order.key] = order
            return
        self.open.pop(order.key, None)
        self.ended[order.key] = order
        while self._has_too_many_ended():
            self.ended.popitem(last=False)

    def _has_too_many_ended(self) -> bool:
        return len(self.ended) > MAX_ENDED_ORDERS or (
            len(self.ended) > MAX_ENDED_WITH_EARLIER_DAYS
            and next(iter(self.ended.values())).number <= self.totals.earlier_orders
        )


def waits_outside(order: SimOrder) -> bool:
    return bool(order.terms.legs) or (order.terms.type in STOPS and not order.triggered)
