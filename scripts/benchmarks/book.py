"""Ticks a second from wire bytes to an order-by-order book, in reads of 64 KiB.

Ours checks checksums and sequence numbers, decodes ticks and snapshots, and makes a TradePrint of
every trade and a ten-level Book after every read. They are dropped before the next read, as in the
feed, so most TradePrints are filled again rather than allocated. NautilusTrader only applies
ready-made deltas to its L3 book, one by one or all in one call, whichever is faster.
"""

import time
from collections.abc import Callable

from actors.feed.szse.native.market import Market
from benchmarks import Options, Result, medians
from benchmarks._references.nautilus import NautilusDay
from benchmarks._references.plain import PlainMarket
from benchmarks._rigs.day import count_ticks, in_reads, load_frames
from runtime.model.errors import BulkheadError
from runtime.model.market import Book, MarketData, TradePrint

Feed = Callable[[bytes], list[MarketData]]


def run(options: Options) -> Result:
    frames = load_frames(options.feed)
    ticks, reads = count_ticks(frames), in_reads(frames)
    if not ticks or _outcome(Market(None).feed, reads) != _outcome(PlainMarket().feed, reads):
        raise BulkheadError(
            "the feed has no ticks, or plain Python disagrees on its trades or its last books; "
            "it must start at tick 1, have no gaps, and end outside a call auction"
        )
    peer = NautilusDay(frames)
    ours, singly, at_once, plain = medians(
        options.runs,
        lambda: ticks / feeding_seconds(Market(None).feed, reads),
        lambda: ticks / peer.book_seconds(at_once=False),
        lambda: ticks / peer.book_seconds(at_once=True),
        lambda: ticks / feeding_seconds(PlainMarket().feed, reads),
    )
    details = {
        "ticks": ticks,
        "nautilus_deltas": len(peer.deltas),
        "nautilus_one_by_one": singly,
        "nautilus_in_one_call": at_once,
        "plain_python": plain,
    }
    return Result(ours, max(singly, at_once), "ticks/s", "NautilusTrader's L3 book", details)


def feeding_seconds(feed: Feed, reads: list[bytes]) -> float:
    """Of processor time, as nothing here waits."""
    started = time.process_time()
    for read in reads:
        feed(read)
    return time.process_time() - started


def _outcome(feed: Feed, reads: list[bytes]) -> tuple[list[TradePrint], dict[str, bytes]]:
    updates = [update for read in reads for update in feed(read)]
    books = {u.symbol: u.bid_depth + u.ask_depth for u in updates if isinstance(u, Book)}
    trades = [u for u in updates if isinstance(u, TradePrint)]
    return trades, {symbol: depth for symbol, depth in books.items() if depth}
