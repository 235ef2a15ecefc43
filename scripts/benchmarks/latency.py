"""From when a tick is due at the gateway until the exchange reads the order that it caused.

There are 1,000 ticks a second, and one in ten causes an order. Ours runs the real feed, strategy,
risk and FIX venue, with journals and recordings, and each order's report travels back.
"""

import contextlib
import statistics
from collections.abc import Iterable, Iterator
from typing import Final

import psutil

from benchmarks import Options, Result, _bare_chain, _rig
from benchmarks._pacing import p50, p99

_TICKS: Final = 2_000


def run(options: Options) -> Result:
    ours: list[list[float]] = []
    bare: list[list[float]] = []
    with _bare_chain.running() as chain, _rig.running() as rig:
        for _ in range(options.runs):
            ours.append(rig.play(_TICKS))
            rig.rest(0.05)
            with _suspended(rig.processes().values()):
                bare.append(chain.play(_TICKS))
            rig.rest(0.05)
    details = {
        "p99_us": p99(ours),
        "reference_p99_us": p99(bare),
        "p99_ratio": p99(ours) / p99(bare),
        "orders": sum(map(len, ours)),
        "gateway_lateness_p50_us": statistics.median(rig.lateness_us),
    }
    return Result(p50(ours), p50(bare), "us at p50", "the same chain with no logic", details)


@contextlib.contextmanager
def _suspended(processes: Iterable[psutil.Process]) -> Iterator[None]:
    """Our heartbeats would otherwise lengthen the reference's tail."""
    with contextlib.ExitStack() as stack:
        for process in processes:
            process.suspend()
            stack.callback(process.resume)
        yield
