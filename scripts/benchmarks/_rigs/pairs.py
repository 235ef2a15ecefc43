"""The traffic of `fix` and `orders`: an order, and one report that fills it."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final

from runtime.model.errors import BulkheadError

PAIRS: Final = 8_000
IN_FLIGHT: Final = 200
CLIENT: Final = "BULKHEAD"
BROKER: Final = "SIM"
TIMEOUT_SECONDS: Final = 120
SCRIPTS: Final = Path(__file__).resolve().parents[2]

Fields = list[tuple[int, str]]

_TERMS: Final = [(55, "000001"), (207, "SZ"), (54, "1"), (38, "100"), (40, "2"), (44, "10.00")]
_FILLED: Final = [(20, "0"), (150, "2"), (39, "2"), (151, "0"), (14, "100"), (32, "100")]
_TIME: Final = (60, "20260105-01:30:00.000")


def order(number: int) -> Fields:
    return [(11, f"O{number}"), (21, "1"), *_TERMS, (59, "0"), _TIME]


def report(order_id: str) -> Fields:
    ids = [(11, order_id), (37, f"B{order_id}"), (17, f"E{order_id}")]
    return [*ids, *_TERMS, *_FILLED, (31, "10.00"), (6, "10.00"), _TIME]


class Pipeline:
    """Keeps orders in flight until each has had its own report, and then has a `rate`."""

    def __init__(self, send: Callable[[int], str]) -> None:
        """`send` takes an order's number, and returns its id."""
        self.rate = 0.0
        self._send = send
        self._sent = 0
        self._awaited: set[str] = set()
        self._began = 0.0

    def start(self) -> None:
        if not self._began:
            self._began = time.perf_counter()
            for _ in range(IN_FLIGHT):
                self._send_next()

    def filled(self, order_id: str) -> None:
        self._awaited.remove(order_id)
        if self._sent < PAIRS:
            self._send_next()
        elif not self._awaited:
            self.rate = PAIRS / (time.perf_counter() - self._began)

    def _send_next(self) -> None:
        self._sent += 1
        self._awaited.add(self._send(self._sent))


def command(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-m", f"benchmarks.{module}", *arguments]


@contextlib.contextmanager
def broker(module: str) -> Iterator[str]:
    """Runs that module's broker in a process of its own, and yields its port."""
    with tempfile.TemporaryDirectory() as folder:
        line = command(module, folder)
        with subprocess.Popen(line, cwd=SCRIPTS, stdout=subprocess.PIPE, text=True) as process:
            try:
                if not (process.stdout and (port := process.stdout.readline().strip())):
                    raise BulkheadError(f"the broker of {module} did not start")
                yield port
            finally:
                process.kill()


def session_to_session(module: str) -> float:
    """Pairs a second between that module's client and its broker."""
    with broker(module) as port, tempfile.TemporaryDirectory() as folder:
        return printed_rate(command(module, folder, port), TIMEOUT_SECONDS)


def printed_rate(line: list[str], timeout_seconds: float) -> float:
    try:
        ended = subprocess.run(
            line, cwd=SCRIPTS, capture_output=True, text=True, timeout=timeout_seconds
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BulkheadError(str(error)) from None
    if ended.returncode:
        raise BulkheadError(f"{' '.join(line)} failed: {ended.stderr.strip()}")
    return float(ended.stdout)
