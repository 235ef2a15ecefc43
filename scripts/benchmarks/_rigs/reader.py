"""A strategy that only reads the best bid, and says at its end what it saw."""

import json
from pathlib import Path

from actors.strategy import Book, Strategy


class Reader(Strategy):
    report: str = ""

    def on_start(self) -> None:
        self.calls = 0
        self.bid: float | None = None

    def on_book(self, book: Book) -> None:
        self.bid = book.bid
        self.calls += 1

    def on_stop(self) -> None:
        Path(self.report).write_text(json.dumps([self.calls, self.bid or 0]))


def write_config(folder: Path, symbols: list[str], feed: str = "", extra: str = "") -> Path:
    """`feed` is more lines for the feed's table, and `extra` more tables."""
    rows = "".join(f"{symbol},stock,0.01,100\n" for symbol in symbols)
    (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot\n{rows}")
    path = folder / "bulkhead.toml"
    path.write_text(
        f"{extra}[feeds.szse]\nkind = 'szse'\n{feed}\n[venues.broker]\nkind = 'fix'\n"
        f"[strategies.reader]\nclass = '{__file__}:Reader'\nvenue = 'broker'\nsymbols = {symbols}\n"
        f"params = {{ report = '{folder / 'seen.json'}' }}\n"
    )
    return path


def take_report(folder: Path) -> tuple[int, float]:
    """How many books the strategy saw, and the last bid."""
    path = folder / "seen.json"
    calls, bid = json.loads(path.read_text())
    path.unlink()
    return calls, bid
