"""The symbol of a recording that a demo or a soak should trade."""

import math
from collections import Counter
from pathlib import Path
from typing import Final

from actors.feed.recording import read_frames
from actors.feed.szse.native.market import Market
from actors.feed.szse.wire import WireError
from runtime.model.errors import InputError
from runtime.model.market import Book

STOCK_TICK: Final = 100  # scaled


def busiest_symbol(recording: Path) -> tuple[str, int]:
    """With a tick that fits all its prices."""
    market = Market(None)
    updates: Counter[str] = Counter()
    ticks: dict[str, int] = {}
    try:
        for _, frame in read_frames(recording):
            for item in market.feed(frame):
                if isinstance(item, Book) and item.symbol.replace(".", "").isalnum():
                    updates[item.symbol] += 1
                    ticks[item.symbol] = math.gcd(
                        ticks.get(item.symbol, STOCK_TICK), item.bid, item.ask
                    )
    except WireError as error:
        raise InputError(f"{recording}: a frame is damaged: {error}") from None
    if not updates:
        raise InputError(f"{recording}: the recording holds no symbol to trade")
    symbol = updates.most_common(1)[0][0]
    return symbol, ticks[symbol]
