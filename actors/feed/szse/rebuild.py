"""Brings a restarted feed's books up to the end of its own recording, a slice in each turn."""

from collections.abc import Callable
from itertools import islice
from typing import Final

from actors.feed.szse.intake import Intake
from actors.feed.szse.recorder import Recorder
from actors.feed.szse.wire import WireError
from runtime.core.actor import Io
from runtime.model.errors import InputError

BLOCKS_PER_TURN: Final = 8  # about 2 MB, so that heartbeats to the supervisor go on


class Rebuild:
    def __init__(
        self, io: Io, intake: Intake, recorder: Recorder, name: str, on_done: Callable[[], None]
    ) -> None:
        self._io = io
        self._intake = intake
        self._recorder = recorder
        self._name = name
        self._on_done = on_done
        self._blocks = recorder.read(name)
        self._start = self._end = 0
        self._is_copying = False
        io.set_timer(self, 0, self._step)

    def cancel(self) -> None:
        self._io.cancel_timer(self)
        self._blocks.close()

    def _step(self) -> None:
        path = self._io.disk.describe(self._name)
        try:
            if self._replay_slice():
                self._io.set_timer(self, 0, self._step)
                return
            if self._intake.market.gaps() and not self._is_copying:
                self._begin_copy()
                return
        except InputError as error:
            self._discard(str(error))
        except WireError as error:
            self._discard(f"{path}: byte {self._start}: {error}")
        else:
            self._io.info("rebuilt", f"read {self._end:,} bytes of {path}")
            self._intake.end_replay()
            if not self._is_copying:
                self._recorder.resume(self._name, self._end, self._intake.market.day)
        self._on_done()

    def _replay_slice(self) -> bool:
        """False at the end of the file."""
        end_before = self._end
        for block in islice(self._blocks, BLOCKS_PER_TURN):
            self._start, self._end, entries = block
            if self._is_copying:
                for wall_ns, frames in entries:
                    self._intake.copy(frames, wall_ns)
            else:
                self._intake.replay(b"".join(frames for _, frames in entries))
        return self._end > end_before

    def _begin_copy(self) -> None:
        """The file has a hole. Filling it there would leave ticks out of order, and some twice.

        So the day goes on in a new file, where ticks after the hole wait until they are applied.
        """
        self._is_copying = True
        self._intake.start_afresh()
        self._blocks = self._recorder.read(self._name)
        self._start = self._end = 0
        self._io.set_timer(self, 0, self._step)

    def _discard(self, cause: str) -> None:
        self.cancel()
        self._intake.start_afresh()
        self._io.warn("recording_damaged", f"{cause}; asking the gateway for the whole day")
