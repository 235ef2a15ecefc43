"""What the gateway has played today, kept on disk for resends and restarts."""

from collections.abc import Iterator
from typing import Final

from actors.feed.stamps import snapshot_security, tick_number
from actors.feed.szse.wire import FRAME_OVERHEAD, HEADER
from runtime.core.actor import Io
from runtime.core.disk import Appender
from runtime.model.base import Tagged

_FORMAT: Final = b"BULKHEAD PLAYED FRAMES 1\n"
_STRETCH_BYTES: Final = 256 << 10


class Landmark(Tagged, frozen=True):
    """A frame boundary in the history, and each channel's last tick before it."""

    offset: int
    last_seqs: dict[int, int]


class History:
    """Raw frames in one file. The journal says how much of it counts."""

    def __init__(self, io: Io) -> None:
        self._io = io
        self._name = f"gateway/{io.name}.frames"
        self._file: Appender | None = None
        self._unwritten: list[bytes] = []
        self.size = len(_FORMAT)
        self.last_seqs: dict[int, int] = {}
        self.latest_snapshots: dict[bytes, bytes] = {}
        self.landmarks = [Landmark(self.size, {})]

    def clear(self) -> None:
        self.close()
        self._unwritten.clear()
        self.size = len(_FORMAT)
        self.last_seqs = {}
        self.latest_snapshots = {}
        self.landmarks = [Landmark(self.size, {})]
        self._io.record(self.landmarks[0])
        self._io.disk.create(self._name, _FORMAT)

    def recover(self, landmark: Landmark) -> None:
        if landmark.offset == len(_FORMAT):
            self.landmarks.clear()
        self.landmarks.append(landmark)

    def reopen(self, size: int) -> bool:
        """Cuts the file back to its journalled size. False if it has lost some of that."""
        try:
            with self._io.disk.read(self._name) as file:
                if file.read(len(_FORMAT)) != _FORMAT or file.seek(0, 2) < size:
                    return False
        except FileNotFoundError:
            return False
        self._io.disk.truncate(self._name, size)
        self.size = size
        # Two stretches back, so that the newest snapshots are found as well.
        start = self.landmarks[-2:][0]
        self.last_seqs = dict(start.last_seqs)
        for stretch in self.stretches(start.offset):
            for frame in _split(stretch):
                self._index(frame)
        return True

    def add(self, frame: bytes) -> bool:
        """Says whether the frame is a tick. It reaches the file with the next flush."""
        self._unwritten.append(frame)
        self.size += len(frame)
        is_tick = self._index(frame)
        if self.size - self.landmarks[-1].offset >= _STRETCH_BYTES:
            self.landmarks.append(Landmark(self.size, dict(self.last_seqs)))
            self._io.record(self.landmarks[-1])
        return is_tick

    def flush(self) -> bytes:
        """Writes and returns what was added since the last flush."""
        data = b"".join(self._unwritten)
        self._unwritten.clear()
        if data:
            self._file = self._file or self._io.disk.append(self._name)
            self._file.write(data)
        return data

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def stretches(self, start: int = len(_FORMAT)) -> Iterator[bytes]:
        """Runs of whole frames, from a landmark's offset up to the present size."""
        ends = [mark.offset for mark in self.landmarks if start < mark.offset < self.size]
        for end in [*ends, self.size]:
            with self._io.disk.read(self._name) as file:
                file.seek(start)
                stretch = file.read(end - start)
            yield stretch
            start = end

    def ticks(self, channel: int, first: int, last: int) -> Iterator[list[bytes]]:
        """A channel's ticks in a range, both ends included, a stretch at a time."""
        start = max(
            mark.offset for mark in self.landmarks if mark.last_seqs.get(channel, 0) < first
        )
        low, high, wanted = (channel, first), (channel, last), last - first + 1
        for stretch in self.stretches(start):
            found = [
                frame
                for frame in _split(stretch)
                if (number := tick_number(frame)) and low <= number <= high
            ]
            yield found
            wanted -= len(found)
            if wanted <= 0:
                return

    def _index(self, frame: bytes) -> bool:
        if number := tick_number(frame):
            channel, seq = number
            self.last_seqs[channel] = max(seq, self.last_seqs.get(channel, 0))
        elif security := snapshot_security(frame):
            self.latest_snapshots[security] = frame
        return number is not None


def _split(stretch: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(stretch):
        end = start + HEADER.unpack_from(stretch, start)[1] + FRAME_OVERHEAD
        yield stretch[start:end]
        start = end
