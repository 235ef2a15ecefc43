"""A whole synthetic market, as a recording."""

from collections.abc import Callable
from pathlib import Path
from typing import Final

from actors.feed.recording import Progress, RecordingWriter
from actors.feed.replacing import replacing
from actors.feed.szse.stamps import market_time, tick_number, to_wall_ns
from actors.sim.market.synthetic import MAX_DAY_SECONDS, SyntheticMarket
from runtime.model.instruments import Instrument, InstrumentKind

MAX_SYMBOLS: Final = 4000
MAX_TICKS: Final = 500_000_000

_CHANNELS: Final = 4
_SNAPSHOT_SECONDS: Final = 3
_TICKS_PER_SYMBOL_SECOND: Final = 15
_CENT: Final = 100
_LOT: Final = 100
_PROGRESS_TICKS: Final = 10_000


def write_market(
    path: Path, symbols: int, ticks: int, seed: int, on_progress: Progress = lambda ticks: None
) -> int:
    """Returns the number of snapshots. The file appears whole or not at all."""
    market = SyntheticMarket(
        (
            Instrument(f"{code:06d}.SZ", InstrumentKind.STOCK, _CENT, _LOT)
            for code in range(1, symbols + 1)
        ),
        seed=seed,
        # Twice what would just fit, as the rate is approximate and the day must not end first.
        ticks_per_second=max(symbols * _TICKS_PER_SYMBOL_SECOND, 2 * ticks // MAX_DAY_SECONDS),
        day_seconds=MAX_DAY_SECONDS,
        channels=_CHANNELS,
        snapshot_seconds=_SNAPSHOT_SECONDS,
        ticks=ticks,
    )
    with replacing(path) as file:
        return _record(market, file.write, on_progress)


def _record(
    market: SyntheticMarket, write: Callable[[bytes], object], on_progress: Progress
) -> int:
    writer = RecordingWriter(write)
    ticks = snapshots = open_ns = 0
    for due_ns, frame, _ in market.play(market.first_bookmark(0)):
        open_ns = open_ns or to_wall_ns(market_time(frame))
        writer.add(open_ns + due_ns, frame)
        if tick_number(frame):
            ticks += 1
            if ticks % _PROGRESS_TICKS == 0:
                on_progress(_PROGRESS_TICKS)
        else:
            snapshots += 1
    writer.finish()
    return snapshots
