"""The project that the demo runs."""

from pathlib import Path
from typing import Final

import orjson

from actors.sim.market.busiest import STOCK_TICK, busiest_symbol
from runtime.core.config import TransportKind
from runtime.model.prices import format_scaled

FEED: Final = "szse"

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
class = "actors.quickstart.reckless:Reckless"
venue = "broker"
symbols = ["{symbol}"]
params = {{ over_volume = 50_000, over_position = 15_000 }}
"""


def write_project(
    folder: Path, recording: Path | None, seconds: float, transport: TransportKind
) -> Path:
    """Returns the config file."""
    symbol, sim = write_market(folder, recording, seconds)
    path = folder / "bulkhead.toml"
    tables = f"{_CONNECTIONS}{STRATEGIES.format(symbol=symbol)}\n[sim]\n{sim}"
    path.write_text(f'[supervisor]\ntransport = "{transport}"\n\n{tables}', "utf-8")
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
