"""An actor's journal: one record for each turn that changed anything."""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, Final, TypeVar

import msgspec

from runtime.core.disk import Appender, Disk
from runtime.core.journal.records import Record
from runtime.core.journal.segments import HEADER, Segment, frame_record, list_segments, read_segment
from runtime.model.base import Tagged
from runtime.model.errors import InputError

F = TypeVar("F")

# A new segment starts once this much, or a share of the snapshot's own size, has followed it.
SEGMENT_BYTES: Final = 8 << 20
# Turns replay much slower than a snapshot loads, but each snapshot costs a pause and disk space.
_SNAPSHOT_SHARE: Final = 4


class Journal:
    def __init__(self, disk: Disk, actor: str, *, sync: bool) -> None:
        self._disk = disk
        self._sync = sync
        self._encoder = msgspec.msgpack.Encoder()
        segments = list_segments(disk, actor)
        self._segment = segments[-1] if segments else Segment(actor, 0, 0)
        self._file: Appender | None = None
        self._room_bytes = 0
        self.torn_bytes = 0

    @property
    def trading_day(self) -> int:
        return self._segment.trading_day

    @property
    def needs_snapshot(self) -> bool:
        return self._room_bytes <= 0

    def recover(self, fact_types: Sequence[type[Tagged]]) -> Iterator[Record[Tagged]]:
        """The newest snapshot and all that follows it. A torn tail is cut."""
        if self._segment.number == 0:
            return
        name = self._segment.name
        contents = read_segment(self._disk, self._segment)
        record_type: Any = Record
        decoder = msgspec.msgpack.Decoder(record_type[union_of(fact_types)])
        for payload in contents.records:
            yield decode_stored(decoder, payload, self._disk.describe(name))
        self.torn_bytes = contents.torn_bytes
        if self.torn_bytes:
            self._disk.truncate(name, contents.whole_bytes)
        snapshot_bytes = len(contents.records[0])
        used_bytes = contents.whole_bytes - snapshot_bytes
        self._room_bytes = _room_after(snapshot_bytes) - used_bytes
        self._file = self._disk.append(name)

    def append(self, record: Record[Tagged], *, sync: bool = False) -> None:
        """Stores the record, or raises StorageError."""
        if self._file is None:
            self.start_segment(Record(record.wall_ns, []), self.trading_day)
            self.append(record, sync=sync)
            return
        data = frame_record(self._encoder.encode(record))
        self._file.write(data)
        if sync or self._sync:
            self._file.sync()
        self._room_bytes -= len(data)

    def start_segment(self, snapshot: Record[Tagged], trading_day: int) -> None:
        segment = Segment(self._segment.actor, self._segment.number + 1, trading_day)
        data = HEADER + frame_record(self._encoder.encode(snapshot))
        if self._file is not None:  # or a power cut could leave a hole in the history
            self._file.sync()
        self._disk.create(segment.name, data)
        self.close()
        self._segment, self._file = segment, self._disk.append(segment.name)
        self._room_bytes = _room_after(len(data))

    def abandon_segment(self) -> None:
        """Goes on after a failed write, in a file with an empty snapshot: so only without state.

        The old file may end in half a record, which another record after it would make damage.
        """
        self.close()
        self._file, self._room_bytes = None, SEGMENT_BYTES

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _room_after(snapshot_bytes: int) -> int:
    return max(SEGMENT_BYTES, snapshot_bytes // _SNAPSHOT_SHARE)


def union_of(fact_types: Sequence[type[Tagged]]) -> Any:
    return functools.reduce(operator.or_, fact_types) if fact_types else None


def decode_stored(
    decoder: msgspec.msgpack.Decoder[F], data: memoryview | msgspec.Raw, path: str
) -> F:
    try:
        return decoder.decode(data)
    except msgspec.DecodeError as error:
        raise InputError(
            f"{path}: written by another kind of actor or a newer Bulkhead: {error}"
        ) from None
