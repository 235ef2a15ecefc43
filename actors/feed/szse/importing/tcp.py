"""Finds the TCP segments in packets, and puts one direction's segments back in order."""

import heapq
import ipaddress
from collections.abc import Iterator
from typing import Final, NamedTuple

from actors.feed.szse.importing.capture_file import Packet

_ETHERNET: Final = 1
# Bytes before the IP header: BSD loopback, raw IP, and Linux cooked captures 1 and 2.
_LINK_HEADERS: Final = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
LINK_TYPES: Final = frozenset({_ETHERNET, *_LINK_HEADERS})
_COOKED_VLAN: Final = (113, b"\x81\x00")
_SEQUENCE_SPACE: Final = 1 << 32
# No TCP window that a gateway would use is this wide.
_MAX_BEHIND_BYTES: Final = 1 << 26
# Counted for each held segment, so that many tiny ones are bounded too.
_SEGMENT_OVERHEAD: Final = 400


class Direction(NamedTuple):
    source: bytes
    source_port: int
    target: bytes
    target_port: int

    def __str__(self) -> str:
        source, target = map(ipaddress.ip_address, (self.source, self.target))
        return f"{source} port {self.source_port} to {target} port {self.target_port}"


class Segment(NamedTuple):
    direction: Direction
    seq: int  # of its first byte of data
    opens: bool
    closes: bool
    data: bytes


class Piece(NamedTuple):
    """The stream's next bytes, after `lost` that the capture lacks."""

    lost: int
    data: bytes
    packet: Packet  # whose arrival made them readable


def find_segment(packet: Packet) -> Segment | None:
    # Slow to import, and only captures need it.
    import dpkt  # type: ignore[import-untyped]

    try:
        if packet.link_type == _ETHERNET:
            ip = dpkt.ethernet.Ethernet(packet.data).data
        else:
            tag_bytes = 4 if (packet.link_type, packet.data[14:16]) == _COOKED_VLAN else 0
            data = packet.data[_LINK_HEADERS[packet.link_type] + tag_bytes :]
            ip = (dpkt.ip6.IP6 if data[0] >> 4 == 6 else dpkt.ip.IP)(data)
    except (dpkt.Error, LookupError, AttributeError, RecursionError):
        return None
    tcp = getattr(ip, "data", None)
    if not isinstance(tcp, dpkt.tcp.TCP) or tcp.flags & dpkt.tcp.TH_RST:
        return None
    opens, closes = bool(tcp.flags & dpkt.tcp.TH_SYN), bool(tcp.flags & dpkt.tcp.TH_FIN)
    if not (opens or closes or tcp.data):
        return None
    direction = Direction(ip.src, tcp.sport, ip.dst, tcp.dport)
    return Segment(direction, (tcp.seq + opens) % _SEQUENCE_SPACE, opens, closes, tcp.data)


class Reassembler:
    """Where segments overlap, the bytes that were put in order first stand."""

    def __init__(self, first: Segment) -> None:
        self.held_bytes = 0
        self._first = first.seq
        self._next = first.seq  # does not wrap
        self._held: list[tuple[int, bytes, Packet]] = []

    def accepts(self, segment: Segment) -> bool:
        """False if the segment is of a new connection between the same ports."""
        if segment.opens:
            return segment.seq == self._first
        return self._distance(segment) > -_MAX_BEHIND_BYTES

    def waiting_since_ns(self) -> int | None:
        return self._held[0][2].wall_ns if self._held else None

    def add(self, segment: Segment, packet: Packet) -> Iterator[Piece]:
        start = self._next + self._distance(segment)
        heapq.heappush(self._held, (start, segment.data, packet._replace(data=b"")))
        self.held_bytes += len(segment.data) + _SEGMENT_OVERHEAD
        return self._release(0, packet)

    def skip_hole(self) -> Iterator[Piece]:
        """Gives up on the first missing bytes."""
        lost = self._held[0][0] - self._next
        self._next += lost
        return self._release(lost, None)

    def _distance(self, segment: Segment) -> int:
        half = _SEQUENCE_SPACE // 2
        return (segment.seq - self._next + half) % _SEQUENCE_SPACE - half

    def _release(self, lost: int, cause: Packet | None) -> Iterator[Piece]:
        while self._held and self._held[0][0] <= self._next:
            start, data, packet = heapq.heappop(self._held)
            self.held_bytes -= len(data) + _SEGMENT_OVERHEAD
            fresh = data[self._next - start :]
            self._next += len(fresh)
            if fresh or lost:
                yield Piece(lost, fresh, cause or packet)
            lost = 0
