"""Bounds what one strategy's denied orders may cost the log, the journal and the others."""

from collections import Counter
from typing import Final

from runtime.core.actor import SECOND_NS, Io
from runtime.model.orders import Denial, Order

DENIALS_PER_SECOND: Final = 200
DENIAL_BURST: Final = 1_000
LOGGED_PER_SECOND: Final = 10
_COST_NS: Final = SECOND_NS // DENIALS_PER_SECOND


class Throttle:
    """Each denial is a debt that time pays off. Too deep in debt, a strategy must pause."""

    def __init__(self, io: Io) -> None:
        self.paused: set[str] = set()
        self._io = io
        self._paid_ns: dict[str, int] = {}
        self._recent: Counter[str] = Counter()

    def denied(self, order: Order, denial: Denial) -> None:
        io, strategy = self._io, order.strategy
        if not self._recent:
            io.set_timer("denials", SECOND_NS, self._sum_up)
        self._recent[strategy] += 1
        if self._recent[strategy] <= LOGGED_PER_SECOND:
            io.info("order_denied", denial.message, order_id=order.id, rule=denial.rule)
        else:
            io.count("order_denied")
        paid_ns = max(self._paid_ns.get(strategy, io.now_ns), io.now_ns) + _COST_NS
        self._paid_ns[strategy] = paid_ns
        if paid_ns - io.now_ns > DENIAL_BURST * _COST_NS and strategy not in self.paused:
            self.paused.add(strategy)
            io.warn("strategy_throttled", f"{strategy} must pause: too many orders were denied")

    def review(self) -> None:
        horizon_ns = self._io.now_ns + DENIAL_BURST * _COST_NS - SECOND_NS
        self.paused = {name for name in self.paused if self._paid_ns[name] > horizon_ns}

    def _sum_up(self) -> None:
        for strategy, count in self._recent.items():
            if count > LOGGED_PER_SECOND:
                text = f"{count - LOGGED_PER_SECOND:,} more orders of {strategy} were denied"
                self._io.info("denials_not_logged", text)
        self._recent.clear()
