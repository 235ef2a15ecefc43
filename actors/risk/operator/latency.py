"""How long orders take, as risk sees it. The order path only notes times; asking does the sums."""

from collections import deque
from typing import Final

from runtime.core.actor import Io
from runtime.model.messages import NewOrder, Report
from runtime.model.orders import Fill, Order, OrderState

WINDOW: Final = 1_000
_MAX_AWAITED: Final = 10_000
# The venue's actor says these when it has heard nothing, or has sent nothing.
_NO_ANSWER: Final = frozenset({OrderState.UNKNOWN, OrderState.EXPIRED})


class _Samples:
    def __init__(self) -> None:
        self._recent_ns: deque[int] = deque(maxlen=WINDOW)
        self.count = 0

    def add(self, elapsed_ns: int) -> None:
        self._recent_ns.append(elapsed_ns)
        self.count += 1

    def summary(self) -> dict[str, int]:
        ranked = sorted(self._recent_ns)
        return {
            name: ranked[(len(ranked) * percent - 1) // 100] // 1_000
            for name, percent in (("p50", 50), ("p99", 99), ("max", 100))
        } | {"count": self.count}


class Latency:
    def __init__(self, io: Io) -> None:
        self._io = io
        self._to_risk = _Samples()
        self._to_report = _Samples()
        self._sent_ns: dict[str, int] = {}

    def arrived(self, request: NewOrder) -> None:
        elapsed_ns = self._io.wall_ns - request.created_wall_ns
        if elapsed_ns >= 0:  # another host's clock may be ahead
            self._to_risk.add(elapsed_ns)

    def changed(self, before: Order | None, after: Order) -> None:
        is_new = before is None or before.state is OrderState.HELD
        if is_new and after.state is OrderState.PENDING and not after.is_foreign:
            self._sent_ns[after.id] = self._io.now_ns
            if len(self._sent_ns) > _MAX_AWAITED:
                del self._sent_ns[next(iter(self._sent_ns))]

    def answered(self, answer: Report | Fill) -> None:
        if isinstance(answer, Report) and answer.state in _NO_ANSWER:
            return
        if (sent_ns := self._sent_ns.pop(answer.order_id, None)) is not None:
            self._to_report.add(self._io.now_ns - sent_ns)

    def summary(self) -> dict[str, dict[str, int]]:
        """In microseconds. A stage that no order has passed yet is left out."""
        stages = {"strategy_to_risk": self._to_risk, "order_to_first_report": self._to_report}
        return {name: samples.summary() for name, samples in stages.items() if samples.count}
