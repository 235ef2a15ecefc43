"""Buys one lot and rests: enough to try a new connection from the login to a fill."""

from actors.strategy import Book, Strategy


class FirstOrder(Strategy):
    def on_book(self, book: Book) -> None:
        if self.ready and not book.stale and book.ask and not self.state.get("sent"):
            self.state["sent"] = True  # saved with the order, so a restart sends no second one
            instrument = self.instrument(book.symbol)
            if instrument.kind == "stock":
                self.buy(book.symbol, instrument.lot, book.ask)
            else:
                self.buy(book.symbol, instrument.lot, book.ask, "open")
