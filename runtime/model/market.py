"""Market data as feeds publish it. Prices are scaled; sizes are shares or lots."""

import struct
from collections.abc import Sequence
from datetime import timedelta, timezone
from enum import StrEnum
from typing import Final

from runtime.model.base import Tagged

Level = tuple[int, int]  # price, size

MARKET_ZONE: Final = timezone(timedelta(hours=8))  # of China and Taiwan alike
# A market time is trading_day * DAY_DIGITS + HHMMSSsss.
DAY_DIGITS: Final = 10**9

_LEVEL: Final = struct.Struct("<qq")


class Phase(StrEnum):
    UNKNOWN = "unknown"
    PRE_OPEN = "pre_open"
    OPENING_AUCTION = "opening_auction"
    CONTINUOUS = "continuous"
    BREAK = "break"
    CLOSING_AUCTION = "closing_auction"
    AFTER_HOURS = "after_hours"
    CLOSED = "closed"
    HALTED = "halted"


AUCTIONS: Final = (Phase.OPENING_AUCTION, Phase.CLOSING_AUCTION)


class Book(Tagged, frozen=True):
    """All that is known of one symbol's market. A reader that falls behind gets only the newest.

    Market time is the exchange's local time as the digits YYYYMMDDHHMMSSsss. A price of 0 means
    none. Depth is packed, best level first, because most readers look only at the top.
    """

    symbol: str
    market_time: int
    bid: int
    ask: int
    bid_depth: bytes
    ask_depth: bytes
    last: int = 0
    volume: int = 0
    phase: Phase = Phase.UNKNOWN
    stale: bool = False  # a gap is open, so this may not be the market
    previous_close: int = 0
    upper_limit: int = 0
    lower_limit: int = 0
    from_snapshot: bool = False  # the exchange's periodic picture, not built tick by tick
    auction_price: int = 0  # at which a call auction would match now
    auction_volume: int = 0
    auction_surplus: int = 0  # left unmatched: above 0 of bids, below 0 of asks
    previous_settlement: int = 0  # of futures and options

    @property
    def bids(self) -> list[Level]:
        return unpack_depth(self.bid_depth)

    @property
    def asks(self) -> list[Level]:
        return unpack_depth(self.ask_depth)


class TradePrint(Tagged, frozen=True):
    """A trade between any two parties in the market."""

    symbol: str
    market_time: int
    price: int
    quantity: int


MarketData = Book | TradePrint


def pack_depth(levels: Sequence[Level]) -> bytes:
    return b"".join(_LEVEL.pack(price, size) for price, size in levels)


def unpack_depth(packed: bytes) -> list[Level]:
    return list(_LEVEL.iter_unpack(packed))
