"""Notices a tick channel that sends neither ticks nor its heartbeat while the gateway talks on."""

import struct
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Final

from actors.feed.szse.layouts import MsgType

_HEARTBEAT: Final = struct.Struct(">IIH8xH")  # MsgType, BodyLength, ChannelNo, EndOfChannel
_BODY_BYTES: Final = 12
# The type and the high bytes of the length. In a tick, the next byte would be zero too.
_HEARTBEAT_START: Final = MsgType.CHANNEL_HEARTBEAT.to_bytes(4) + bytes(3)


class ChannelWatch:
    def __init__(self, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._tails: dict[int, bytes] = {}  # by source, for a heartbeat that two reads share
        self._positions: Mapping[int, int] = {}
        self._heard: set[int] = set()
        self._exempt: set[int] = set()
        self._quiet_seconds: Counter[int] = Counter()
        self._silent: set[int] = set()

    def begin_day(self) -> None:
        self._exempt.clear()

    def exempt(self, channel: int) -> None:
        self._exempt.add(channel)

    def scan(self, data: bytes, source: int) -> None:
        """Finds channel heartbeats by searching, which costs far less than cutting frames."""
        data = self._tails.get(source, b"") + data
        self._tails[source] = data[1 - _HEARTBEAT.size :]
        start = -1
        while 0 <= (start := data.find(_HEARTBEAT_START, start + 1)) <= len(data) - _HEARTBEAT.size:
            _, length, channel, ended = _HEARTBEAT.unpack_from(data, start)
            if length >= _BODY_BYTES:
                self._heard.add(channel)
                if ended:
                    self._exempt.add(channel)

    def pass_second(self, positions: Mapping[int, int], excused: Collection[int]) -> list[int]:
        """The channels that have just fallen silent. For those `excused`, the wait starts again."""
        fallen = []
        for channel, position in positions.items():
            if channel in self._heard or position != self._positions.get(channel):
                self._silent.discard(channel)
                self._quiet_seconds[channel] = 0
            elif channel in excused or channel in self._exempt or channel in self._silent:
                self._quiet_seconds[channel] = 0
            else:
                self._quiet_seconds[channel] += 1
                if self._quiet_seconds[channel] >= self._timeout_seconds:
                    self._silent.add(channel)
                    fallen.append(channel)
        self._positions = positions
        self._heard.clear()
        return fallen
