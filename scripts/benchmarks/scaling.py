"""Time and memory from wire bytes to books, at ten times the input and at the input itself.

Each figure comes from a fresh process that streams raw frames from a file. The synthetic market
keeps about as many orders resting however long it runs, so memory should stay level. Each book
also keeps its last 2,048 changes, to check snapshots against; the smaller input already fills that.
"""

import multiprocessing
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

from actors.feed.recording import read_frames
from actors.feed.szse.native.market import Market
from actors.sim.market.generate import write_market
from benchmarks import Options, Result
from benchmarks._references.plain import PlainMarket
from benchmarks._rigs.day import READ_BYTES
from runtime.model.errors import BulkheadError

SYMBOLS = 50
TICKS = 100_000
FACTOR = 10


def run(options: Options) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        inputs = {ticks: _raw_frames(Path(folder), ticks) for ticks in (TICKS, FACTOR * TICKS)}
        rounds = [
            [_in_fresh_process(path, ticks) for ticks, path in inputs.items()]
            for _ in range(options.runs)
        ]
        details: dict[str, float] = {}
        for index, (name, ticks) in enumerate(zip(("1x", "10x"), inputs, strict=True)):
            figures = zip(*(each[index] for each in rounds), strict=True)
            microseconds, kibibytes = map(statistics.median, figures)
            details |= {
                f"ticks_{name}": ticks,
                f"microseconds_{name}": microseconds,
                f"memory_kib_{name}": kibibytes,
                f"resting_orders_{name}": _resting_orders(inputs[ticks]),
            }
    sizes = (
        f"{details[f'memory_kib_{name}']:,.0f} KiB for {details[f'resting_orders_{name}']:,} orders"
        for name in ("1x", "10x")
    )
    reference = "a tenth of the input; memory went from {} to {}".format(*sizes)
    return Result(details["microseconds_10x"], details["microseconds_1x"], "us", reference, details)


def _raw_frames(folder: Path, ticks: int) -> Path:
    recording, raw = folder / "market.rec", folder / f"{ticks}.frames"
    write_market(recording, SYMBOLS, ticks, seed=0)
    with raw.open("wb") as file:
        file.writelines(frame for _, frame in read_frames(recording))
    return raw


def _in_fresh_process(path: Path, ticks: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, path, ticks).result()


def _measure(path: Path, ticks: int) -> tuple[float, float]:
    """Microseconds of processor time, and the most KiB by which the resident set grew."""
    process = psutil.Process()
    before = peak = process.memory_info().rss
    market, spent_ns = Market(None), 0
    with path.open("rb") as file:
        while data := file.read(READ_BYTES):
            started_ns = time.process_time_ns()
            market.feed(data)
            spent_ns += time.process_time_ns() - started_ns
            peak = max(peak, process.memory_info().rss)
    if market.take_counts().get("ticks") != ticks or market.gaps():
        raise BulkheadError("the market did not apply every tick")
    return spent_ns / 1000, (peak - before) / 1024


def _resting_orders(path: Path) -> int:
    market = PlainMarket()
    with path.open("rb") as file:
        while data := file.read(READ_BYTES):
            market.feed(data)
    return market.resting_orders
