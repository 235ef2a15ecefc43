"""Finds in risk's journal what an adjustment needs, and the running actor no longer has."""

from actors.risk.ledger.facts import Amended, Booked, Voided
from actors.risk.operator.adjust.fills import Journalled
from runtime.core.config import RISK
from runtime.core.disk import Disk
from runtime.core.journal.reading import read_facts
from runtime.model.errors import InputError
from runtime.model.messages import TradingDay


def find_fill(
    disk: Disk, venue: str, order_id: str, fill_id: str, day: int | None = None
) -> list[Journalled]:
    """The fill as it now stands: once for each leg with that id, or not at all if it is void."""
    today = 0
    found: list[Journalled] = []
    for _, fact in read_facts(disk, RISK, (TradingDay, Booked, Amended, Voided), day or 0):
        if fact.venue != venue:
            continue
        if isinstance(fact, TradingDay):
            today = fact.day
        elif isinstance(fact, Voided):
            found = [e for e in found if e != Journalled(fact.booked, fact.trading_day)]
        elif isinstance(fact, Amended):
            old = Journalled(fact.old, today)
            found = [Journalled(fact.new, today) if each == old else each for each in found]
        elif fact.fill.order_id == order_id and day in (None, today):
            found.append(Journalled(fact, today))
    found = [
        each
        for each in found
        if each.booked.fill.quantity
        and fill_id in (each.booked.fill.id, *each.booked.amendment_ids)
    ]
    if len(days := sorted({each.trading_day for each in found})) > 1:
        listed = " and ".join(map(str, days))
        raise InputError(f"order {order_id} has a fill {fill_id} on {listed}; give --day")
    return found
