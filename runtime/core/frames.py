"""A released import path."""

from runtime.core.streams.frames import (
    Batch,
    Frame,
    MarketBatch,
    MarketPosition,
    Note,
    Position,
    Resume,
)

__all__ = ["Batch", "Frame", "MarketBatch", "MarketPosition", "Note", "Position", "Resume"]
