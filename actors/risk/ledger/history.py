"""Orders, fills and positions from risk's journal, whether or not the system is running."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from actors.risk.ledger.account import Account
from actors.risk.ledger.facts import FACTS, Adjusted, Amended, Booked, Remembered, Voided
from runtime.core.config import RISK
from runtime.core.disk import Disk
from runtime.core.journal.reading import Gap, read_facts
from runtime.model.base import Tagged
from runtime.model.instruments import Instrument
from runtime.model.messages import TradingDay
from runtime.model.orders import Fill, Hedge, Order, Position, Side

T = TypeVar("T")
Lots = dict[tuple[Side, Hedge], int]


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
    # By venue and day, then by symbol: where the operator set a position, how the day closed.
    set_positions: dict[tuple[str, int], dict[str, Lots]] = field(default_factory=dict)


def read_history(
    disk: Disk, trading_day: int | None = None, instruments: Mapping[str, Instrument] | None = None
) -> History:
    """One trading day, with the orders that were open when it began, or else every day.

    Profit and funds are right only if the config's instruments are given.
    """
    history = History()
    days: dict[str, int] = {}
    last: dict[tuple[str, str], Order] = {}
    first_days: dict[tuple[str, str], int] = {}  # of each order
    outdated: set[str] = set()  # accounts that a snapshot is about to replace
    types: list[type[Tagged]] = [Gap, *(each for each in FACTS if each is not Remembered)]
    for _, fact in read_facts(disk, RISK, types, trading_day or 0):
        if isinstance(fact, Gap):
            outdated = set(history.accounts)
            continue
        if isinstance(fact, TradingDay):
            _close_day(history, fact.venue, days.get(fact.venue, 0))
            days[fact.venue] = fact.day
        elif isinstance(fact, Voided) and trading_day in (None, fact.trading_day):
            _amend(history, fact.booked, None)
        day = days.get(fact.venue, 0)
        if trading_day is not None and day > trading_day:
            continue
        in_period = trading_day in (None, day)
        if in_period:
            history.sessions.setdefault((fact.venue, day), [])
        if fact.venue not in history.accounts or fact.venue in outdated:
            outdated.discard(fact.venue)
            last = {key: order for key, order in last.items() if key[0] != fact.venue}
            history.accounts[fact.venue] = Account(fact.venue, dict(instruments or {}))
        if isinstance(fact, Order):
            last[fact.venue, fact.id] = fact
            first_days.setdefault((fact.venue, fact.id), day)
            if in_period or fact.is_active:
                history.orders[fact.id] = fact
            else:
                history.orders.pop(fact.id, None)
            continue
        history.accounts[fact.venue].apply(fact)
        if isinstance(fact, Booked) and fact.fill.quantity and in_period:
            if fact.is_late:
                day = fact.trading_day or first_days.get((fact.venue, fact.fill.order_id), day)
            history.bookings.append(fact)
            history.fills.append(fact.fill)
            by_day = history.exercises if fact.exercise else history.sessions
            by_day.setdefault((fact.venue, day), []).append(fact.fill)
        elif isinstance(fact, Amended) and in_period:
            _amend(history, fact.old, fact.new if fact.new.fill.quantity else None, day)
        elif isinstance(fact, Adjusted) and fact.set_symbol and in_period:
            history.set_positions.setdefault((fact.venue, day), {})[fact.set_symbol] = {}
    for order in last.values():
        if order.is_open or order.awaits_fills:
            history.accounts[order.venue].apply(order)
    for venue, account in sorted(history.accounts.items()):
        _close_day(history, venue, days.get(venue, 0))
        history.positions += account.positions(None)
    return history


def _close_day(history: History, venue: str, day: int) -> None:
    closing = history.set_positions.get((venue, day), {})
    for symbol in closing:
        by_side = history.accounts[venue].exposure(symbol).by_side
        closing[symbol] = {key: lots.quantity for key, lots in by_side.items()}


def _amend(history: History, old: Booked, new: Booked | None, day: int = 0) -> None:
    """A busted fill is left out, and a corrected one stays where it was."""
    by_day = history.exercises if old.exercise else history.sessions
    having = [key for key, fills in by_day.items() if key[0] == old.venue and old.fill in fills]
    session = by_day.setdefault(max(having, default=(old.venue, day)), []) if having or new else []
    _exchange(history.bookings, old, [new] if new else [])
    for fills in (history.fills, session):
        _exchange(fills, old.fill, [new.fill] if new else [])


def _exchange(items: list[T], old: T, new: list[T]) -> None:
    if old in items:
        index = items.index(old)
        items[index : index + 1] = new
    else:
        items += new
