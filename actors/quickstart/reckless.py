"""The demo's badly behaved strategy: it tries each risk rule until that rule has stopped it."""

from actors.strategy import Book, Denial, Order, Phase, Strategy


class Reckless(Strategy):
    over_volume: int
    over_position: int

    def on_book(self, book: Book) -> None:
        trading = self.ready and not book.stale and book.phase is Phase.CONTINUOUS
        if not trading or book.bid is None or self.open_orders():
            return
        if "max_order_volume" not in self.state:
            self.buy(book.symbol, self.over_volume, book.bid)
        elif "max_position" not in self.state:
            self.buy(book.symbol, self.over_position, book.bid)
        elif "self_trade" not in self.state:
            bid = self.buy(book.symbol, 100, book.bid)
            self.sell(book.symbol, 100, book.bid)
            self.cancel(bid)

    def on_denial(self, order: Order, denial: Denial) -> None:
        self.state[denial.rule] = True
