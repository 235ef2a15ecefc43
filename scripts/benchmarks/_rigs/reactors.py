"""Strategies that follow the signals in the rig's ticks. They import no more than a user's do."""

import time

from actors.strategy import Book, Strategy

LOT = 100


class Reactor(Strategy):
    """Each tick adds a lot to the best bid. The nth order is for n lots, which names its tick."""

    ticks_an_order: int

    def on_start(self) -> None:
        self._orders = 0

    def on_book(self, book: Book) -> None:
        while self._orders < book.bid_size // (LOT * self.ticks_an_order):
            self._orders += 1
            self.buy(book.symbol, self._orders * LOT, 9.99)


class Sleeper(Strategy):
    """Blocks in its callback whenever the best ask grows."""

    seconds: float

    def on_start(self) -> None:
        self._ask_size = 0

    def on_book(self, book: Book) -> None:
        if book.ask_size > self._ask_size:
            self._ask_size = book.ask_size
            time.sleep(self.seconds)
