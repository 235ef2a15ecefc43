"""What the gateway has played today, kept on disk for resends and restarts."""

from collections.abc import Generator, Iterator
from typing import Final

from actors.feed.szse.layouts import MsgType
from actors.feed.szse.stamps import snapshot_security, tick_number
from actors.feed.szse.wire import FRAME_OVERHEAD, HEADER, encode, frame_type
from actors.sim.market.io import GatewayIo
from runtime.core.disk import Appender
from runtime.model.base import Tagged

_FORMAT: Final = b"BULKHEAD PLAYED FRAMES 1\n"
_STRETCH_BYTES: Final = 256 << 10
_NEWS_ID: Final = slice(HEADER.size + 10, HEADER.size + 18)

Place = tuple[int, int]  # offset, size


class Landmark(Tagged, frozen=True):
    """A frame boundary in the history, and each channel's last tick before it."""

    offset: int
    last_seqs: dict[int, int]
    news: dict[str, Place] = {}  # the announcements since the landmark before, by NewsID


class History:
    """Raw frames in one file. The journal says how much of it counts."""

    def __init__(self, io: GatewayIo) -> None:
        self._io = io
        self._name = f"gateway/{io.name}.frames"
        self._file: Appender | None = None
        self._unwritten: list[bytes] = []
        self.size = len(_FORMAT)
        self.last_seqs: dict[int, int] = {}
        self.ended = False
        self._snapshots: dict[bytes, bytes] = {}
        self._news: dict[str, Place] = {}  # since the last landmark
        self._rewound = False
        self.landmarks = [Landmark(self.size, {})]

    def clear(self) -> None:
        self.close()
        self._unwritten.clear()
        self.size = len(_FORMAT)
        self.last_seqs = {}
        self._snapshots = {}
        self._news = {}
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
        # Two stretches back, so that the newest snapshots are found as well.
        offset, self.size = self.landmarks[-2:][0].offset, size
        self.last_seqs = dict(self.landmarks[-1].last_seqs)
        for stretch in self.stretches(offset):
            for frame in split(stretch):
                self._index(frame, offset)
                offset += len(frame)
        return True

    def add(self, frame: bytes) -> bool:
        """Says whether the frame is a tick. It reaches the file with the next flush."""
        self._unwritten.append(frame)
        is_tick = self._index(frame, self.size)
        self.size += len(frame)
        if self.size - self.landmarks[-1].offset >= _STRETCH_BYTES:
            self._add_landmark()
        return is_tick

    def rewind(self) -> Generator[bytes, None, None]:
        """Hides all that was added. Each stretch taken is brought back, with no frame read."""
        if self.size > self.landmarks[-1].offset:
            self._add_landmark()
        self.size, self.last_seqs, self._rewound = len(_FORMAT), {}, True
        return self._reveal()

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
            yield self._read(start, end - start)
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
                for frame in split(stretch)
                if (number := tick_number(frame)) and low <= number <= high
            ]
            yield found
            wanted -= len(found)
            if wanted <= 0:
                return

    def channel_heartbeats(self) -> bytes:
        return b"".join(
            encode(
                MsgType.CHANNEL_HEARTBEAT,
                ChannelNo=channel,
                ApplLastSeqNum=seq,
                EndOfChannel=self.ended,
            )
            for channel, seq in self.last_seqs.items()
        )

    def snapshots(self) -> bytes:
        """The newest of each security. After a rewind there are none until the end."""
        hidden = self._rewound and self.size < self.landmarks[-1].offset
        return b"" if hidden else b"".join(self._snapshots.values())

    def news_ids(self) -> list[str]:
        return list(self._played_news())

    def announcement(self, news_id: str) -> bytes:
        """Nothing if it has not been played."""
        place = self._played_news().get(news_id)
        return self._read(*place) if place else b""

    def _reveal(self) -> Generator[bytes, None, None]:
        with self._io.disk.read(self._name) as file:
            file.seek(self.size)
            for mark in self.landmarks[1:]:
                stretch = file.read(mark.offset - self.size)
                self.size, self.last_seqs = mark.offset, mark.last_seqs
                yield stretch

    def _played_news(self) -> dict[str, Place]:
        played = [mark.news for mark in self.landmarks if mark.news and mark.offset <= self.size]
        return {key: place for news in [*played, self._news] for key, place in news.items()}

    def _add_landmark(self) -> None:
        self.landmarks.append(Landmark(self.size, dict(self.last_seqs), self._news))
        self._news = {}
        self._io.record(self.landmarks[-1])

    def _read(self, offset: int, size: int) -> bytes:
        with self._io.disk.read(self._name) as file:
            file.seek(offset)
            return file.read(size)

    def _index(self, frame: bytes, offset: int) -> bool:
        if number := tick_number(frame):
            channel, seq = number
            self.last_seqs[channel] = max(seq, self.last_seqs.get(channel, 0))
        elif security := snapshot_security(frame):
            self._snapshots[frame[:4] + security] = frame
        elif frame_type(frame) == MsgType.ANNOUNCEMENT and (
            news_id := frame[_NEWS_ID].rstrip(b" \0").decode(errors="replace")
        ):
            self._news[news_id] = offset, len(frame)
        return number is not None


def split(stretch: bytes) -> Iterator[bytes]:
    """Cuts a run of whole frames that have been checked before."""
    start = 0
    while start < len(stretch):
        end = start + HEADER.unpack_from(stretch, start)[1] + FRAME_OVERHEAD
        yield stretch[start:end]
        start = end
