"""Strategies that keep orders, fills and cancels in flight, and press on limits and each other."""

from abc import ABC, abstractmethod

from actors.strategy import Book, Strategy


class _Busy(Strategy, ABC):
    interval: float = 0.1
    size: int = 100
    futures: bool = False

    def on_start(self) -> None:
        self.every(self.interval)

    def on_timer(self, name: str) -> None:
        book = self.book(self.symbols[0])
        if self.ready and book:
            self.state["turn"] = self.state.get("turn", 0) + 1
            self.act(book, self.state["turn"])

    @abstractmethod
    def act(self, book: Book, turn: int) -> None: ...

    def trade(self, book: Book, lots: int, *, buy: bool, take: bool, ioc: bool = False) -> None:
        holding, quantity = self.holding(book.symbol), lots * self.size
        closable = holding.short if buy else holding.long
        offset = ("close" if closable >= quantity else "open") if self.futures else "none"
        price = book.ask if buy == take else book.bid
        place = self.buy if buy else self.sell
        if price:
            place(book.symbol, quantity, price, offset, time_in_force="ioc" if ioc else "day")


class Maker(_Busy):
    """Rests on one side and then the other, where the rest would trade with it."""

    def act(self, book: Book, turn: int) -> None:
        for order in self.open_orders()[:-1]:
            self.cancel(order)
        self.trade(book, 1, buy=turn % 6 < 3, take=False)


class Taker(_Busy):
    """Takes one way for a while, and then the other."""

    def act(self, book: Book, turn: int) -> None:
        self.cancel_all()
        self.trade(book, 1 + turn % 2, buy=turn % 16 < 8, take=True, ioc=turn % 3 == 0)


class Greedy(_Busy):
    """Sends more at once than the position limit allows, and now and then too large an order."""

    def act(self, book: Book, turn: int) -> None:
        self.cancel_all()
        buy = self.position(book.symbol) <= 0
        for lots in (3, 3, 3, 4 if turn % 4 == 0 else 3):
            self.trade(book, lots, buy=buy, take=turn % 2 == 0)
