"""What the two sites say to each other. Files are named by actor and numbers, never by a path."""

import os
import zlib
from typing import Final

from runtime.core.config import RISK, Config
from runtime.core.disk import Disk
from runtime.core.journal.segments import Segment
from runtime.model.base import Data

# A shipment ends at this size, unless its first record alone is larger.
SHIPMENT_BYTES: Final = 1 << 20
MAX_OLDER: Final = 32
_MARK_BYTES: Final = 4_096
# The header and the time stamp of a journal's very first record.
_ORIGIN_BYTES: Final = 32


class Held(Data, frozen=True):
    """How much of a file the standby has."""

    segment: Segment
    size: int = 0
    mark: int = 0  # a checksum of the last bytes, whose time stamps no other history shares


class Want(Data, frozen=True):
    newest: list[Held]  # of each actor
    older: list[Held]  # which may be incomplete or missing
    origin: int  # tells journals that began apart; 0 if unknown


class Piece(Data, frozen=True):
    """Whole records. At offset 0 the file's header comes first."""

    segment: Segment
    offset: int
    data: bytes


class Fork(Data, frozen=True):
    """The standby's file is not a beginning of the leader's."""

    segment: Segment
    outline: list[int]  # the checksum of each of the leader's records


class Shipment(Data, frozen=True):
    pieces: list[Piece] = []  # to be stored in this order
    current: bool = False  # with them the standby has all that recovery needed when it asked
    finished: list[Segment] = []  # older files of which the leader has no more
    fork: Fork | None = None
    refusal: str = ""


def copying_order(config: Config) -> list[str]:
    """A writer forgets what its reader has journalled, so a reader's copy must never be the older.

    Fills flow from venues to risk to strategies. What flows the other way is fenced by tokens
    after a takeover, and so may be lost.
    """
    return [*config.strategies, RISK, *config.venues]


def size_of(disk: Disk, segment: Segment) -> int:
    with disk.read(segment.name) as file:
        return file.seek(0, os.SEEK_END)


def read_part(disk: Disk, segment: Segment, start: int, end: int) -> bytes:
    with disk.read(segment.name) as file:
        file.seek(start)
        return file.read(max(end - start, 0))


def mark_at(disk: Disk, segment: Segment, size: int) -> int:
    return zlib.crc32(read_part(disk, segment, max(size - _MARK_BYTES, 0), size))


def origin_of(disk: Disk, segments: list[Segment]) -> int:
    if not segments or segments[0].number != 1:
        return 0
    return zlib.crc32(read_part(disk, segments[0], 0, _ORIGIN_BYTES)) + 1
