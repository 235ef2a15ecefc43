"""Ticks a second from wire bytes to an order-by-order book, in reads of 64 KiB.

Both sides check every checksum, make a TradePrint of every trade, and make a ten-level Book of each
changed symbol after every read. Only ours also decodes the snapshots and follows sequence numbers.
"""

import heapq
import struct
import time
from collections import defaultdict
from collections.abc import Callable

from actors.feed.szse.layouts import DEPTH, EXCHANGE, QUANTITY_SCALE, MsgType
from actors.feed.szse.market import Market
from actors.feed.szse.wire import FRAME_OVERHEAD, HEADER, WireError, frame_type
from benchmarks import Options, Result, medians
from benchmarks._day import load_frames
from runtime.model.errors import BulkheadError
from runtime.model.market import Book, MarketData, TradePrint, pack_depth

READ_BYTES = 64 << 10

_ORDER = struct.Struct(">8x2xq3x8s4xqqcqc")
_TRADE = struct.Struct(">8x13xqq8s4xqqcq")

Feed = Callable[[bytes], list[MarketData]]


def run(options: Options) -> Result:
    frames = load_frames(options.feed)
    ticks = sum(frame_type(frame) in (MsgType.ORDER, MsgType.TRADE) for frame in frames)
    stream = b"".join(frames)
    reads = [stream[start : start + READ_BYTES] for start in range(0, len(stream), READ_BYTES)]

    def outcome(feed: Feed) -> tuple[list[MarketData], dict[str, bytes]]:
        updates = [update for read in reads for update in feed(read)]
        books = {u.symbol: u.bid_depth + u.ask_depth for u in updates if isinstance(u, Book)}
        trades: list[MarketData] = [u for u in updates if isinstance(u, TradePrint)]
        return trades, {symbol: depth for symbol, depth in books.items() if depth}

    def rate(feed: Feed) -> float:
        started = time.perf_counter()
        for read in reads:
            feed(read)
        return ticks / (time.perf_counter() - started)

    if not ticks or outcome(Market(None).feed) != outcome(PlainMarket().feed):
        raise BulkheadError(
            "the feed has no ticks, or the two sides disagree on its trades or its last books; "
            "it must start at tick 1, have no gaps, and end outside a call auction"
        )
    ours, reference = medians(
        options.runs, lambda: rate(Market(None).feed), lambda: rate(PlainMarket().feed)
    )
    return Result(ours, reference, "ticks/s", "plain Python", {"ticks": ticks})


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
            self.time,
            max(bids, default=0),
            min(asks, default=0),
            pack_depth([(price, self.bids[price] // QUANTITY_SCALE) for price in bids]),
            pack_depth([(price, self.asks[price] // QUANTITY_SCALE) for price in asks]),
        )


class PlainMarket:
    def __init__(self) -> None:
        self._books: dict[bytes, PlainBook] = {}
        self._tail = b""

    def feed(self, data: bytes) -> list[MarketData]:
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
        return output + [book.show() for book in changed.values()]

    def _book(self, security: bytes, at: int) -> PlainBook:
        book = self._books.get(security) or self._books.setdefault(security, PlainBook(security))
        book.time = at
        return book
