"""The journal's files: a versioned header, then checksummed records. See docs/formats.md."""

import struct
import zlib
from typing import Final, NamedTuple

from runtime.core.disk import Disk
from runtime.core.journal.checksums import with_one_bit_mended
from runtime.model.errors import InputError

VERSION: Final = 1
WAY_OUT: Final = "`bulkhead recover` sets the damage aside and rebuilds from the rest"

_MAGIC: Final = b"BHJOURNAL"
HEADER: Final = bytes([VERSION]) + _MAGIC
_MARK: Final = b"\xb7REC"
_RECORD_HEAD: Final = struct.Struct("<4sII")  # mark, length, CRC-32
RECORD_HEAD_BYTES: Final = _RECORD_HEAD.size
_SUFFIX: Final = ".journal"


class Segment(NamedTuple):
    """One file. Its first record is a snapshot, so a restart reads only the newest."""

    actor: str
    number: int
    trading_day: int  # 0 until the actor has learnt it

    @property
    def name(self) -> str:
        return f"journal/{self.actor}/{self.trading_day:08d}-{self.number:06d}{_SUFFIX}"


class Contents(NamedTuple):
    records: list[memoryview]
    whole_bytes: int
    torn_bytes: int


def list_segments(disk: Disk, actor: str) -> list[Segment]:
    segments = []
    for name in disk.names(f"journal/{actor}"):
        day, _, number = name.rpartition("/")[2].removesuffix(_SUFFIX).partition("-")
        if name.endswith(_SUFFIX) and day.isdecimal() and number.isdecimal():
            segments.append(Segment(actor, int(number), int(day)))
    return sorted(segments)


def frame_record(payload: bytes) -> bytes:
    return _RECORD_HEAD.pack(_MARK, len(payload), zlib.crc32(payload)) + payload


def read_segment(disk: Disk, segment: Segment) -> Contents:
    """Bad bytes with no whole record after them are a torn tail. Anything else is damage.

    So is a last record with one flipped bit, which no crash leaves behind.
    """
    with disk.read(segment.name) as file:
        data = file.read()
    path = disk.describe(segment.name)
    if data[1 : len(HEADER)] != _MAGIC:
        raise InputError(f"{path}: this is not a journal, or its header is damaged; {WAY_OUT}")
    if data[0] != VERSION:
        raise InputError(
            f"{path}: journal version {data[0]} needs a newer Bulkhead."
            f" If none has written here, {WAY_OUT}"
        )
    return read_records(data, len(HEADER), path, at_least=1)


def read_records(data: bytes, offset: int, path: str, at_least: int = 0) -> Contents:
    view, records = memoryview(data), []
    while (record := record_at(view, offset)) is not None:
        records.append(record)
        offset += _RECORD_HEAD.size + len(record)
    if len(records) < at_least or next_record_after(data, offset) or mended_record_at(data, offset):
        raise InputError(f"{path}: the record at byte {offset} is damaged; {WAY_OUT}")
    return Contents(records, offset, len(data) - offset)


def outline(data: bytes, offset: int) -> list[tuple[int, int]]:
    """The end and the checksum of each whole record, as far as they go."""
    view, found = memoryview(data), []
    while (record := record_at(view, offset)) is not None:
        checksum = _RECORD_HEAD.unpack_from(view, offset)[2]
        offset += _RECORD_HEAD.size + len(record)
        found.append((offset, checksum))
    return found


def record_bytes(head: bytes) -> int:
    """The size that a record's first bytes claim for it."""
    length: int = _RECORD_HEAD.unpack(head)[1] if len(head) == _RECORD_HEAD.size else 0
    return _RECORD_HEAD.size + length


def record_at(view: memoryview, offset: int) -> memoryview | None:
    start = offset + _RECORD_HEAD.size
    if start > len(view):
        return None
    mark, length, checksum = _RECORD_HEAD.unpack_from(view, offset)
    payload = view[start : start + length]
    whole = mark == _MARK and 0 < length == len(payload) and zlib.crc32(payload) == checksum
    return payload if whole else None


def mended_record_at(data: bytes, offset: int) -> bytes | None:
    """The payload of a record in which exactly one bit has flipped."""
    start = offset + _RECORD_HEAD.size
    if start > len(data):
        return None
    mark, length, checksum = _RECORD_HEAD.unpack_from(data, offset)
    flips_in_mark = (int.from_bytes(mark) ^ int.from_bytes(_MARK)).bit_count()
    if flips_in_mark > 1:
        return None
    for size in [length] if flips_in_mark else [length ^ (1 << bit) for bit in range(32)]:
        if 0 < size <= len(data) - start and zlib.crc32(data[start : start + size]) == checksum:
            return data[start : start + size]
    if flips_in_mark or not 0 < length <= len(data) - start:
        return None
    return with_one_bit_mended(data[start : start + length], checksum)


def next_record_after(data: bytes, offset: int) -> int | None:
    """Where the next whole record begins."""
    while (offset := data.find(_MARK, offset + 1)) >= 0:
        if record_at(memoryview(data), offset) is not None:
            return offset
    return None
