"""Orders, fills and positions from risk's journal, whether or not the system is running."""

from collections import Counter
from dataclasses import dataclass, field

from actors.risk.facts import Booked, Held
from runtime.core.config import RISK
from runtime.core.disk import Disk
from runtime.core.journal import read_facts
from runtime.model.messages import TradingDay
from runtime.model.orders import Fill, Order, Position


@dataclass
class History:
    orders: dict[str, Order] = field(default_factory=dict)
    fills: list[Fill] = field(default_factory=list)
    positions: list[Position] = field(default_factory=list)  # at the end of the period
    # The fills again, by venue and trading day. A day without any is here too.
    sessions: dict[tuple[str, int], list[Fill]] = field(default_factory=dict)


def read_history(disk: Disk, trading_day: int | None = None) -> History:
    """One trading day, with the orders that were open when it began, or else every day."""
    history = History()
    days: dict[str, int] = {}
    net: Counter[tuple[str, str]] = Counter()
    for _, fact in read_facts(disk, RISK, (Order, Booked, Held, TradingDay), trading_day or 0):
        if isinstance(fact, TradingDay):
            days[fact.venue] = fact.day
        day = days.get(fact.venue, 0)
        if trading_day is not None and day > trading_day:
            continue
        in_period = trading_day in (None, day)
        if in_period:
            history.sessions.setdefault((fact.venue, day), [])
        if isinstance(fact, Order):
            if in_period or fact.is_open:
                history.orders[fact.id] = fact
            else:
                history.orders.pop(fact.id, None)
        elif isinstance(fact, Held):
            net[fact.venue, fact.symbol] += fact.quantity
        elif isinstance(fact, Booked) and fact.fill.quantity:
            net[fact.venue, fact.fill.symbol] += fact.fill.side.sign * fact.fill.quantity
            if in_period:
                history.fills.append(fact.fill)
                history.sessions[fact.venue, day].append(fact.fill)
    history.positions = [Position(*key, quantity) for key, quantity in sorted(net.items())]
    return history
