"""What risk does on taking over from another site, whose last moments its journal may lack."""

import re
from collections.abc import Iterator
from typing import Final

from actors.risk.orders.halts import Halt, Halts
from runtime.core.actor import Io
from runtime.core.config import Config
from runtime.core.epochs import epoch_of
from runtime.model.base import Tagged

_RUNS_KEPT: Final = 1_000
_STRATEGY_ID: Final = re.compile(r"([0-9A-Z]{1,12})-\d+(\.2)?")


class Led(Tagged, frozen=True):
    site: str
    epoch: int
    stopped: bool = False  # in good order, so nothing happened after this record


class Ran(Tagged, frozen=True):
    """The ids of a strategy's orders begin with the number of its run."""

    strategy: str
    run: int


class Doubt(Tagged, frozen=True):
    """The journal may lack some of an account's orders, until the venue has been reconciled."""

    venue: str
    gap: str = ""  # why the venue's replay cannot make up for that
    is_settled: bool = False


class Takeover:
    """With one site it records nothing and has no doubts."""

    facts: Final = (Led, Ran, Doubt)

    def __init__(self, config: Config, io: Io, halts: Halts) -> None:
        self._config = config
        self._io = io
        self._halts = halts
        self._led = Led("", 0, stopped=True)
        self._runs: dict[int, Ran] = {}
        self._doubts: dict[str, Doubt] = {}

    def recover(self, fact: Led | Ran | Doubt) -> None:
        if isinstance(fact, Led):
            self._led = fact
        elif isinstance(fact, Ran):
            self._runs[fact.run] = fact
            if len(self._runs) > _RUNS_KEPT:
                del self._runs[next(iter(self._runs))]
        elif fact.is_settled:
            self._doubts.pop(fact.venue, None)
        else:
            self._doubts[fact.venue] = fact

    def snapshot(self) -> Iterator[Tagged]:
        if self._led.epoch:
            yield from (self._led, *self._runs.values(), *self._doubts.values())

    def start(self) -> None:
        epoch, last = self._io.epoch, self._led
        if not epoch:
            return
        saw_the_end = last.stopped or last.site == self._config.site
        if last.epoch != epoch and not (last.epoch == epoch - 1 and saw_the_end):
            for venue in self._config.venues:
                self._write(self._doubts.get(venue) or Doubt(venue))
        self._write(Led(self._config.site, epoch))

    def stopped(self) -> None:
        if self._io.epoch:
            self._write(Led(self._config.site, self._io.epoch, stopped=True))

    def saw_run(self, strategy: str, run: int) -> None:
        if self._io.epoch and run not in self._runs:
            self._write(Ran(strategy, run))

    def is_inherited(self, token: str) -> bool:
        """Whether an actor of an earlier leader gave this token. Each begins with its run."""
        run = token.partition(".")[0]
        return run.isdecimal() and epoch_of(int(run)) < self._io.epoch

    def owner(self, venue: str, order_id: str, symbol: str) -> str:
        """The strategy that placed an order which only the venue knows, or ""."""
        match = _STRATEGY_ID.fullmatch(order_id)
        if not (match and self._io.epoch):
            return ""
        run = int(match[1], 36)
        if ran := self._runs.get(run):
            return ran.strategy
        # A run that began after the copy ends. Its orders are of a strategy that may trade them.
        able = [
            name
            for name, strategy in self._config.strategies.items()
            if strategy.venue == venue and symbol in strategy.symbols
        ]
        return able[0] if len(able) == 1 and 0 < epoch_of(run) < self._io.epoch else ""

    def day_changes(self, venue: str, before: int, after: int) -> None:
        if not before:
            self._note_gap(venue, "this site has no journal of what the last leader traded")
        else:
            self._note_gap(venue, f"this site's journal ends on {before} and it is now {after}")

    def replay_lost(self, venue: str, reason: str) -> None:
        """Halts at once, since no statement of positions would show an order that rests."""
        if venue in self._doubts:
            self._settle(venue, reason)

    def stated(self, venue: str, token: str) -> None:
        """The venue has given its positions, which are checked whatever the journal lacks."""
        if venue in self._doubts and token and not self.is_inherited(token):
            self._settle(venue)

    def reconciled(self, venue: str, token: str) -> None:
        if (doubt := self._doubts.get(venue)) and not self.is_inherited(token):
            self._settle(venue, doubt.gap)

    def _settle(self, venue: str, gap: str = "") -> None:
        self._write(Doubt(venue, is_settled=True))
        if gap:
            reason = f"because orders and fills may be missing after the takeover: {gap}"
            self._halts.put(Halt(venue, reason))
            advice = "Compare orders and positions with the broker's, then `bulkhead resume`"
            self._io.warn("takeover_halted", f"{self._halts.reason(venue)}. {advice}")

    def _note_gap(self, venue: str, gap: str) -> None:
        if venue in self._doubts and not self._doubts[venue].gap:
            self._write(Doubt(venue, gap))

    def _write(self, fact: Led | Ran | Doubt) -> None:
        self._io.record(fact)
        self.recover(fact)
