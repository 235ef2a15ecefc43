"""The project that the demo runs."""

import math
from collections import Counter
from pathlib import Path
from typing import Final

import orjson

from actors.feed.recording import read_frames
from actors.feed.szse.market import Market
from actors.feed.szse.wire import WireError
from runtime.model.errors import InputError
from runtime.model.market import Book
from runtime.model.prices import format_scaled

FEED: Final = "szse"

STOCK_TICK: Final = 100  # scaled
_CONNECTIONS: Final = f"""\
[feeds.{FEED}]
kind = "szse"

[venues.broker]
kind = "fix"

[console]

"""
STRATEGIES: Final = """\
[risk]
max_order_volume = 20_000
max_position = 10_000

[strategies.maker]
class = "actors.strategy.examples.maker:Maker"
venue = "broker"
symbols = ["{symbol}"]

[strategies.reckless]
class = "actors.sim.reckless:Reckless"
venue = "broker"
symbols = ["{symbol}"]
params = {{ over_volume = 50_000, over_position = 15_000 }}
"""


def write_project(folder: Path, recording: Path | None, seconds: float) -> Path:
    """Returns the config file."""
    symbol, sim = write_market(folder, recording, seconds)
    path = folder / "bulkhead.toml"
    path.write_text(f"{_CONNECTIONS}{STRATEGIES.format(symbol=symbol)}\n[sim]\n{sim}", "utf-8")
    return path


def write_market(folder: Path, recording: Path | None, seconds: float) -> tuple[str, str]:
    """Writes the instruments. Returns the symbol to trade, and the lines of the [sim] table."""
    symbol, tick = busiest_symbol(recording) if recording else ("000001.SZ", STOCK_TICK)
    (folder / "instruments.csv").write_text(
        f"symbol,kind,tick,lot,multiplier\n{symbol},stock,{format_scaled(tick)},100,1\n", "utf-8"
    )
    if not recording:
        return symbol, ""
    quoted = orjson.dumps(str(recording.absolute())).decode()  # also a TOML string
    return symbol, f"feed = {quoted}\nseconds = {seconds}\n"


def busiest_symbol(recording: Path) -> tuple[str, int]:
    """With a tick that fits all its prices."""
    market = Market(None)
    updates: Counter[str] = Counter()
    ticks: dict[str, int] = {}
    try:
        for _, frame in read_frames(recording):
            for item in market.feed(frame):
                if isinstance(item, Book) and item.symbol.replace(".", "").isalnum():
                    updates[item.symbol] += 1
                    ticks[item.symbol] = math.gcd(
                        ticks.get(item.symbol, STOCK_TICK), item.bid, item.ask
                    )
    except WireError as error:
        raise InputError(f"{recording}: a frame is damaged: {error}") from None
    if not updates:
        raise InputError(f"{recording}: the recording holds no symbol to trade")
    symbol = updates.most_common(1)[0][0]
    return symbol, ticks[symbol]
