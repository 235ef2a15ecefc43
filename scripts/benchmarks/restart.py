"""From starting a process to the end of its actor's first turn, after a million orders in a day.

The day's end is traded on the virtual host, and each actor restarts from a file that was about to
be succeeded, which is the worst moment. All that the earlier orders leave behind is in risk's
snapshot, so they are put there directly: an id and a fill each, and a full table of repeats.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Final

import psutil

from actors.risk.ledger.digests import DigestSet
from actors.risk.ledger.facts import Remembered
from actors.risk.limits.counters.counters import TERMS_KEPT
from actors.risk.limits.counters.facts import Repeated
from actors.strategy import Strategy
from benchmarks import Options, Result, medians
from benchmarks._rigs.load import SYMBOL, write_config
from runtime.core.config import RISK
from runtime.core.disk import Disk, FolderDisk
from runtime.core.journal.segments import list_segments
from runtime.core.loader import load_config
from runtime.model.errors import BulkheadError
from runtime.supervisor.virtual import VirtualSystem

_ORDERS: Final = 1_000_000
_ACTORS: Final = (RISK, "broker", "pinger")
# What a child of the supervisor imports and builds, with nobody to talk to.
_CHILD: Final = """
import sys, time
from pathlib import Path
import runtime.core.process.child
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.core.node import Node
from runtime.core.loading.plugins import actor_class

class Nowhere:
    def send(self, peer, frame): pass

config, name = load_config(Path(sys.argv[1])), sys.argv[2]
disk, clocks = FolderDisk(Path(sys.argv[3])), (time.monotonic_ns(), time.time_ns())
Node(name, actor_class(config, name), config, 999, disk, Nowhere(), len, *clocks).end_turn()
print(flush=True)
sys.stdin.read()
"""


class Flood(Strategy):
    def on_start(self) -> None:
        self.every(0.002)

    def on_timer(self, name: str) -> None:
        book = self.book(SYMBOL)
        if self.ready and book and book.bid and not book.stale:
            for order in self.open_orders():
                self.cancel(order)
            for _ in range(10):
                self.buy(SYMBOL, 100, round(book.bid - 0.05, 2))


def run(options: Options) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        config = write_config(Path(folder))
        config.write_text(config.read_text().replace("_rigs/load.py:Pinger", "restart.py:Flood"))
        disk = _trade_a_day(config)
        write_config(Path(folder))  # a strategy that imports no more than a user's does
        details: dict[str, float] = {}
        measures = (partial(_restart_ms, config, disk, actor, details) for actor in _ACTORS)
        by_actor = dict(zip(_ACTORS, medians(options.runs, *measures), strict=True))
    slowest = max(by_actor.values())
    return Result(slowest, 2000, "ms, for the slowest actor", "the target", by_actor | details)


def _trade_a_day(config: Path) -> Disk:
    system = VirtualSystem(load_config(config))
    system.run_until(lambda: system.ready)
    ids, fills, risk = DigestSet(), DigestSet(), system.node(RISK).actor
    for number in range(_ORDERS):
        ids.add(f"EARLIER-{number}")
        fills.add(f"{SYMBOL} buy earlier-{number}")
    risk.recover(Remembered("broker", fills.save(), ids.save()))
    for price in range(TERMS_KEPT):
        risk.recover(Repeated("broker", f"{SYMBOL} buy none 100 {price}", {"pinger": 1}))
    # The next file begins with that snapshot, and the one after shows that it is full.
    wanted = {actor: len(list_segments(system.disk, actor)) + 1 for actor in _ACTORS}
    wanted[RISK] += 1
    while any(len(list_segments(system.disk, actor)) < count for actor, count in wanted.items()):
        before = system.node(RISK).counters.get("orders")
        system.run_for(0.2)
        if before and system.node(RISK).counters["orders"] == before:
            raise BulkheadError("the strategy has stopped trading")
    return system.disk


def _restart_ms(config: Path, disk: Disk, actor: str, details: dict[str, float]) -> float:
    name = list_segments(disk, actor)[-2].name
    with tempfile.TemporaryDirectory() as state, disk.read(name) as file:
        FolderDisk(Path(state)).create(name, file.read())
        details[f"{actor}_megabytes"] = file.tell() / 1e6
        command = [sys.executable, "-c", _CHILD, str(config), actor, state]
        began = time.perf_counter()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
            if not (child.stdout and child.stdout.readline()):
                raise BulkheadError(f"{actor} did not restart")
            elapsed = time.perf_counter() - began
            details[f"{actor}_cpu_ms"] = sum(psutil.Process(child.pid).cpu_times()[:2]) * 1000
    return elapsed * 1000
