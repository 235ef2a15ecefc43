"""UDP multicast input (MDDP 1.0). Lost ticks show as gaps, which the resend port fills."""

import struct
import zlib
from collections.abc import Callable
from typing import Final, NamedTuple

from actors.feed.szse.intake import Intake
from actors.feed.szse.settings import SzseSettings
from actors.feed.szse.wire import WireError
from runtime.core.actor import SECOND_NS, Io

MAX_PLAIN_BYTES: Final = 1 << 20  # of a compressed packet's body

# Protocol, Version, HeaderSize, SenderId, MarketId, Channel, SeqNum, MsgCount, Flag
_HEADER: Final = struct.Struct(">BBBBHHqHH")
_PROTOCOL: Final = (0xFF, 1)
_WORD: Final = 4
_TYPE: Final = 0x6000
_APPLICATION: Final = 0x2000
_COMPRESSION: Final = 0x0C00
_ZLIB: Final = 0x0400
_ENCRYPTION: Final = 0x0300
_LENGTH_TABLE: Final = 0x0080

_MAX_STREAMS: Final = 4_096
_WARNING_INTERVAL_NS: Final = 10 * SECOND_NS


class Packet(NamedTuple):
    stream: tuple[int, int]  # sender and channel
    seq: int
    message_count: int
    messages: bytes  # each with its header and no checksum


def read_packet(datagram: bytes) -> Packet | None:
    """None for a management packet. Raises WireError."""
    end = len(datagram) - _WORD
    if end < _HEADER.size:
        raise WireError("it is shorter than a header")
    protocol, version, words, sender, _, channel, seq, count, flag = _HEADER.unpack_from(datagram)
    if (protocol, version) != _PROTOCOL:
        raise WireError("it is not MDDP version 1")
    if zlib.adler32(datagram[:end]) != int.from_bytes(datagram[end:]):
        raise WireError("wrong checksum")
    if not _HEADER.size <= words * _WORD <= end:
        raise WireError("its header size is impossible")
    if flag & _TYPE != _APPLICATION:
        return None
    if flag & _ENCRYPTION or flag & _COMPRESSION not in (0, _ZLIB):
        raise WireError("it is encrypted, or compressed in an unknown way")
    body = datagram[words * _WORD : end]
    if flag & _COMPRESSION:
        body = _inflate(body)
    table_bytes = count * _WORD if flag & _LENGTH_TABLE else 0
    if table_bytes > len(body):
        raise WireError("its table of lengths runs past its end")
    return Packet((sender, channel), seq, count, body[table_bytes:])


def _inflate(body: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(body, MAX_PLAIN_BYTES)
    except zlib.error as error:
        raise WireError(f"it cannot be decompressed: {error}") from None
    if not inflater.eof:
        raise WireError(f"its compressed body is cut short or over {MAX_PLAIN_BYTES} bytes")
    return plain


class Group:
    """One multicast address, which stands in for a live connection."""

    def __init__(
        self,
        address: str,
        source: int,
        io: Io,
        settings: SzseSettings,
        intake: Intake,
        on_change: Callable[[], None],
    ) -> None:
        self.up = False
        self._address = address
        self._source = source
        self._io = io
        self._settings = settings
        self._intake = intake
        self._on_change = on_change
        self._heard_ns = 0
        self._warning_due_ns = 0
        self._expected: dict[tuple[int, int], int] = {}

    def join(self) -> None:
        self._io.listen_udp(self._address, self._settings.multicast_interface, self._on_datagrams)

    def fail(self, reason: str) -> None:
        """As a lost connection, until the next packet."""
        if self.up:
            self.up = False
            self._io.cancel_timer(self)
            self._io.warn("multicast_down", f"{self._address}: {reason}")
            self._intake.disconnect(self._source)
            self._on_change()

    def _on_datagrams(self, datagrams: list[bytes]) -> None:
        for datagram in datagrams:
            try:
                if packet := read_packet(datagram):
                    self._count_losses(packet)
                    self._hear()
                    self._intake.feed_messages(packet.messages, self._source)
            except WireError as error:
                self._report(error)

    def _count_losses(self, packet: Packet) -> None:
        expected = self._expected.get(packet.stream, packet.seq)
        if packet.seq > expected:
            self._io.count("multicast_skips")
        if len(self._expected) >= _MAX_STREAMS:
            self._expected.clear()
        self._expected[packet.stream] = packet.seq + packet.message_count

    def _report(self, error: WireError) -> None:
        self._io.count("bad_datagrams")
        if self._io.now_ns >= self._warning_due_ns:
            self._warning_due_ns = self._io.now_ns + _WARNING_INTERVAL_NS
            self._io.warn("bad_datagram", f"dropped a datagram to {self._address}: {error}")

    def _hear(self) -> None:
        self._heard_ns = self._io.now_ns
        if not self.up:
            self.up = True
            self._io.info("multicast_up", f"{self._address} is sending")
            self._on_change()
            self._watch()

    def _watch(self) -> None:
        seconds = self._settings.silence_seconds
        left_ns = self._heard_ns + int(seconds * SECOND_NS) - self._io.now_ns
        if left_ns > 0:
            self._io.set_timer(self, left_ns, self._watch)
        else:
            self.fail(f"silent for {seconds:g} s")
