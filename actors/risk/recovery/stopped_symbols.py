"""Stops a symbol whose terms in the instruments file are not the venue's."""

from actors.risk.ledger.ledger import Ledger
from actors.risk.orders.gate import Gate
from runtime.core.actor import Io
from runtime.core.config import Config
from runtime.model.instruments import Instrument
from runtime.model.orders import Denial
from runtime.model.prices import SCALE


class StoppedSymbols:
    """The venue's terms are journalled, so a symbol stays stopped across a restart."""

    def __init__(self, config: Config, io: Io, ledger: Ledger, gate: Gate) -> None:
        self._instruments = config.instruments
        self._io = io
        self._ledger = ledger
        self._stopped = gate.stopped_symbols

    def review(self, venue: str) -> None:
        news = []
        for symbol, theirs in self._ledger.accounts[venue].listed.items():
            ours = self._instruments.get(symbol)
            before = self._stopped.pop((venue, symbol), None)
            if ours and (denial := _denial(venue, ours, theirs)):
                self._stopped[venue, symbol] = denial
                news += [denial] if denial != before else []
        for denial in news:
            self._io.warn("terms_differ", denial.message, venue=venue)


def _denial(venue: str, ours: Instrument, theirs: Instrument) -> Denial | None:
    """A tick or a lot that is a multiple of the venue's still makes orders that it takes."""
    differing: list[tuple[str, float, float]] = []
    if ours.multiplier != theirs.multiplier:
        differing.append(("multiplier", ours.multiplier, theirs.multiplier))
    if theirs.tick and ours.tick % theirs.tick:
        differing.append(("tick", ours.tick / SCALE, theirs.tick / SCALE))
    if theirs.lot and ours.lot % theirs.lot:
        differing.append(("lot", ours.lot, theirs.lot))
    if not differing:
        return None
    what = ", and ".join(
        f"its {name} is {here:.10g} in the instruments file but {there:.10g} at {venue}"
        for name, here, there in differing
    )
    way_out = "Correct the file, then `bulkhead stop` and `bulkhead run`"
    _, here, there = differing[0]
    return Denial("terms_differ", f"{ours.symbol} is stopped: {what}. {way_out}", there, here)
