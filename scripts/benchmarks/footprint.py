"""The share of a core that all of an idle system's processes take, and each one's memory.

The system is that of `latency`: logged on, with only heartbeats on its connections. Memory is the
resident set after it has traded, shared libraries included. The target for that is 80 MB.
"""

import time
from functools import partial
from typing import Final

from benchmarks import Options, Result, medians
from benchmarks._rigs.system import Rig, running

_TICKS: Final = 5_000
_IDLE_SECONDS: Final = 4  # the system counts processor time in hundredths of a second


def run(options: Options) -> Result:
    with running(options.transport) as rig:
        rig.play(_TICKS)
        rig.rest(1)
        (percent,) = medians(options.runs, partial(_idle_percent, rig))
        details = {
            f"{name}_megabytes": process.memory_info().rss / 1e6
            for name, process in rig.processes().items()
        }
    return Result(percent, 3, "% of a core", "the target", details)


def _idle_percent(rig: Rig) -> float:
    processes = rig.processes().values()
    began, before = time.monotonic(), sum(sum(each.cpu_times()[:2]) for each in processes)
    rig.rest(_IDLE_SECONDS)
    used = sum(sum(each.cpu_times()[:2]) for each in processes) - before
    return 100 * used / (time.monotonic() - began)
