"""A strategy that trades when a test tells it to."""

from pathlib import Path

from actors.strategy import Strategy

SYMBOL = "000001.SZ"


class Told(Strategy):
    """Places an order whenever a file appears, of the signed quantity in it."""

    file: str = ""

    def on_start(self):
        self.every(0.02)

    def on_timer(self, name):
        file, book = Path(self.file), self.book(SYMBOL)
        if self.ready and book and file.exists():
            quantity = int(file.read_text())
            file.unlink()
            place, price = (self.buy, 9.9) if quantity > 0 else (self.sell, 10.1)
            place(SYMBOL, abs(quantity), price)

    def on_denial(self, order, denial):
        if denial.rule == "stale_book":  # just after a start
            Path(self.file).write_text(str(order.quantity * order.side.sign))
