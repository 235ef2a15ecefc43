"""A futures strategy that a test steers from another process."""

from pathlib import Path

from actors.strategy import Strategy

SYMBOL = "SR501.CZCE"


class Buyer(Strategy):
    """Takes the offer until it holds what the file "target" says."""

    target: str = ""

    def on_start(self):
        self.every(0.02)

    def on_timer(self, name):
        book = self.book(SYMBOL)
        if self.ready and book and book.ask and not book.stale:
            for order in self.open_orders():
                self.cancel(order)
            wanted = int(Path(self.target).read_text() or 0)
            if not self.open_orders() and self.position(SYMBOL) < wanted:
                self.buy(SYMBOL, 1, book.ask + 5, "open")
