from collections.abc import Callable, Iterable, Iterator

from runtime.model.market import MarketData

def cue_chunks(
    frames: Iterable[bytes],
    feed: Callable[[bytes], list[MarketData]],
    skip_gaps: Callable[[], list[MarketData]],
) -> Iterator[list[tuple[int, MarketData, bytes]]]:
    """Feeds the frames one by one, and calls `skip_gaps` after any that may have opened a gap.

    No chunk is empty. A bad date, or a second trading day, raises ValueError.
    """
