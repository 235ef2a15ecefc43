"""Watches stocks, and holds a future long while all of them rise and short while all fall."""

from actors.strategy import Bar, Side, Strategy


class Basket(Strategy):
    lots: int = 1
    bar_seconds: int = 60

    def on_start(self) -> None:
        self.moves = dict.fromkeys(self.watched, 0.0)
        for stock in self.watched:
            self.bars(self.bar_seconds, stock)

    def on_bar(self, bar: Bar) -> None:
        self.moves[bar.symbol] = 0 if bar.partial else bar.close - bar.open
        if all(move > 0 for move in self.moves.values()):
            self._lean(Side.BUY)
        elif all(move < 0 for move in self.moves.values()):
            self._lean(Side.SELL)

    def _lean(self, side: Side) -> None:
        future = self.symbols[0]
        book = self.book(future)
        if not (self.ready and book and book.bid and book.ask) or book.stale or self.open_orders():
            return
        place, price = (self.buy, book.ask) if side is Side.BUY else (self.sell, book.bid)
        held = side.sign * self.position(future)
        if held < 0:
            place(future, -held, price, "close", time_in_force="ioc")
        elif held < self.lots:
            place(future, self.lots - held, price, "open", time_in_force="ioc")
