"""Reads an actor's whole history from its journal, whether or not the actor is running."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from runtime.core.disk import Disk
from runtime.core.journal.journal import decode_stored, union_of
from runtime.core.journal.records import LOST
from runtime.core.journal.segments import list_segments, read_segment
from runtime.model.base import Data, Tagged
from runtime.model.messages import Message


class _FactsOnly(Data, frozen=True):
    wall_ns: int
    facts: list[msgspec.Raw]


class _Deeds(_FactsOnly, frozen=True):
    positions: dict[str, tuple[int, int]] = {}
    sent: dict[str, list[Message]] = {}


class _Ending(_FactsOnly, frozen=True):
    positions: Any = None
    sent: Any = None
    runs: Any = None
    writers: Any = None
    new_day: int = 0
    launch: int = 0


class Gap(Tagged, frozen=True):
    """Records are lost here, so a snapshot follows that replaces all state. It is never stored."""


class _Tag(Data, frozen=True):
    name: str


def trading_days(disk: Disk, actor: str) -> list[int]:
    return sorted({segment.trading_day for segment in list_segments(disk, actor)} - {0})


def read_facts(
    disk: Disk,
    actor: str,
    fact_types: Sequence[type[Tagged]],
    from_day: int = 0,
) -> Iterator[tuple[int, Any]]:
    """Each recorded fact of these types with its wall time, oldest first.

    It is safe while the actor runs. Snapshots only repeat what came before, so they are left out,
    but for the first. A day begins within a turn, so reading starts one file before `from_day`.
    With `Gap` among the types, a file that has lost records is followed by one and a snapshot.
    """
    wanted = {fact_type.__struct_config__.tag for fact_type in fact_types}
    records = msgspec.msgpack.Decoder(_FactsOnly)
    tags = msgspec.msgpack.Decoder(_Tag)
    facts = msgspec.msgpack.Decoder(union_of(fact_types))
    segments = list_segments(disk, actor)
    # Days need not rise: a recording of any date can be played.
    wanted_files = (i for i, segment in enumerate(segments) if segment.trading_day >= from_day)
    earlier = next(wanted_files, len(segments))
    endings, has_gap = msgspec.msgpack.Decoder(_Ending), False
    for index, segment in enumerate(segments[max(earlier - 1, 0) :]):
        path, payloads = disk.describe(segment.name), read_segment(disk, segment).records
        if has_gap:
            yield decode_stored(records, payloads[0], path).wall_ns, Gap()
        first = 1 if index and not has_gap else 0
        has_gap = Gap in fact_types and decode_stored(endings, payloads[-1], path).launch == LOST
        for payload in payloads[first:]:
            record = decode_stored(records, payload, path)
            for raw in record.facts:
                if tags.decode(raw).name in wanted:
                    yield record.wall_ns, decode_stored(facts, raw, path)


def find_turns(
    disk: Disk, actor: str, fact_type: type[Tagged], text: str
) -> Iterator[tuple[int, list[Any], dict[str, list[Message]]]]:
    """The wall time, facts of this type and messages of each turn that has the text anywhere."""
    needle, tag = text.encode(errors="replace"), fact_type.__struct_config__.tag
    records = msgspec.msgpack.Decoder(_Deeds)
    tags = msgspec.msgpack.Decoder(_Tag)
    facts = msgspec.msgpack.Decoder(fact_type)
    for index, segment in enumerate(list_segments(disk, actor)):
        with disk.read(segment.name) as file:
            if needle not in file.read():
                continue
        path = disk.describe(segment.name)
        for payload in read_segment(disk, segment).records[1 if index else 0 :]:
            if needle in bytes(payload):
                record = decode_stored(records, payload, path)
                found = (raw for raw in record.facts if tags.decode(raw).name == tag)
                yield (
                    record.wall_ns,
                    [decode_stored(facts, raw, path) for raw in found],
                    record.sent,
                )
