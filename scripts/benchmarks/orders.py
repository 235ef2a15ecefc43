"""Pipelined orders a second, from a strategy through risk and FIX to the fill in the strategy.

Ours is the whole system with its default rules and a simulated feed, against the broker of `fix`.
The reference is that of `fix`: two bare sessions, with no strategy, risk or positions.
"""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Final

from actors.strategy import Denial, Fill, Order, Strategy
from benchmarks import Options, Result, medians
from benchmarks._references import quickfix
from benchmarks._rigs import pairs
from benchmarks._rigs.load import SYMBOL, supervisor_table, write_config
from runtime.model.errors import BulkheadError
from runtime.supervisor.client import launch

_SETTLE_SECONDS: Final = 2  # the other processes are still starting, on the same cores


class Buyer(Strategy):
    outcome: str  # a file, for the rate or for what went wrong

    def on_start(self) -> None:
        self._pipeline = pairs.Pipeline(lambda number: self.buy(SYMBOL, 100, 10.0))
        self.every(_SETTLE_SECONDS)

    def on_timer(self, name: str) -> None:
        if self.ready and (book := self.book(SYMBOL)) and not book.stale:
            self._pipeline.start()

    def on_fill(self, fill: Fill) -> None:
        self._pipeline.filled(fill.order_id)
        if self._pipeline.rate:
            self._end(f"{self.position(SYMBOL)} {self._pipeline.rate}")

    def on_denial(self, order: Order, denial: Denial) -> None:
        self._end(f"denied: {denial.message}")

    def _end(self, text: str) -> None:
        draft = Path(f"{self.outcome}.draft")
        draft.write_text(text)
        draft.replace(self.outcome)


def run(options: Options) -> Result:
    ours, reference = medians(options.runs, partial(_rate, options.transport), quickfix.rate)
    details: dict[str, float] = {"orders": pairs.PAIRS, "in_flight": pairs.IN_FLIGHT}
    return Result(ours, reference, "orders/s", quickfix.NAME, details)


def _rate(transport: str) -> float:
    with tempfile.TemporaryDirectory() as folder, pairs.broker("_rigs.sessions") as port:
        outcome, config = Path(folder, "outcome"), write_config(Path(folder))
        Path(folder, "benchmarks").symlink_to(Path(__file__).parent)  # for the strategy's imports
        config.write_text(
            f"{supervisor_table(transport)}[feeds.szse]\nkind = 'szse'\n"
            f"[venues.broker]\nkind = 'fix'\nendpoints = {{ primary = ['127.0.0.1:{port}'] }}\n"
            "[risk]\nmax_order_volume = 100\n"
            f"[strategies.buyer]\nclass = 'benchmarks.orders:Buyer'\nvenue = 'broker'\n"
            f"symbols = ['{SYMBOL}']\nparams = {{ outcome = '{outcome}' }}\n"
        )
        with launch(config):
            _wait_for(outcome)
        position, _, rate = outcome.read_text().partition(" ")
        if position != str(100 * pairs.PAIRS):
            raise BulkheadError(f"not every order was filled once: {outcome.read_text()}")
        return float(rate)


def _wait_for(file: Path) -> None:
    """Without asking for the status, which would take processor time from the system."""
    deadline = time.monotonic() + pairs.TIMEOUT_SECONDS
    while not file.exists():
        if time.monotonic() > deadline:
            raise BulkheadError("the strategy's orders were not all filled in time")
        time.sleep(0.1)
