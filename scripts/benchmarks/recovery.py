"""From SIGKILL of an actor to the exchange's first order that was made after the actor was back."""

import os
import signal
import statistics
import tempfile
import time
from pathlib import Path

from actors.sim.exchange.facts import Received
from actors.verification.checker.evidence import gather
from benchmarks import Options, Result
from benchmarks._rigs.load import supervisor_table, write_config
from runtime.core.disk import FolderDisk
from runtime.supervisor.client import Client, launch

_ACTORS = ("szse", "pinger", "risk", "broker")


def run(options: Options) -> Result:
    rounds, table = [], supervisor_table(options.transport)
    for _ in range(options.runs):
        with (
            tempfile.TemporaryDirectory() as folder,
            launch(write_config(Path(folder), table)) as client,
        ):
            rounds.append({name: _milliseconds_without_trading(client, name) for name in _ACTORS})
    medians = {name: statistics.median(each[name] for each in rounds) for name in _ACTORS}
    return Result(max(medians.values()), 1000, "ms, for the slowest actor", "the target", medians)


def _milliseconds_without_trading(client: Client, name: str) -> float:
    pid = client.wait_until(lambda status: status.ready).actor(name).pid
    if pid is None:
        raise RuntimeError(f"{name} is ready but has no process")
    killed_ns = time.time_ns()
    os.kill(pid, signal.SIGKILL)
    client.wait_until(lambda status: status.ready and status.actor(name).restarts)
    time.sleep(1)
    evidence = gather(client.config, FolderDisk(Path(client.config.state)))
    starts = (e for e in evidence.log if (e["actor"], e["event"]) == (name, "started"))
    back_ns: int = max(entry["wall_ns"] for entry in starts)
    fresh = {order.id for order in evidence.orders.values() if order.created_wall_ns > back_ns}
    arrivals = (
        at
        for at, fact in evidence.exchange
        if isinstance(fact, Received) and fact.order.id in fresh
    )
    return (min(arrivals) - killed_ns) / 1e6
