"""What a power cut does to a dead site's journals: each loses its own part of what was unsynced."""

from collections.abc import Callable
from random import Random
from typing import Final

import msgspec

from runtime.core.config import Config
from runtime.core.disk import Disk
from runtime.core.journal.records import Record
from runtime.core.journal.segments import HEADER, Segment, list_segments, outline, read_segment
from runtime.core.loading.plugins import actor_class
from runtime.model.base import Data

# The most that one file loses: nothing, a record or two, a few orders, or many. In half of
# all cuts every file may lose many, since an order is lost for good only if each has lost it.
_REACHES_BYTES: Final = (0, 400, 4_000, 4_000, 40_000)


class _Tag(Data, frozen=True):
    name: str


def lose_tails(
    config: Config, disk: Disk, uncut: Disk, random: Random, synced: Callable[[Segment], int]
) -> None:
    """Each file that is cut goes whole to `uncut`, as evidence of what risk had passed.

    `synced` says how many bytes of a file are safe.
    """
    reaches = random.choice([_REACHES_BYTES, _REACHES_BYTES[-1:]])
    for actor in config.roles():
        for segment in list_segments(disk, actor)[-2:]:
            with disk.read(segment.name) as file:
                data = file.read()
            reach = min(random.choice(reaches), len(data) - synced(segment))
            if reach > 0:
                uncut.create(segment.name, data)
                disk.truncate(segment.name, len(data) - random.randint(1, reach))


def synced_bytes(config: Config, disk: Disk, segment: Segment) -> int:
    """For a real disk, which does not tell: up to the last record that its writer syncs."""
    with disk.read(segment.name) as file:
        data = file.read()
    if segment != list_segments(disk, segment.actor)[-1]:
        return len(data)
    tags = {fact.__struct_config__.tag for fact in actor_class(config, segment.actor).synced_facts}
    decoder = msgspec.msgpack.Decoder(Record[_Tag])
    ends = [end for end, _ in outline(data, len(HEADER))]
    for end, payload in zip(ends[::-1], read_segment(disk, segment).records[::-1], strict=True):
        record = decoder.decode(payload)
        if record.launch or any(fact.name in tags for fact in record.facts):
            return end
    return ends[0]
