from collections.abc import Callable, Iterator

from actors.backtest.events import Events
from actors.feed.szse.native.market import Market
from runtime.model.market import MarketData

class EventDecoder:
    """Feeds frames to a market one by one, and calls `skip_gaps` after any that opens a gap."""

    def __init__(
        self, frames: Iterator[bytes], market: Market, skip_gaps: Callable[[], list[MarketData]]
    ) -> None: ...
    def take(self, count: int) -> Events:
        """That many or a few more; fewer only at the end of the frames.

        A bad date, or a second trading day, raises ValueError.
        """
