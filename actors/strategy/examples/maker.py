"""Quotes both sides at the touch, up to a position of its own."""

from actors.strategy import Book, Phase, Side, Strategy


class Maker(Strategy):
    size: int = 100
    max_position: int = 1_000

    def on_book(self, book: Book) -> None:
        can_quote = self.ready and not book.stale and book.phase is Phase.CONTINUOUS
        wanted = {Side.BUY: book.bid, Side.SELL: book.ask} if can_quote else {}
        orders = self.open_orders(book.symbol)
        for order in orders:
            if order.price != wanted.get(order.side):
                self.cancel(order)
        if any(order.price != wanted.get(order.side) for order in orders):
            return  # a new quote could cross one that is still being cancelled
        for side, price in wanted.items():
            has_room = side.sign * self.position(book.symbol) + self.size <= self.max_position
            if price and has_room and all(order.side is not side for order in orders):
                place = self.buy if side is Side.BUY else self.sell
                place(book.symbol, self.size, price)
