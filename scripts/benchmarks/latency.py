"""From when a tick is due at the gateway until the exchange reads the order that it caused.

There are 1,000 ticks a second, and one in ten causes an order. Ours runs the real feed, strategy,
risk and FIX venue, with journals and recordings, and each order's report travels back.
The details repeat it with an order for every tick, which keeps the processor's caches warm.
"""

import contextlib
import statistics
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

import psutil

from benchmarks import Options, Result
from benchmarks._references import bare_chain
from benchmarks._rigs import system
from benchmarks._rigs.pacing import TICKS_AN_ORDER, p50, p99

_TICKS: Final = 2_000
_BUSY_TICKS: Final = 500


class _Runs(NamedTuple):
    ours: list[list[float]]
    bare: list[list[float]]
    plain: list[list[float]]  # the bare chain without libzmq
    lateness_us: list[float]


def run(options: Options) -> Result:
    ours, bare, plain, lateness_us = _measure(options, _TICKS, TICKS_AN_ORDER)
    busy = _measure(options, _BUSY_TICKS, 1)
    details = {
        "p99_us": p99(ours),
        "reference_p99_us": p99(bare),
        "p99_ratio": p99(ours) / p99(bare),
        "plain_sockets_p50_us": p50(plain),
        "orders": sum(map(len, ours)),
        "gateway_lateness_p50_us": statistics.median(lateness_us),
        "every_tick_p50_us": p50(busy.ours),
        "every_tick_reference_p50_us": p50(busy.bare),
        "every_tick_ratio": p50(busy.ours) / p50(busy.bare),
        "every_tick_p99_ratio": p99(busy.ours) / p99(busy.bare),
        "every_tick_plain_sockets_p50_us": p50(busy.plain),
    }
    return Result(p50(ours), p50(bare), "us at p50", "a libzmq chain with no logic", details)


def _measure(options: Options, ticks: int, ticks_an_order: int) -> _Runs:
    with (
        bare_chain.running(ticks_an_order, libzmq=True) as bare,
        bare_chain.running(ticks_an_order, libzmq=False) as plain,
        system.running(options.transport, ticks_an_order=ticks_an_order) as rig,
    ):
        found = _Runs([], [], [], rig.lateness_us)
        for _ in range(options.runs):
            found.ours.append(rig.play(ticks))
            for chain, its_runs in ((bare, found.bare), (plain, found.plain)):
                rig.rest(0.05)
                with _suspended(rig.processes().values()):
                    its_runs.append(chain.play(ticks))
            rig.rest(0.05)
    return found


@contextlib.contextmanager
def _suspended(processes: Iterable[psutil.Process]) -> Iterator[None]:
    """Our heartbeats would otherwise lengthen the reference's tail."""
    with contextlib.ExitStack() as stack:
        for process in processes:
            process.suspend()
            stack.callback(process.resume)
        yield
