"""What a file holds, and which tick numbers it lacks or repeats."""

import struct
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final

from actors.feed.szse.inspection.messages import Message, MessageFile
from actors.feed.szse.layouts import LAYOUTS, SNAPSHOT_TYPES, TICK_TYPES, MsgType
from actors.feed.szse.wire import FRAME_OVERHEAD, HEADER
from runtime.model.market import DAY_DIGITS

_NUMBERING: Final = struct.Struct(">Hq")  # ChannelNo, ApplSeqNum


@dataclass(frozen=True)
class Gap:
    day: int
    channel: int
    first: int
    last: int


@dataclass
class Summary:
    days: list[int] = field(default_factory=list)
    first_time: int | None = None
    last_time: int | None = None
    messages: int = 0
    ticks: int = 0
    snapshots: int = 0
    duplicates: int = 0
    late_ticks: int = 0  # came after a higher number, as resent ones do
    missing_ticks: int = 0
    extended_messages: int = 0  # have bytes after their known fields
    bad_frames: int = 0
    types: dict[int, int] = field(default_factory=Counter)
    unknown_types: dict[int, int] = field(default_factory=Counter)
    channels: dict[int, int] = field(default_factory=Counter)
    symbols: dict[str, int] = field(default_factory=Counter)
    gaps: list[Gap] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


class _Numbers:
    """One channel's tick numbers, as runs, so that memory grows only with the gaps."""

    def __init__(self) -> None:
        self.announced = 0
        self._edges = [0, 1]  # the first of each run, then one past its last

    @property
    def highest(self) -> int:
        return self._edges[-1] - 1

    def add(self, seq: int) -> bool:
        """False if it was there already. Numbers start at 1, so all below count as there."""
        edges = self._edges
        index = bisect_right(edges, seq)
        if index % 2 or seq < 1:
            return False
        joins_before = edges[index - 1] == seq
        joins_after = index < len(edges) and edges[index] == seq + 1
        kept = [seq] * (not joins_before) + [seq + 1] * (not joins_after)
        edges[index - joins_before : index + joins_after] = kept
        return True

    def gaps(self) -> Iterator[tuple[int, int]]:
        for first, after in zip(self._edges[1:-1:2], self._edges[2::2], strict=True):
            yield first, after - 1
        if self.announced > self.highest:
            yield self.highest + 1, self.announced


def summarise(file: MessageFile) -> Summary:
    summary = Summary()
    numbers: defaultdict[tuple[int, int], _Numbers] = defaultdict(_Numbers)  # by day and channel
    for message in file:
        _count(summary, message)
        day = message.time // DAY_DIGITS
        if message.time:
            _date(summary, message.time, numbers)
        if numbering := _tick_numbering(message):
            channel, seq = numbering
            run = numbers[day, channel]
            is_late = seq < run.highest
            is_new = run.add(seq)
            summary.ticks += 1
            summary.duplicates += not is_new
            summary.late_ticks += is_new and is_late
        elif message.msg_type == MsgType.CHANNEL_HEARTBEAT:
            run = numbers[day, message.fields["ChannelNo"]]
            run.announced = max(run.announced, message.fields["ApplLastSeqNum"])
    summary.gaps = [Gap(*key, *gap) for key in sorted(numbers) for gap in numbers[key].gaps()]
    summary.missing_ticks = sum(gap.last - gap.first + 1 for gap in summary.gaps)
    summary.bad_frames, summary.problems = file.bad_frames, file.problems
    return summary


def _count(summary: Summary, message: Message) -> None:
    summary.messages += 1
    if message.msg_type not in LAYOUTS:
        summary.unknown_types[message.msg_type] += 1
        return
    summary.types[message.msg_type] += 1
    summary.snapshots += message.msg_type in SNAPSHOT_TYPES
    summary.extended_messages += message.extra_bytes > 0
    if "ChannelNo" in message.fields:
        summary.channels[message.fields["ChannelNo"]] += 1
    if symbol := message.symbol:
        summary.symbols[symbol] += 1


def _date(summary: Summary, time: int, numbers: dict[tuple[int, int], _Numbers]) -> None:
    day = time // DAY_DIGITS
    if not summary.days:
        # Channel heartbeats have no date, so those at the start belong to the first day.
        for undated, channel in list(numbers):
            numbers[day, channel] = numbers.pop((undated, channel))
    index = bisect_right(summary.days, day)
    if not index or summary.days[index - 1] != day:
        summary.days.insert(index, day)
    summary.first_time = min(summary.first_time or time, time)
    summary.last_time = max(summary.last_time or time, time)


def _tick_numbering(message: Message) -> tuple[int, int] | None:
    if message.msg_type in TICK_TYPES:
        return message.fields["ChannelNo"], message.fields["ApplSeqNum"]
    # A tick of a market that is new to us still takes a number in its channel.
    is_tick = message.msg_type // 1000 == 300 and message.msg_type % 100 in (91, 92)
    if is_tick and len(message.frame) >= FRAME_OVERHEAD + _NUMBERING.size:
        return _NUMBERING.unpack_from(message.frame, HEADER.size)
    return None
