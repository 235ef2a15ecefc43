"""Ticks a second through a real feed process from TCP: 2,000 symbols recorded, 50 subscribed.

`feed serve --speed max` plays to a whole running system. The time is between the first and the last
read, by the feed's own recording. The server takes seconds to load, so there are at most 3 runs.
The reference is our side of `book`. Memory is all that the books allocate, fixed costs included.
"""

import socket
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import psutil

from actors.feed.recording import read_blocks
from actors.feed.szse.native.market import Market
from actors.sim.market.generate import write_market
from benchmarks import Options, Result, medians
from benchmarks._references.plain import PlainMarket
from benchmarks._rigs.day import count_ticks, in_reads, load_frames
from benchmarks._rigs.load import supervisor_table
from benchmarks._rigs.reader import take_report, write_config
from benchmarks.book import feeding_seconds
from runtime.core.actor import SECOND_NS
from runtime.model.errors import BulkheadError
from runtime.supervisor.client import launch
from runtime.supervisor.status import ActorState

SYMBOLS = 2000
TICKS = 1_000_000
SUBSCRIBED = [f"{code:06d}.SZ" for code in range(1, SYMBOLS + 1, SYMBOLS // 50)]
CACHED = Path(__file__).resolve().parents[2] / ".cache" / "bench" / f"market-{SYMBOLS}-{TICKS}.rec"

_MAX_RUNS = 3
_PATIENCE_SECONDS = 180


def run(options: Options) -> Result:
    if not CACHED.exists():
        CACHED.parent.mkdir(parents=True, exist_ok=True)
        write_market(CACHED, SYMBOLS, TICKS, seed=0)
    frames = load_frames(options.feed)
    ticks, reads = count_ticks(frames), in_reads(frames)
    rounds = [_feed_rates(options.transport) for _ in range(min(options.runs, _MAX_RUNS))]
    ours, by_cpu = map(statistics.median, zip(*rounds, strict=True))
    [book] = medians(options.runs, lambda: ticks / feeding_seconds(Market(None).feed, reads))
    details = {"ticks": TICKS, "ticks_per_feed_cpu_second": by_cpu, **_memory(reads)}
    return Result(ours, book, "ticks/s", "ours in `book`", details)


def _feed_rates(transport: str) -> tuple[float, float]:
    """By the clock, and by the feed's processor time."""
    live, resend = _free_addresses()
    endpoints = f"endpoints.primary = ['{live}']\nresend_endpoints.primary = ['{resend}']"
    command = [sys.executable, "-P", "-m", "runtime.cli", "feed", "serve", str(CACHED)]
    command += ["--speed", "max", "--listen", live, "--resend", resend]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = write_config(folder, SUBSCRIBED, endpoints, supervisor_table(transport))
        with launch(config, ready=False) as client:
            started = client.wait_until(
                lambda status: all(actor.state != ActorState.STARTING for actor in status.actors),
                _PATIENCE_SECONDS,
            )
            feed = psutil.Process(started.actor("szse").pid)
            cpu_before = sum(feed.cpu_times()[:2])
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
                try:
                    # Waiting on its output costs the system nothing, unlike asking for status.
                    if not any("played all" in line for line in server.stdout or ()):
                        raise BulkheadError(f"`feed serve` ended early; try deleting {CACHED}")
                    client.wait_until(
                        lambda status: status.actor("szse").counters.get("ticks") == TICKS
                    )
                    cpu_seconds = sum(feed.cpu_times()[:2]) - cpu_before
                    client.stop()
                finally:
                    server.terminate()
        if take_report(folder)[0] < len(SUBSCRIBED):
            raise BulkheadError("the strategy was not sent its books")
        [recording] = folder.glob("state/recordings/szse/*.rec")
        return _recorded_rate(recording), TICKS / cpu_seconds


def _recorded_rate(recording: Path) -> float:
    """A read bears the time at which it began, so the last one's ticks are left out."""
    market, reads = Market([]), []
    with recording.open("rb") as file:
        for block in read_blocks(file, str(recording)):
            for wall_ns, frames in block.entries:
                market.feed(frames)
                if ticks := market.take_counts().get("ticks"):
                    reads.append((wall_ns, ticks))
    if sum(ticks for _, ticks in reads) != TICKS:
        raise BulkheadError("the feed did not record every tick")
    first_ns, last_ns = reads[0][0], reads[-1][0]
    timed = sum(ticks for wall_ns, ticks in reads if wall_ns < last_ns)
    return timed * SECOND_NS / (last_ns - first_ns)


def _free_addresses() -> tuple[str, str]:
    host = "127.0.0.1"
    with socket.create_server((host, 0)) as one, socket.create_server((host, 0)) as other:
        return f"{host}:{one.getsockname()[1]}", f"{host}:{other.getsockname()[1]}"


def _memory(reads: list[bytes]) -> dict[str, float]:
    """At the end of the real day, as the generated books hold too few orders to tell."""
    plain, market = PlainMarket(), Market(None)
    most = 1
    for read in reads:
        plain.apply(read)
        most = max(most, plain.resting_orders)
    tracemalloc.start()
    for read in reads:
        market.feed(read)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    orders = plain.resting_orders
    return {
        "resting_orders": orders,
        "bytes_per_resting_order": held / max(orders, 1),
        "resting_orders_at_peak": most,  # a book's table does not shrink within a day
        "bytes_per_order_at_peak": held / most,
    }
