from collections.abc import Callable, Iterable
from typing import Final

from actors.feed.szse.book import OrderBook
from runtime.model.market import MarketData

# Early ticks kept while gaps are open, over all channels. Any more are asked for again.
MAX_HELD_TICKS: Final[int]

def security_id(symbol: str) -> bytes | None:
    """The SecurityID as it is on the wire, or None if the symbol is not Shenzhen's."""

class Market:
    """The books of one gateway's channels, fed by its live and its resend connection."""

    def __init__(
        self,
        symbols: Iterable[str] | None,
        *,
        on_tick: Callable[[str, int, OrderBook], None] | None = None,
        max_held_ticks: int = ...,
    ) -> None:
        """Follows these symbols, less those of other exchanges, or with None every symbol.

        `on_tick` sees the symbol, the tick's number and the raw book after each tick. It must not
        call the market's methods.
        """

    @property
    def day(self) -> int:
        """YYYYMMDD, or 0 before the first dated message."""

    @property
    def control(self) -> list[bytes]:
        """The session's own frames among those last fed: logon, resend status and the like."""

    def feed(self, data: bytes, resent: bool = False) -> list[MarketData]:
        """Takes bytes cut anywhere. Returns their trades, then one Book for each changed symbol.

        After a WireError, call disconnect, which returns what came before the bad frame.
        """

    def disconnect(self, resent: bool = False) -> list[MarketData]:
        """That connection has ended. Losing the live one makes every book stale."""

    def gaps(self) -> dict[int, tuple[int, int]]:
        """The first and the last missing number, by channel."""

    def take_counts(self) -> dict[str, int]:
        """The counters that have risen since the last call, and by how much."""
