"""Works out what damaged journals and recorded input still hold. It writes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Final, NamedTuple

import msgspec

from runtime.core.disk import Disk
from runtime.core.journal import input_log
from runtime.core.journal.journal import decode_stored
from runtime.core.journal.records import LOST
from runtime.core.journal.segments import (
    HEADER,
    RECORD_HEAD_BYTES,
    Segment,
    frame_record,
    list_segments,
    mended_record_at,
    next_record_after,
    record_at,
    record_bytes,
)
from runtime.model.base import Data
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError

Payload = bytes | memoryview


class RawRecord(Data, frozen=True):
    """A Record of any actor, with its facts and messages left as they are stored."""

    wall_ns: int
    facts: list[msgspec.Raw] = []
    positions: dict[str, tuple[int, int]] = {}
    sent: dict[str, list[msgspec.Raw]] = {}
    runs: list[tuple[int, dict[str, int]]] = []
    writers: dict[str, tuple[int, list[msgspec.Raw]]] = {}
    new_day: int = 0
    launch: int = 0


_DECODER: Final = msgspec.msgpack.Decoder(RawRecord)


class Repair(NamedTuple):
    name: str
    fault: str
    content: bytes | None  # what takes the file's place, if anything
    loses_records: bool = False


@dataclass
class Salvage:
    """One actor's journal."""

    newest: Segment | None = None
    state: RawRecord = field(default_factory=lambda: RawRecord(0))  # as one snapshot
    stranded: list[RawRecord] = field(default_factory=list)  # whole, but after a gap in the newest
    repairs: list[Repair] = field(default_factory=list)

    @property
    def highest_run(self) -> int:
        """Its own or a peer's."""
        records = (self.state, *self.stranded)
        pairs = [pair for one in records for pair in (*one.runs, *one.positions.values())]
        return max((pair[0] for pair in pairs), default=0)

    def has_less_than(self, run: int, number: int, reader: str) -> bool:
        """Whether a reader at that position has seen what this journal has lost."""
        last_run = self.state.runs[-1][0] if self.state.runs else 0
        return (run, number) > (last_run, self.state.writers.get(reader, (0, []))[0])


@dataclass
class _Scan:
    payloads: list[Payload | None]  # None stands for a stretch of bad bytes
    faults: list[str]
    is_only_torn: bool = False
    first_gap_is_one_record: bool = False

    @property
    def intact(self) -> list[Payload]:
        return _whole(list(takewhile(lambda payload: payload is not None, self.payloads)))


def salvage_journal(disk: Disk, actor: str, wall_ns: int, *, is_live: bool = False) -> Salvage:
    """The newest file keeps what precedes its first gap, since each turn builds on the last.

    Older files are only history, and keep every whole record. A lost snapshot is made again from
    the file before. `is_live` forgives a record that is still being written.
    """
    salvage, segments = Salvage(), list_segments(disk, actor)
    before: list[Payload] = []  # the intact part of the file before
    whole_number = 0  # of that file, if nothing of it is lost
    for segment in segments:
        path, is_newest = disk.describe(segment.name), segment == segments[-1]
        scan = _scan(_read(disk, segment.name), HEADER, path)
        # The supervisor goes on in a new file after a failed write.
        if scan.is_only_torn and scan.intact and (is_live if is_newest else actor == SUPERVISOR):
            scan = _Scan([*scan.intact], [])
        if not scan.intact:
            snapshot = msgspec.msgpack.encode(_fold(_decode(before, path)))
            follows_on = scan.first_gap_is_one_record and whole_number == segment.number - 1
            scan.payloads[: 1 if follows_on else 0] = [snapshot]
        before, has_gap = scan.intact, any(payload is None for payload in scan.payloads)
        whole_number = -1 if has_gap else segment.number
        if is_newest:
            salvage.newest, salvage.state = segment, _fold(_decode(before, path))
            salvage.stranded = _decode(_whole(scan.payloads[len(before) :]), path)
        if scan.faults:
            kept = before if is_newest else _whole(scan.payloads)
            content = HEADER + _framed(kept)
            if is_newest or has_gap:
                content += lost_mark(wall_ns)
            salvage.repairs.append(Repair(segment.name, _tell(scan.faults), content, has_gap))
    return salvage


def salvage_input(disk: Disk, actor: str) -> Iterator[Repair]:
    """A run replays only from its start, so each is kept up to its first gap."""
    for _, name in input_log.list_runs(disk, actor):
        data = _read(disk, name)
        scan = _scan(data, input_log.HEADER, disk.describe(name))
        if scan.faults and not (scan.is_only_torn or input_log.HEADER.startswith(data)):
            content = input_log.HEADER + _framed(scan.intact)
            yield Repair(name, _tell(scan.faults), content, len(scan.intact) < len(scan.payloads))


def lost_mark(wall_ns: int) -> bytes:
    """The record which says that others may be missing before it."""
    return framed_record(RawRecord(wall_ns, launch=LOST))


def framed_record(record: RawRecord) -> bytes:
    return frame_record(msgspec.msgpack.encode(record))


def _read(disk: Disk, name: str) -> bytes:
    try:
        with disk.read(name) as file:
            return file.read()
    except OSError as error:
        raise InputError(f"{disk.describe(name)}: cannot read: {error.strerror}") from None


def _scan(data: bytes, header: bytes, path: str) -> _Scan:
    if len(data) <= len(header):
        return _Scan([None], ["it holds no record"])
    scan, view, offset = _Scan([], []), memoryview(data), len(header)
    if data[:offset] != header:
        if data[1:offset] == header[1:] and data[0] and (data[0] ^ header[0]).bit_count() > 1:
            raise InputError(f"{path}: version {data[0]} needs a newer Bulkhead")
        scan.faults.append("its header is damaged")
    while offset < len(data):
        payload: Payload | None = record_at(view, offset)
        if payload is None and (payload := mended_record_at(data, offset)) is not None:
            scan.faults.append(f"one bit has flipped in the record at byte {offset}")
        scan.payloads.append(payload)
        if payload is not None:
            offset += RECORD_HEAD_BYTES + len(payload)
            continue
        end = next_record_after(data, offset) or len(data)
        if offset == len(header):
            claimed = record_bytes(data[offset : offset + RECORD_HEAD_BYTES])
            scan.first_gap_is_one_record = offset + claimed == end
        scan.is_only_torn = end == len(data) and not scan.faults
        scan.faults.append(f"bytes {offset} to {end} hold no whole record")
        offset = end
    return scan


def _whole(payloads: Sequence[Payload | None]) -> list[Payload]:
    return [payload for payload in payloads if payload is not None]


def _framed(payloads: list[Payload]) -> bytes:
    return b"".join(frame_record(bytes(payload)) for payload in payloads)


def _decode(payloads: list[Payload], path: str) -> list[RawRecord]:
    return [decode_stored(_DECODER, memoryview(payload), path) for payload in payloads]


def _fold(records: list[RawRecord]) -> RawRecord:
    """One snapshot that recovers as these records would. Its time is that of the last real turn."""
    facts, runs = [], []
    positions: dict[str, tuple[int, int]] = {}
    writers: dict[str, tuple[int, list[msgspec.Raw]]] = {}
    wall_ns = launch = 0
    for record in records:
        facts += record.facts
        positions |= record.positions
        runs += record.runs
        writers |= {peer: (last, [*kept]) for peer, (last, kept) in record.writers.items()}
        for peer, messages in record.sent.items():
            last, kept = writers.get(peer, (0, []))
            kept += messages
            writers[peer] = (last + len(messages), kept)
        launch = record.launch if record.launch or record.runs else launch
        if launch != LOST:
            wall_ns = record.wall_ns
    return RawRecord(wall_ns, facts, positions, runs=runs, writers=writers, launch=launch)


def _tell(faults: list[str]) -> str:
    return faults[0] + (f", and {len(faults) - 1} more places" if len(faults) > 1 else "")
