"""A strategy that buys one lot of a stock or a future."""

from actors.strategy import Strategy


class Taker(Strategy):
    symbol: str = ""

    def on_start(self):
        self.every(0.5)

    def on_timer(self, name):
        book = self.book(self.symbol)
        if self.ready and book and book.ask and not self.position(self.symbol):
            for order in self.open_orders():
                self.cancel(order)
            quantity, offset = (100, "none") if self.symbol.endswith(".SZ") else (1, "open")
            self.buy(self.symbol, quantity, book.ask, offset)
