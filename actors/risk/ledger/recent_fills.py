"""The day's last fills, kept so that one can be busted or corrected.

Later fills may have closed what it opened, so no opposite trade would undo it exactly. Instead, the
lots from before the oldest kept fill are kept too, and the fills are booked on them again.
"""

from collections import deque
from typing import Final

from actors.risk.ledger.facts import Booked, FillsKept, Holds
from actors.risk.ledger.lifecycle import INFERRED_PREFIX
from actors.risk.ledger.lots import SymbolLots
from runtime.model.units import Price

FILLS_KEPT: Final = 5_000


class RecentFills:
    """An owner is a strategy, or None for the whole account."""

    def __init__(self) -> None:
        self._fills: deque[Booked] = deque()
        self._lots_before: dict[tuple[str | None, str], SymbolLots] = {}

    def add(self, booked: Booked, whole: SymbolLots, part: SymbolLots) -> None:
        """Due before it is booked on the account's lots, and on its strategy's."""
        symbol = booked.fill.symbol
        if (booked.strategy, symbol) not in self._lots_before:
            self._lots_before[booked.strategy, symbol] = part.copy()
            self._lots_before.setdefault((None, symbol), whole.copy())
        self._fills.append(booked)
        if len(self._fills) > FILLS_KEPT:
            oldest = self._fills.popleft()
            fill = oldest.fill
            for owner in (None, oldest.strategy):
                self._lots_before[owner, fill.symbol].book(fill, fill.price, oldest.is_late)

    def find(self, order_id: str, fill_id: str) -> list[Booked]:
        """By its own id or an amendment's. The legs of a combination may share one."""
        return [
            each
            for each in self._fills
            if each.fill.order_id == order_id
            and (fill_id == each.fill.id or fill_id in each.amendment_ids)
        ]

    def has_inferred(self, order_id: str) -> bool:
        return any(
            each.fill.order_id == order_id and each.fill.id.startswith(INFERRED_PREFIX)
            for each in self._fills
        )

    def replace(self, old: Booked, new: Booked) -> None:
        self._fills[self._fills.index(old)] = new

    def lots(
        self, owner: str | None, symbol: str, previous_price: Price, until: Booked | None = None
    ) -> SymbolLots:
        """What the kept fills, or those before `until`, make of the lots. Profit counts from 0."""
        lots = self._lots_before[owner, symbol].copy()
        lots.price_unknown_lots(previous_price)
        for each in self._fills:
            if each is until:
                break
            if each.fill.symbol == symbol and owner in (None, each.strategy):
                lots.book(each.fill, previous_price, each.is_late)
        return lots

    def forget(self, symbol: str) -> None:
        """Its position has been set outright, so its fills no longer explain it."""
        if (None, symbol) in self._lots_before:
            self._fills = deque([each for each in self._fills if each.fill.symbol != symbol])
            self._lots_before = {k: v for k, v in self._lots_before.items() if k[1] != symbol}

    def save(self, venue: str) -> FillsKept:
        before = [Holds(venue, k[0], k[1], lots.save()) for k, lots in self._lots_before.items()]
        return FillsKept(venue, before, list(self._fills))

    def restore(self, saved: FillsKept) -> None:
        self._fills = deque(saved.fills)
        for holds in saved.lots_before:
            lots = self._lots_before[holds.strategy, holds.symbol] = SymbolLots()
            lots.restore(holds.pockets)
