"""The exchange's state. Every change is a journalled fact, applied alike live and at a restart."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from actors.sim.exchange.clearing.house import Clearing
from actors.sim.exchange.facts import (
    Dequeued,
    Event,
    Execution,
    Forgotten,
    LoggedIn,
    Opened,
    Purged,
    Queued,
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
    Purged,
    Queued,
    Dequeued,
)


class ExchangeState:
    def __init__(self, clearing: Clearing) -> None:
        self.totals = Totals(NO_DAY, 0, 0)
        self.open: dict[Key, SimOrder] = {}
        self.ended: OrderedDict[Key, SimOrder] = OrderedDict()
        # Stops and combinations, which wait outside the books for the market to come to them.
        self.watching: dict[Key, SimOrder] = {}
        self.logins: dict[str, LoggedIn] = {}  # the latest, by account
        self.first_ids: dict[Key, str] = {}  # of replaced orders, by account and alias
        self.queued: defaultdict[str, deque[Queued]] = defaultdict(deque)  # by account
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
            elif fact.amendment and fact.amendment.trade:
                self._clearing.amend(fact, self.totals.trading_day)
        elif isinstance(fact, Remembered):
            self._keep(fact.order)
        elif isinstance(fact, RememberedTrade) and fact.settled:
            self._clearing.account(fact.trade.order.account).settled_executions.append(fact.trade)
        elif isinstance(fact, RememberedTrade):
            self._book(fact.trade)
        elif isinstance(fact, LoggedIn):
            self.logins[fact.account] = fact
        elif isinstance(fact, Forgotten):
            self._drop((fact.account, fact.id))
        elif isinstance(fact, Purged):
            for key in [key for key in self.ended if key[0] == fact.account]:
                self._drop(key)
        elif isinstance(fact, Queued):
            self.queued[fact.orders[0].account].append(fact)
        elif isinstance(fact, Dequeued):
            self.queued[fact.account].popleft()
        elif isinstance(fact, Totals):
            self.totals = fact
        elif isinstance(fact, Opened | SettlementPrices):
            self._clearing.recover(fact)

    def snapshot(self) -> Iterator[Tagged]:
        yield self.totals
        yield from self.logins.values()
        yield from self._clearing.snapshot(closed=self.totals.closed)
        yield from map(Remembered, (*self.ended.values(), *self.open.values()))
        for queue in self.queued.values():
            yield from queue

    def _book(self, trade: Execution) -> None:
        self._clearing.account(trade.order.account).book(trade, self.totals.trading_day)

    def _keep(self, order: SimOrder) -> None:
        self._clearing.track(order)
        key = order.key
        for alias in order.aliases:
            self.first_ids[order.account, alias] = order.id
        if waits_outside(order) and order.state is OrderState.WORKING and not order.suspended:
            self.watching[key] = order
        else:
            self.watching.pop(key, None)
        if order.is_open:
            self.open[key] = order
            self.ended.pop(key, None)  # a bust can bring it back
            return
        self.open.pop(key, None)
        self.ended[key] = order
        while self._has_too_many_ended():
            self._drop(next(iter(self.ended)))

    def _drop(self, key: Key) -> None:
        if order := self.ended.pop(key, None):
            for alias in order.aliases:
                self.first_ids.pop((order.account, alias), None)

    def _has_too_many_ended(self) -> bool:
        return len(self.ended) > MAX_ENDED_ORDERS or (
            len(self.ended) > MAX_ENDED_WITH_EARLIER_DAYS
            and next(iter(self.ended.values())).number <= self.totals.earlier_orders
        )


def waits_outside(order: SimOrder) -> bool:
    return bool(order.terms.legs) or (order.terms.type in STOPS and not order.triggered)
