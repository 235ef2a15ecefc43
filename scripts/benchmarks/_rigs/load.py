"""A strategy and a config that keep orders flowing, for benchmarks of the whole system."""

from pathlib import Path

from actors.strategy import Strategy

SYMBOL = "000001.SZ"


class Pinger(Strategy):
    """Rests a small order under the market every 10 ms, and cancels the one before."""

    def on_start(self) -> None:
        self.every(0.01)

    def on_timer(self, name: str) -> None:
        book = self.book(SYMBOL)
        if self.ready and book and book.bid and not book.stale:
            for order in self.open_orders():
                self.cancel(order)
            self.buy(SYMBOL, 100, round(book.bid - 0.05, 2))


TABLES = (
    "[risk]\nmax_order_volume = 100\n"
    f"[strategies.pinger]\nclass = '{__file__}:Pinger'\nvenue = 'broker'\nsymbols = ['{SYMBOL}']\n"
)


def supervisor_table(transport: str) -> str:
    return f"[supervisor]\ntransport = '{transport}'\n"


def write_config(folder: Path, extra: str = "") -> Path:
    (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot\n{SYMBOL},stock,0.01,100\n")
    path = folder / "bulkhead.toml"
    path.write_text(
        f"{extra}\n[feeds.szse]\nkind = 'szse'\n[venues.broker]\nkind = 'fix'\n{TABLES}"
    )
    return path
