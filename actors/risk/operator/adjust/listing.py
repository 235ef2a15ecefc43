"""Every adjustment in the journals, risk's and the venues', for `trace`."""

from collections.abc import Iterable

from actors.risk.ledger.facts import Adjusted
from runtime.core.config import RISK
from runtime.core.disk import Disk
from runtime.core.journal.reading import find_turns
from runtime.model.base import Tagged


class _NumbersSet(Tagged, frozen=True, tag="SequenceAdjusted"):
    """A FIX venue's fact, read by its stored form, since risk imports no venue."""

    next_in: int
    next_out: int
    reason: str


def list_adjustments(disk: Disk, venues: Iterable[str]) -> list[tuple[int, Adjusted]]:
    """Each with its wall time, oldest first."""
    found: list[tuple[int, Adjusted]] = [
        (wall_ns, fact)
        for wall_ns, facts, _ in find_turns(disk, RISK, Adjusted, Adjusted.__name__)
        for fact in facts
    ]
    for venue in venues:
        for wall_ns, facts, _ in find_turns(disk, venue, _NumbersSet, "SequenceAdjusted"):
            for fact in facts:
                what = f"The next number in is {fact.next_in}, and out {fact.next_out}."
                name = f"seq.{venue}-{wall_ns // 10**6:x}"
                found.append((wall_ns, Adjusted(venue, name, "sequence", fact.reason, (what,))))
    return sorted(found, key=lambda each: each[0])
