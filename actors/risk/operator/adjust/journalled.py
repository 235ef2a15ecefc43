"""Finds in risk's journal what an adjustment needs, and the running actor no longer has."""

from msgspec.structs import replace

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
    """The fill as it now stands, once for each leg with that id. A void one has no quantity."""
    today = 0
    found: list[Journalled] = []
    for _, fact in read_facts(disk, RISK, (TradingDay, Booked, Amended, Voided), day or 0):
        if fact.venue != venue:
            continue
        if isinstance(fact, TradingDay):
            today = fact.day
        elif isinstance(fact, Voided):
            void = replace(fact.booked, fill=replace(fact.booked.fill, quantity=0))
            found = _amended(found, fact.booked, void, fact.trading_day)
        elif isinstance(fact, Amended):
            found = _amended(found, fact.old, fact.new, today)
        elif fact.fill.order_id == order_id and fact.fill.quantity and day in (None, today):
            found.append(Journalled(fact, today))
    found = [e for e in found if fill_id in (e.booked.fill.id, *e.booked.amendment_ids)]
    if len(days := sorted({each.trading_day for each in found})) > 1:
        listed = " and ".join(map(str, days))
        raise InputError(f"order {order_id} has a fill {fill_id} on {listed}; give --day")
    return found


def _amended(found: list[Journalled], old: Booked, new: Booked, day: int) -> list[Journalled]:
    return [Journalled(new, day) if each == Journalled(old, day) else each for each in found]
