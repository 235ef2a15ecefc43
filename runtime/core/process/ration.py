"""Spreads a burst of order traffic over short turns, so that the next process can begin on it."""

from collections import deque
from typing import Final

from runtime.core.frames import Batch, Frame, Position
from runtime.core.streams import SHORT_BATCH

MAX_WAITING_FRAMES: Final = 64


class Ration:
    """Frames keep their order, and only order traffic waits: any other takes all of it along."""

    def __init__(self) -> None:
        self.waiting: deque[Frame] = deque()

    def take(self, arrived: list[Frame]) -> list[Frame]:
        if len(arrived) == 1 and not self.waiting:
            return arrived
        self.waiting.extend(arrived)
        is_due = len(self.waiting) > MAX_WAITING_FRAMES or not all(
            isinstance(frame, Batch | Position) for frame in arrived
        )
        taken, messages = [], 0
        while self.waiting and (is_due or messages < SHORT_BATCH):
            taken.append(frame := self.waiting.popleft())
            messages += len(frame.messages) if isinstance(frame, Batch) else 0
        return taken
