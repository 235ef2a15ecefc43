"""Durable streams: order traffic arrives once and in order, though any frame may be lost.

A writer keeps each message until the reader says that it is journalled. A reader that sees a gap,
or a new run of the writer, asks again from its last number.

After a power cut a writer may have lost messages that it had sent, and will use their numbers
again. So a position names the run that it was read from, and the writer, which knows where each of
its runs began, tells the reader how far the two still agree. If that is short of the position, the
stream is broken: both actors are told, and agree on their state afresh.
"""

from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import Final

from runtime.core.streams.frames import Batch, Position, Resume
from runtime.model.messages import Message

# Past this the oldest is dropped, and a reader that still wanted it finds the stream broken.
MAX_UNCONFIRMED: Final = 200_000
# A burst goes in pieces, so that each process on its way can begin while the one before goes on.
_SHORT_BATCH: Final = 50
_FEW_FRAMES: Final = 16
_MAX_BATCH: Final = 1_000
_CONFIRM_EVERY: Final = 500


class StreamWriter:
    def __init__(self, source: str, run: int) -> None:
        self._source = source
        self._run = run
        self.last = 0
        self.unconfirmed: deque[Message] = deque(maxlen=MAX_UNCONFIRMED)
        self._last_at_tick = 0
        self._reader_follows = False

    def append(self, messages: Sequence[Message]) -> None:
        self.unconfirmed.extend(messages)
        self.last += len(messages)

    def batches(self, messages: list[Message]) -> list[Batch]:
        """The frames for the newest messages."""
        first = self.last - len(messages) + 1
        if len(messages) <= _SHORT_BATCH:
            return [Batch(self._source, self._run, first, messages)]
        size = min(max(_SHORT_BATCH, len(messages) // _FEW_FRAMES), _MAX_BATCH)
        return [
            Batch(self._source, self._run, first + index, messages[index : index + size])
            for index in range(0, len(messages), size)
        ]

    def confirm(self, position: Position) -> None:
        if position.writer_run == self._run:
            self._reader_follows = True
            for _ in range(min(position.number, self.last) - self._forgotten):
                self.unconfirmed.popleft()

    def resume(self, request: Position, run_starts: Sequence[tuple[int, int]]) -> Resume:
        """`run_starts` has each of our runs, oldest first, with the last number sent before it."""
        later = [start for run, start in run_starts if run > request.writer_run]
        agreed = min(request.number, later[0] if later else self.last)
        number = max(agreed, self._forgotten)
        broken = agreed != request.number or number != agreed
        return Resume(
            self._source, self._run, request.run, request.writer_run, request.number, number, broken
        )

    def resend(self, after: int) -> list[Batch]:
        messages = list(islice(self.unconfirmed, max(after - self._forgotten, 0), None))
        return self.batches(messages) if messages else []

    def tick(self) -> Batch | None:
        """An idle stream announces its end until that is confirmed, so a lost tail shows.

        So does a new run with nothing to say, whose journal may have lost what the reader has.
        """
        idle, self._last_at_tick = self.last == self._last_at_tick, self.last
        if idle and (self.unconfirmed or not self._reader_follows):
            return Batch(self._source, self._run, self.last + 1, [])
        return None

    @property
    def _forgotten(self) -> int:
        return self.last - len(self.unconfirmed)


class StreamReader:
    def __init__(self, source: str, run: int) -> None:
        self._source = source
        self._run = run
        self.writer_run = 0
        self.number = 0
        self.asking = True  # a reader that has just started does not know what it missed
        self._confirmed = 0
        self._must_speak = True

    @property
    def settled(self) -> bool:
        return not self.asking and self._confirmed == self.number

    def accept(self, batch: Batch) -> list[Message]:
        """The messages that are new and next in line."""
        if batch.run != self.writer_run or batch.first > self.number + 1:
            # The first word from a new run shows that the writer is there to be asked.
            self._must_speak |= not self.asking or not batch.messages
            self.asking = True
            return []
        messages = batch.messages[self.number + 1 - batch.first :]
        self.number += len(messages)
        self._must_speak |= not batch.messages or self.number - self._confirmed >= _CONFIRM_EVERY
        return messages

    def resume(self, resume: Resume) -> bool:
        """Returns whether it answered our present position, which may then have changed."""
        asked = (resume.reader_run, resume.asked_run, resume.asked_number)
        if asked != (self._run, self.writer_run, self.number):
            # Steady traffic overtakes every answer, and a reader that asks confirms nothing.
            if asked[:2] == (self._run, resume.run) and not resume.broken:
                self.asking = False
            return False
        self.writer_run, self.number, self.asking = resume.run, resume.number, False
        self._confirmed = -1
        return True

    def tick(self) -> None:
        self._must_speak |= not self.settled

    def position(self) -> Position | None:
        """What to tell the writer now that the turn is journalled, if anything."""
        if not self._must_speak:
            return None
        self._must_speak, self._confirmed = False, self.number
        return Position(self._source, self._run, self.writer_run, self.number, self.asking)
