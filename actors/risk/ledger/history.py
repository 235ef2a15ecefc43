"""Orders, fills and positions from risk's journal, whether or not the system is running."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from actors.risk.ledger.account import Account
from actors.risk.ledger.facts import FACTS, Amended, Booked, Remembered
from runtime.core.config import RISK
from runtime.core.disk import Disk
from runtime.core.journal.reading import read_facts
from runtime.model.instruments import Instrument
from runtime.model.messages import TradingDay
from runtime.model.orders import Fill, Order, Position

T = TypeVar("T")


@dataclass
class History:
    orders: dict[str, Order] = field(default_factory=dict)
    fills: list[Fill] = field(default_factory=list)
    positions: list[Position] = field(default_factory=list)  # at the end of the period
    # The trades again, by venue and trading day. A day without any is here too.
    sessions: dict[tuple[str, int], list[Fill]] = field(default_factory=dict)
    exercises: dict[tuple[str, int], list[Fill]] = field(default_factory=dict)  # likewise
    bookings: list[Booked] = field(default_factory=list)  # the fills, with owner and fee
    accounts: dict[str, Account] = field(default_factory=dict)  # at the end of the period


def read_history(
    disk: Disk, trading_day: int | None = None, instruments: Mapping[str, Instrument] | None = None
) -> History:
    """One trading day, with the orders that were open when it began, or else every day.

    Profit and funds are right only if the config's instruments are given.
    """
    history = History()
    days: dict[str, int] = {}
    last: dict[tuple[str, str], Order] = {}
    types = [each for each in FACTS if each is not Remembered]
    for _, fact in read_facts(disk, RISK, types, trading_day or 0):
        if isinstance(fact, TradingDay):
            days[fact.venue] = fact.day
        day = days.get(fact.venue, 0)
        if trading_day is not None and day > trading_day:
            continue
        in_period = trading_day in (None, day)
        if in_period:
            history.sessions.setdefault((fact.venue, day), [])
        if fact.venue not in history.accounts:
            history.accounts[fact.venue] = Account(fact.venue, dict(instruments or {}))
        if isinstance(fact, Order):
            last[fact.venue, fact.id] = fact
            if in_period or fact.is_active:
                history.orders[fact.id] = fact
            else:
                history.orders.pop(fact.id, None)
            continue
        history.accounts[fact.venue].apply(fact)
        if isinstance(fact, Booked) and fact.fill.quantity and in_period:
            history.bookings.append(fact)
            history.fills.append(fact.fill)
            by_day = history.exercises if fact.exercise else history.sessions
            by_day.setdefault((fact.venue, day), []).append(fact.fill)
        elif isinstance(fact, Amended) and in_period:
            _amend(history, fact, day)
    for order in last.values():
        if order.is_open or order.awaits_fills:
            history.accounts[order.venue].apply(order)
    for _, account in sorted(history.accounts.items()):
        history.positions += account.positions(None)
    return history


def _amend(history: History, fact: Amended, day: int) -> None:
    """A busted fill is left out, and a corrected one stays where it was."""
    old, new = fact.old, fact.new
    by_day = history.exercises if old.exercise else history.sessions
    _exchange(history.bookings, old, [new] if new.fill.quantity else [])
    for fills in (history.fills, by_day.setdefault((fact.venue, day), [])):
        _exchange(fills, old.fill, [new.fill] if new.fill.quantity else [])


def _exchange(items: list[T], old: T, new: list[T]) -> None:
    if old in items:
        index = items.index(old)
        items[index : index + 1] = new
    else:
        items += new
