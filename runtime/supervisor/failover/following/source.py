"""The leader's side. It only reads, and remembers nothing between requests."""

from typing import Final

from runtime.core.config import RISK, Config
from runtime.core.disk import Disk
from runtime.core.journal.segments import (
    HEADER,
    RECORD_HEAD_BYTES,
    Segment,
    list_segments,
    outline,
    record_bytes,
)
from runtime.supervisor.failover.following.shipments import (
    MAX_OLDER,
    SHIPMENT_BYTES,
    Fork,
    Held,
    Piece,
    Shipment,
    Want,
    copying_order,
    mark_at,
    origin_of,
    read_part,
    size_of,
)

# About what a start writes, so a journal that is ahead by less holds nothing worth preferring.
_START_BYTES: Final = 2_048


class Source:
    def __init__(self, disk: Disk, config: Config, limit_bytes: int = SHIPMENT_BYTES) -> None:
        self._disk = disk
        self._actors = copying_order(config)
        self._limit_bytes = limit_bytes

    def answer(self, want: Want) -> Shipment:
        # The actors write meanwhile. Measuring writers first leaves each reader the later one.
        files: dict[str, list[Segment]] = {}
        ends: dict[str, int] = {}
        for actor in reversed(self._actors):
            if segments := list_segments(self._disk, actor):
                files[actor], ends[actor] = segments, size_of(self._disk, segments[-1])
        newest = {held.segment.actor: held for held in want.newest}
        if RISK in newest and (refusal := self._refusal(newest[RISK], want.origin, files)):
            return Shipment(refusal=refusal)
        # A copy goes back writers first, and all the way before any of it goes forward.
        for actor, segments in files.items():
            if actor in newest and self._has_forked(newest[actor], segments):
                return Shipment(fork=self._fork(newest[actor].segment, segments))

        pieces: list[Piece] = []
        for actor in reversed(files):
            segment, held = files[actor][-1], newest.get(actor)
            offset = held.size if held and held.segment == segment else 0
            # A standby that keeps up finishes each file first, so that its history has no holes.
            if held and [held.segment] == files[actor][-2:-1]:
                end = size_of(self._disk, held.segment)
                if not self._load(pieces, held.segment, held.size, end):
                    return Shipment(pieces)
            if not self._load(pieces, segment, offset, ends[actor]):
                return Shipment(pieces)
        return self._with_older(pieces, want.older[:MAX_OLDER], files)

    def _refusal(self, held: Held, origin: int, files: dict[str, list[Segment]]) -> str:
        if RISK not in files:
            return "the leader has no journal yet"
        ours, theirs = files[RISK][-1], held.segment
        if ours.trading_day < theirs.trading_day:
            return f"the leader's journal has not reached the trading day {theirs.trading_day}"
        is_shorter = (ours.trading_day, ours.number, size_of(self._disk, ours) + _START_BYTES) < (
            theirs.trading_day, theirs.number, held.size,
        )  # fmt: skip
        if is_shorter and origin_of(self._disk, files[RISK]) not in (0, origin):
            return "the leader's journal began afresh, and holds less than this site's"
        return ""

    def _has_forked(self, held: Held, segments: list[Segment]) -> bool:
        if held.segment in segments:
            return not self._continues(held)
        # A number that we lack is of a file that had yet to be copied when we took over.
        number = held.segment.number
        return number > segments[-1].number or any(each.number == number for each in segments)

    def _continues(self, held: Held) -> bool:
        size = size_of(self._disk, held.segment)
        return held.size <= size and mark_at(self._disk, held.segment, held.size) == held.mark

    def _fork(self, segment: Segment, segments: list[Segment]) -> Fork:
        if segment not in segments:
            return Fork(segment, [])
        with self._disk.read(segment.name) as file:
            return Fork(segment, [checksum for _, checksum in outline(file.read(), len(HEADER))])

    def _with_older(
        self, pieces: list[Piece], older: list[Held], files: dict[str, list[Segment]]
    ) -> Shipment:
        finished = []
        for held in older:
            segments = files.get(held.segment.actor, [])
            ours = next((each for each in segments if each.number == held.segment.number), None)
            end = size_of(self._disk, ours) if ours else 0
            if ours is None or (ours == held.segment and held.size > end):
                finished.append(held.segment)
            elif held.size and (ours != held.segment or not self._continues(held)):
                return Shipment(pieces, True, finished, self._fork(held.segment, segments))
            elif self._load(pieces, ours, held.size, end):
                finished.append(ours)
            else:
                break
        return Shipment(pieces, True, finished)

    def _load(self, pieces: list[Piece], segment: Segment, offset: int, end: int) -> bool:
        """Adds the whole records that fit. Returns whether that was all of them."""
        if offset >= end:
            return True
        start = offset or len(HEADER)
        head = read_part(self._disk, segment, start, start + RECORD_HEAD_BYTES)
        first_end = start + record_bytes(head)
        room = self._limit_bytes - sum(len(piece.data) for piece in pieces)
        if pieces and first_end - offset > room:
            return False
        stop = min(end, max(offset + room, first_end))
        data = read_part(self._disk, segment, offset, stop)
        if records := outline(data, start - offset):
            pieces.append(Piece(segment, offset, data[: records[-1][0]]))
        return stop == end  # what is left then is still being written, or torn
