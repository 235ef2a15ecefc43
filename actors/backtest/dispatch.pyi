from collections.abc import Mapping, Sequence

from actors.backtest.events import Cues
from runtime.core.virtual.direct import DirectIo

class Audience:
    """The strategies, by the symbols that they follow."""

    def __init__(
        self,
        routes: Mapping[str, Sequence[DirectIo]],
        stirred: set[DirectIo],
        source: str,
        latency_ns: int,
    ) -> None: ...
    def show(self, cues: Cues, start: int, end_ns: int, one_book: bool) -> int:
        """Hands over the cues that arrive before `end_ns`. Returns the first not shown.

        It stops after a cue that stirs a strategy, and with `one_book` after the first book.
        It ends nobody's turn.
        """
