"""Builds snapshot frames for the importer and the synthetic market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

from actors.feed.szse.layouts import ENTRY_PRICE_SCALE, QUANTITY_SCALE, SHENZHEN, MsgType
from actors.feed.szse.wire import encode
from runtime.model.market import Level

# The first channels of everything that we generate.
SNAPSHOT_CHANNEL: Final = 1011
TICK_CHANNEL: Final = 2011

# MDEntryType
LAST: Final = "2"
OPEN: Final = "4"
HIGH: Final = "7"
LOW: Final = "8"
ALL_BIDS: Final = "x3"
ALL_OFFERS: Final = "x4"
UPPER_LIMIT: Final = "xe"
LOWER_LIMIT: Final = "xf"


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """Prices and money are scaled, and sizes are shares. A level of size 0 is left out."""

    security: str
    time: int
    phase: str  # TradingPhaseCode, or its first letter
    previous_close: int
    trades: int
    volume: int
    value: int
    bids: Sequence[Level]
    asks: Sequence[Level]
    figures: Mapping[str, Level]  # the other entries, by MDEntryType; price 0 is left out
    channel: int = SNAPSHOT_CHANNEL

    def encode(self) -> bytes:
        entries = [
            _entry(side, price, size, number)
            for side, levels in (("0", self.bids), ("1", self.asks))
            for number, (price, size) in enumerate(levels, start=1)
            if size
        ]
        entries += [_entry(kind, *level, 0) for kind, level in self.figures.items() if level[0]]
        return encode(
            MsgType.SNAPSHOT,
            OrigTime=self.time,
            ChannelNo=self.channel,
            MDStreamID="010",
            SecurityID=self.security,
            SecurityIDSource=SHENZHEN,
            TradingPhaseCode=self.phase.ljust(2, "0"),
            PrevClosePx=self.previous_close,
            NumTrades=self.trades,
            TotalVolumeTrade=self.volume * QUANTITY_SCALE,
            TotalValueTrade=self.value,
            NoMDEntries=entries,
        )


def _entry(kind: str, price: int, size: int, number: int) -> dict[str, object]:
    return {
        "MDEntryType": kind,
        "MDEntryPx": price * ENTRY_PRICE_SCALE,
        "MDEntrySize": size * QUANTITY_SCALE,
        "MDPriceLevel": number,
    }
