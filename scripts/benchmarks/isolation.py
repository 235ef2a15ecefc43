"""A strategy's tick-to-order p99 while another, on the same symbol, is blocked in a callback.

The load is that of `latency`. In the reference the other strategy keeps up with every book.
"""

from typing import Final

from benchmarks import Options, Result
from benchmarks._rigs.pacing import PRICE, p50, p99
from benchmarks._rigs.system import Rig, running, strategy_table
from runtime.model.errors import BulkheadError

_TICKS: Final = 2_500  # more than a publisher's window, so that fills too
_BLOCKED_SECONDS: Final = _TICKS / 1000 + 0.1


def run(options: Options) -> Result:
    free: list[list[float]] = []
    blocked: list[list[float]] = []
    with running(
        options.transport, strategy_table("sleeper", "Sleeper", f"seconds = {_BLOCKED_SECONDS}")
    ) as rig:
        for _ in range(options.runs):
            free.append(rig.play(_TICKS))
            blocked.append(_play_blocked(rig))
    details = {
        "p50_us": p50(blocked),
        "reference_p50_us": p50(free),
        "orders": sum(map(len, blocked)),
    }
    return Result(p99(blocked), p99(free), "us at p99", "no strategy blocked", details)


def _play_blocked(rig: Rig) -> list[float]:
    before = _skipped(rig)
    rig.gateway.sendall(rig.tick("2", PRICE + 100))
    rig.rest(0.02)
    latencies = rig.play(_TICKS)
    for _ in range(100):
        rig.rest(0.1)
        if _skipped(rig) - before > _TICKS // 2:
            return latencies
    raise BulkheadError("the other strategy missed too few books to have been blocked")


def _skipped(rig: Rig) -> int:
    return rig.client.status().actor("sleeper").counters.get("market_skipped", 0)
