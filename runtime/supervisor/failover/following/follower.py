"""The standby's side. It may die between any two writes and leave a copy fit to take over with."""

from collections.abc import Iterator
from contextlib import closing
from itertools import count, islice
from typing import Final

from runtime.core.config import RISK, Config
from runtime.core.disk import Disk
from runtime.core.journal.segments import HEADER, Segment, list_segments, outline
from runtime.model.errors import InputError
from runtime.supervisor.failover.following.shipments import (
    MAX_OLDER,
    Fork,
    Held,
    Piece,
    Shipment,
    Want,
    copying_order,
    mark_at,
    origin_of,
    size_of,
)

ASIDE: Final = "set-aside"
_MAX_NUMBER: Final = 10**9
_MAX_DAY: Final = 99_999_999


class Follower:
    """Nothing else may write the journals meanwhile. After an exception, make a new one."""

    def __init__(self, disk: Disk, config: Config) -> None:
        self.refusal = ""  # why this site keeps its own journals rather than follow
        self._disk = disk
        self._sync = config.durability == "disk"
        self._files = {
            actor: {segment.number: segment for segment in list_segments(disk, actor)}
            for actor in copying_order(config)
        }
        self._held: dict[Segment, Held] = {}
        self._finished: set[tuple[str, int]] = set()
        self._has_history = False

    def want(self) -> Want:
        newest = [self._hold(files[max(files)]) for files in self._files.values() if files]
        older = [] if self._has_history else list(islice(self._unfinished(), MAX_OLDER))
        self._has_history = not older
        first = self._files[RISK].get(1)
        return Want(newest, older, origin_of(self._disk, [first] if first else []))

    def apply(self, shipment: Shipment) -> list[str]:
        """Returns alerts for the operator. Raises InputError at a piece that does not belong."""
        alerts = []
        if shipment.refusal and shipment.refusal != self.refusal:
            alerts.append(f"not following, and keeping this site's journals: {shipment.refusal}")
        self.refusal = shipment.refusal
        for piece in shipment.pieces:
            self._store(piece)
        self._finished.update((segment.actor, segment.number) for segment in shipment.finished)
        if shipment.fork:
            alerts.append(self._set_aside(shipment.fork))
        return alerts

    def _unfinished(self) -> Iterator[Held]:
        for actor, files in self._files.items():
            for number in range(max(files, default=0) - 1, 0, -1):
                if (actor, number) not in self._finished:
                    segment = files.get(number)
                    yield self._hold(segment) if segment else Held(Segment(actor, number, 0))

    def _hold(self, segment: Segment) -> Held:
        if segment not in self._held:
            with self._disk.read(segment.name) as file:
                records = outline(file.read(), len(HEADER))
            size = records[-1][0] if records else size_of(self._disk, segment)
            self._note(segment, size)
        return self._held[segment]

    def _note(self, segment: Segment, size: int) -> None:
        self._held[segment] = Held(segment, size, mark_at(self._disk, segment, size))

    def _store(self, piece: Piece) -> None:
        segment, data = piece.segment, piece.data
        files = self._files_of(segment)
        records = outline(data, 0 if piece.offset else len(HEADER))
        if not records or records[-1][0] != len(data):
            raise InputError(f"the leader sent damaged records of {segment.name}")
        if piece.offset == 0 and segment.number not in files and data.startswith(HEADER):
            if files and segment.number > max(files):
                self._seal(files[max(files)])
            self._disk.create(segment.name, data)
            files[segment.number], self._has_history = segment, False
        elif files.get(segment.number) == segment and self._hold(segment).size == piece.offset:
            self._append(piece)
        else:
            raise InputError(f"the leader sent a part of {segment.name} that was not asked for")
        self._note(segment, piece.offset + len(data))

    def _append(self, piece: Piece) -> None:
        if size_of(self._disk, piece.segment) > piece.offset:  # torn, and the leader has it whole
            self._disk.truncate(piece.segment.name, piece.offset)
        file = self._disk.append(piece.segment.name)
        try:
            file.write(piece.data)
            if self._sync or piece.segment.number < max(self._files_of(piece.segment)):
                file.sync()
        finally:
            file.close()

    def _seal(self, segment: Segment) -> None:
        """A power cut may shorten only the newest file, or the journal would have a hole."""
        with closing(self._disk.append(segment.name)) as file:
            file.sync()

    def _set_aside(self, fork: Fork) -> str:
        """Keeps the whole file, so that it can be read as a journal, and then cuts ours back."""
        segment = fork.segment
        files = self._files_of(segment)
        if files.get(segment.number) != segment:
            raise InputError(f"the leader disputes {segment.name}, which this site does not have")
        with self._disk.read(segment.name) as file:
            data = file.read()
        shared = 0
        for (end, ours), theirs in zip(outline(data, len(HEADER)), fork.outline, strict=False):
            if ours != theirs:
                break
            shared = end
        place = self._free_place(segment)
        self._disk.create(place, data)
        self._held.pop(segment, None)
        if shared:
            self._disk.truncate(segment.name, shared)
        else:
            self._disk.remove(segment.name)
            del files[segment.number]
        return (
            f"the leader never had the last {len(data) - shared} bytes of {segment.name}; "
            f"the file as it was is kept as {self._disk.describe(place)}"
        )

    def _free_place(self, segment: Segment) -> str:
        places = (f"{ASIDE}/{number}/{segment.name}" for number in count(1))
        return next(p for p in places if p not in self._disk.names(p.rpartition("/")[0]))

    def _files_of(self, segment: Segment) -> dict[int, Segment]:
        if not (
            segment.actor in self._files
            and 0 < segment.number < _MAX_NUMBER
            and 0 <= segment.trading_day <= _MAX_DAY
        ):
            raise InputError(
                f"the leader sent {segment.name!r:.200}, which is no journal of this config"
            )
        return self._files[segment.actor]
