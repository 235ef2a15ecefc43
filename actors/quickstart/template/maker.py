from actors.strategy import Book, Strategy


class Maker(Strategy):
    size: int = 100  # set by `params` in bulkhead.toml

    def on_book(self, book: Book) -> None:
        orders = self.open_orders(book.symbol)
        for order in orders:
            if order.price not in (book.bid, book.ask):  # the market has moved away
                self.cancel(order)
        may_quote = self.ready and not book.stale and not orders
        if may_quote and book.bid and book.ask and book.bid < book.ask:
            self.buy(book.symbol, self.size, book.bid)
            self.sell(book.symbol, self.size, book.ask)
