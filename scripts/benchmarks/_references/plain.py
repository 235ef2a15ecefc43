"""Order-by-order books from wire bytes in plain Python, sharing no logic with the feed's."""

import heapq
import struct
from collections import defaultdict
from collections.abc import Callable

from actors.feed.szse.layouts import DEPTH, EXCHANGE, QUANTITY_SCALE, MsgType
from actors.feed.szse.wire import FRAME_OVERHEAD, HEADER, WireError
from runtime.model.market import Book, MarketData, TradePrint, pack_depth
from runtime.model.units import MarketTime, Price

_ORDER = struct.Struct(">8x2xq3x8s4xqqcqc")
_TRADE = struct.Struct(">8x13xqq8s4xqqcq")


class PlainBook:
    def __init__(self, security: bytes) -> None:
        self.symbol = f"{security.decode().rstrip()}.{EXCHANGE}"
        self.time = 0
        self.orders: dict[int, tuple[dict[int, int], int, int]] = {}
        self.bids: dict[int, int] = defaultdict(int)
        self.asks: dict[int, int] = defaultdict(int)

    def add(self, seq: int, is_bid: bool, price: int, quantity: int, kind: bytes) -> None:
        levels = self.bids if is_bid else self.asks
        if kind == b"1":
            price = (min if is_bid else max)(self.asks if is_bid else self.bids, default=0)
        elif kind == b"U":
            price = (max if is_bid else min)(levels, default=0)
        self.orders[seq] = levels, price, quantity
        levels[price] += quantity

    def reduce(self, seq: int, quantity: int) -> None:
        if seq in self.orders:
            levels, price, remaining = self.orders.pop(seq)
            if remaining > quantity:
                self.orders[seq] = levels, price, remaining - quantity
            levels[price] -= quantity
            if not levels[price]:
                del levels[price]

    def show(self) -> Book:
        bids, asks = heapq.nlargest(DEPTH, self.bids), heapq.nsmallest(DEPTH, self.asks)
        return Book(
            self.symbol,
            MarketTime(self.time),
            Price(max(bids, default=0)),
            Price(min(asks, default=0)),
            pack_depth([(price, self.bids[price] // QUANTITY_SCALE) for price in bids]),
            pack_depth([(price, self.asks[price] // QUANTITY_SCALE) for price in asks]),
        )


class PlainMarket:
    def __init__(self, new_book: Callable[[bytes], PlainBook] = PlainBook) -> None:
        self._new_book = new_book
        self._books: dict[bytes, PlainBook] = {}
        self._tail = b""

    @property
    def resting_orders(self) -> int:
        return sum(len(book.orders) for book in self._books.values())

    def feed(self, data: bytes) -> list[MarketData]:
        trades, changed = self.apply(data)
        return trades + [book.show() for book in changed.values()]

    def apply(self, data: bytes) -> tuple[list[MarketData], dict[bytes, PlainBook]]:
        data = self._tail + data
        output: list[MarketData] = []
        changed: dict[bytes, PlainBook] = {}
        order_type, trade_type = int(MsgType.ORDER), int(MsgType.TRADE)
        start = 0
        while len(data) - start >= HEADER.size:
            msg_type, length = HEADER.unpack_from(data, start)
            end = start + length + FRAME_OVERHEAD
            if end > len(data):
                break
            if sum(data[start : end - 4]) % 256 != data[end - 1]:
                raise WireError("wrong checksum")
            if msg_type == order_type:
                seq, security, price, quantity, side, at, kind = _ORDER.unpack_from(data, start)
                book = changed[security] = self._book(security, at)
                book.add(seq, side == b"1", price, quantity, kind)
            elif msg_type == trade_type:
                bid, offer, security, price, quantity, kind, at = _TRADE.unpack_from(data, start)
                book = changed[security] = self._book(security, at)
                book.reduce(bid, quantity)
                book.reduce(offer, quantity)
                if kind == b"F":
                    output.append(TradePrint(book.symbol, at, price, quantity // QUANTITY_SCALE))
            start = end
        self._tail = data[start:]
        return output, changed

    def _book(self, security: bytes, at: int) -> PlainBook:
        book = self._books.get(security) or self._books.setdefault(
            security, self._new_book(security)
        )
        book.time = at
        return book
