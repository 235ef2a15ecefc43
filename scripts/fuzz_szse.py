"""Fuzzes the compiled SZSE decoder: no input may crash it, hang it or take memory without bound.

    python scripts/fuzz_szse.py --seconds 60 --sanitize

Each case has its own seed, which a failure names. Repeat it with `--seed N --cases 1`.
"""

import argparse
import faulthandler
import itertools
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from pathlib import Path
from typing import Final, NamedTuple

from fuzz_inputs import CODES, Streams

from actors.feed.szse.layouts import U32
from actors.feed.szse.native import market as compiled
from actors.feed.szse.wire import FrameSplitter, WireError
from runtime.model.market import Book, MarketData

ROOT: Final = Path(__file__).resolve().parent.parent
HANG_SECONDS: Final = 30
BASE_BYTES: Final = 256 << 10
BYTES_PER_INPUT_BYTE: Final = 50

# Signed arithmetic wraps in every build of a Python extension, so it does here too.
_FLAGS: Final = "-O1 -g1 -fwrapv -fsanitize=address,undefined -fno-sanitize-recover=all"
_BUILD: Final = f"""
from Cython.Build import cythonize
from setuptools import setup
modules = cythonize("actors/**/*.pyx", language_level=3, quiet=True)
for module in modules:
    module.extra_compile_args = module.extra_link_args = {_FLAGS.split()}
setup(ext_modules=modules, packages=[], script_args="-q build_ext --inplace -j 2".split())
"""


class FaultError(Exception):
    pass


class Read(NamedTuple):
    data: bytes
    is_multicast: bool


def run_case(seed: int, totals: Counter[str]) -> None:
    rng = random.Random(seed)
    frames = Streams(rng, rng.choice((0, 0.02, 0.1, 0.5))).frames(rng.choice((5, 50, 400)))
    reads = _cut(rng, frames)
    input_bytes = sum(len(read.data) for read in reads)
    tracemalloc.start()
    try:
        market = compiled.Market(
            rng.choice((None, [f"{code}.SZ" for code in CODES[:3]])),
            channels=rng.choice((None, None, None, (0, 1011, 2011, 0xFFFF))),
            snapshots_only=rng.random() < 0.1,
            record=rng.random() < 0.5,
            # With a callback, a book goes on after a fault rather than falling back to snapshots.
            on_tick=rng.choice((None, lambda *_: None)),
            max_held_ticks=rng.choice((0, 3, 100_000)),
        )
        _play(rng, market, reads, totals)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    if peak_bytes > BASE_BYTES + BYTES_PER_INPUT_BYTE * input_bytes:
        raise FaultError(f"{input_bytes} bytes of input took {peak_bytes} bytes of memory")
    counts = market.take_counts()
    if any(count < 0 for count in counts.values()):
        raise FaultError(f"a counter has wrapped: {counts}")
    totals.update(counts)
    totals.update(cases=1, frames=len(frames), reads=len(reads), bytes=input_bytes)


def _cut(rng: random.Random, frames: list[bytes]) -> list[Read]:
    """Many reads end with a frame, so that reading past the frame leaves the buffer."""
    reads = []
    while frames:
        count = rng.choice((1, 1, 1, 3, 20))
        is_multicast = rng.random() < 0.1
        data = b"".join(frame[: -U32.size] if is_multicast else frame for frame in frames[:count])
        frames = frames[count:]
        at = rng.randrange(len(data))
        parts = [data[:at], data[at:]] if rng.random() < 0.15 else [data]
        reads += [Read(part, is_multicast) for part in parts]
        if is_multicast and len(parts) > 1:  # the cut packets are refused, so send it whole too
            reads.append(Read(data, is_multicast))
    return reads


def _play(
    rng: random.Random, market: compiled.Market, reads: list[Read], totals: Counter[str]
) -> None:
    source, resent = 0, False
    for data, is_multicast in reads:
        try:
            if is_multicast:
                _check(market.feed_messages(data, 2), totals)
            else:
                _check(market.feed(data, source, resent=resent), totals)
        except WireError:
            totals["refused"] += 1
            _check(market.disconnect(source, resent=resent), totals)
        if rng.random() < 0.03:
            _check(market.disconnect(source, resent=resent), totals)
            source, resent = rng.choice((0, 1, compiled.MAX_SOURCES - 1)), rng.random() < 0.3
        for channel, (first, last) in market.gaps().items():
            if not 1 <= first <= last:
                raise FaultError(f"a gap from {first} to {last}")
            if rng.random() < 0.02:
                _check(market.give_up(channel), totals)
        market.take_divergences()
        # Whatever came in, what is recorded must be whole frames.
        splitter = FrameSplitter()
        totals["recorded_frames"] += sum(1 for _ in splitter.feed(market.take_recorded()))
        if splitter.pending_bytes:
            raise FaultError("part of a frame was recorded")


def _check(updates: list[MarketData], totals: Counter[str]) -> None:
    for update in updates:
        if isinstance(update, Book) and not update.stale:
            totals["fresh_books"] += 1
            if 0 < update.ask <= update.bid:
                raise FaultError(f"a crossed book was shown as right: {update}")


def fuzz(first_seed: int, cases: int | None, seconds: float, seed_file: Path) -> None:
    totals: Counter[str] = Counter()
    deadline = time.monotonic() + seconds
    with open(seed_file, "wb", buffering=0) as current:
        for seed in itertools.islice(itertools.count(first_seed), cases):
            if cases is None and time.monotonic() > deadline:
                break
            os.pwrite(current.fileno(), b"%-24d" % seed, 0)
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            run_case(seed, totals)
    faulthandler.cancel_dump_traceback_later()
    print(json.dumps(totals, indent=2, sort_keys=True))


def build_sanitized(folder: Path) -> dict[str, str]:
    """Builds a copy of the source in the folder. Returns the environment that it needs."""
    library = subprocess.run(
        ["gcc", "-print-file-name=libasan.so"], capture_output=True, text=True, check=True
    ).stdout.strip()
    if not os.path.isabs(library):
        sys.exit("--sanitize needs gcc's libasan")
    built = shutil.ignore_patterns("*.so", "__pycache__")
    for package in ("actors", "runtime"):
        shutil.copytree(ROOT / package, folder / package, ignore=built)
    build_environment = {**os.environ, "CC": "gcc"}
    subprocess.run([sys.executable, "-c", _BUILD], cwd=folder, env=build_environment, check=True)
    # Python's own allocator would hide the edges of small blocks, and it frees little at exit.
    return {
        "PYTHONPATH": str(folder),
        "LD_PRELOAD": library,
        "PYTHONMALLOC": "malloc",
        "ASAN_OPTIONS": "detect_leaks=0",
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    parser.add_argument("--seconds", type=float, default=10, help="how long to go on")
    parser.add_argument("--cases", type=int, help="run so many, however long it takes")
    parser.add_argument(
        "--sanitize",
        action="store_true",
        help="build a temporary copy with AddressSanitizer and UBSan (gcc on Linux), and fuzz that",
    )
    parser.add_argument("--seed-file", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.seed_file:
        if options.sanitize and b"__asan_init" not in Path(compiled.__file__).read_bytes():
            sys.exit(f"{compiled.__file__} is not the sanitized build")
        fuzz(options.seed, options.cases, options.seconds, options.seed_file)
        return
    # The cases run in a child, so that the seed can be named however it dies.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = {**os.environ, **(build_sanitized(folder) if options.sanitize else {})}
        seed_file = folder / "seed"
        command = [sys.executable, "-X", "faulthandler", __file__, *sys.argv[1:]]
        status = subprocess.call([*command, f"--seed-file={seed_file}"], env=environment)
        if status:
            seed = seed_file.read_text().strip() if seed_file.exists() else options.seed
            sys.exit(f"failed with status {status}; repeat with --seed {seed} --cases 1")


if __name__ == "__main__":
    main()
