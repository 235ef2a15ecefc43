"""Frames to fields and back, in plain Python: for files, control traffic and the simulator."""

import struct
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, Final

from actors.feed.szse.layouts import LAYOUTS, OPTIONAL_FIELDS, RAW, SHENZHEN, U32, Layout, MsgType

HEADER: Final = struct.Struct(">II")  # MsgType, BodyLength
FRAME_OVERHEAD: Final = HEADER.size + U32.size
# The protocol sets no limit. Only an announcement with an attachment comes anywhere near this.
MAX_BODY_BYTES: Final = 16 << 20
# Decoded repeats take fifty times the room of their bytes. A full snapshot has under 10 KiB.
MAX_GROUP_BYTES: Final = 1 << 20

Fields = dict[str, Any]


class WireError(ValueError):
    """The bytes break the protocol, so nothing after them can be trusted."""


def encode(msg_type: int, **fields: Any) -> bytes:
    """A whole frame. A field left out is zero, blank or empty; RawDataLength is worked out."""
    body = _encode_fields(LAYOUTS[msg_type], fields)
    return _seal(HEADER.pack(msg_type, len(body)) + body)


def decode(frame: bytes) -> tuple[int, Fields]:
    """The type and fields of a whole frame. An unknown type has none; extra bytes are ignored."""
    return frame_type(frame), decode_body(frame)[0]


def decode_body(frame: bytes) -> tuple[Fields, int]:
    """The fields of a whole frame, and how many bytes of its body lie beyond them."""
    msg_type = frame_type(frame)
    body = frame[HEADER.size : -U32.size]
    reader = _READERS.get(msg_type)
    if reader is None:
        return {}, len(body)
    if len(body) < reader.least_bytes:
        reader = _OLDER_READERS.get(msg_type, reader)
    try:
        fields, end = reader.read(body, 0)
    except struct.error:
        raise WireError(f"message {msg_type} is too short for its fields") from None
    return fields, len(body) - end


def frame_type(frame: bytes) -> int:
    return int.from_bytes(frame[: U32.size])


def check_frame(frame: bytes) -> None:
    """Raises WireError unless this is exactly one frame, with the right checksum."""
    if len(frame) < FRAME_OVERHEAD or len(frame) - FRAME_OVERHEAD != HEADER.unpack_from(frame)[1]:
        raise WireError("wrong BodyLength")
    if sum(frame[: -U32.size]) % 256 != int.from_bytes(frame[-U32.size :]):
        raise WireError("wrong checksum")


class FrameSplitter:
    """Cuts a byte stream into whole frames and checks each one's length and checksum."""

    def __init__(self) -> None:
        self.offset = 0  # in the stream, of the first frame not yet given out
        self._buffer = bytearray()

    @property
    def pending_bytes(self) -> int:
        """Above zero at the end of a stream, its last frame was cut short."""
        return len(self._buffer)

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yields the frames now complete. A bad one raises WireError, with `offset` at it."""
        self._buffer += data
        return self._frames()

    def _frames(self) -> Iterator[bytes]:
        buffer = self._buffer
        while len(buffer) >= HEADER.size:
            _, length = HEADER.unpack_from(buffer)
            if length > MAX_BODY_BYTES:
                raise WireError(f"a body of {length} bytes is over the limit of {MAX_BODY_BYTES}")
            size = length + FRAME_OVERHEAD
            if len(buffer) < size:
                return
            frame = bytes(buffer[:size])
            check_frame(frame)
            del buffer[:size]
            self.offset += size
            yield frame


def _flat(msg_type: MsgType) -> struct.Struct:
    codes = [kind.format[1:] for kind in LAYOUTS[msg_type].values() if not isinstance(kind, dict)]
    return struct.Struct(HEADER.format + "".join(codes))


_ORDER: Final = _flat(MsgType.ORDER)
_TRADE: Final = _flat(MsgType.TRADE)
_CASH_TICKS: Final = b"011"  # MDStreamID
_SOURCE: Final = SHENZHEN.encode().ljust(4)


def encode_order(
    channel: int,
    seq: int,
    security: str,
    price: int,
    quantity: int,
    side: str,
    time: int,
    order_type: str = "2",
) -> bytes:
    """A 300192 from wire values. Side: 1 buy, 2 sell. Type: 1 market, 2 limit, U own best."""
    head = (MsgType.ORDER, _ORDER.size - HEADER.size, channel, seq, _CASH_TICKS)
    terms = (price, quantity, side.encode(), time, order_type.encode())
    return _seal(_ORDER.pack(*head, security.encode().ljust(8), _SOURCE, *terms))


def encode_trade(
    channel: int,
    seq: int,
    security: str,
    bid_seq: int,
    offer_seq: int,
    price: int,
    quantity: int,
    time: int,
    exec_type: str = "F",
) -> bytes:
    """A 300191 from wire values. Type: F trade, 4 cancel."""
    head = (MsgType.TRADE, _TRADE.size - HEADER.size, channel, seq, _CASH_TICKS, bid_seq, offer_seq)
    terms = (price, quantity, exec_type.encode(), time)
    return _seal(_TRADE.pack(*head, security.encode().ljust(8), _SOURCE, *terms))


def _seal(message: bytes) -> bytes:
    return message + U32.pack(sum(message) % 256)


def _encode_fields(layout: Layout, fields: Mapping[str, Any]) -> bytes:
    if unknown := fields.keys() - layout.keys():
        raise ValueError(f"no such field: {', '.join(sorted(unknown))}")
    parts: list[bytes] = []
    for name, kind in layout.items():
        if isinstance(kind, dict):
            repeats = fields.get(name, ())
            parts.append(U32.pack(len(repeats)))
            parts.extend(_encode_fields(kind, repeat) for repeat in repeats)
        elif kind is RAW:
            data = fields.get(name, b"")
            if fields.get(f"{name}Length", len(data)) != len(data):
                raise ValueError(f"{name}Length is not the length of {name}")
            parts[-1:] = U32.pack(len(data)), data
        elif kind.format.endswith("s"):
            text = fields.get(name, "").encode()
            if len(text) > kind.size:
                raise ValueError(f"{name} is longer than {kind.size} bytes")
            parts.append(text.ljust(kind.size))
        else:
            try:
                parts.append(kind.pack(fields.get(name, 0)))
            except struct.error:
                raise ValueError(f"{name} cannot hold {fields[name]!r}") from None
    return b"".join(parts)


class _Scalars:
    """Neighbouring fields of fixed size, read in one step."""

    def __init__(self, kinds: Mapping[str, Any]) -> None:
        self._names = tuple(kinds)
        self._texts = [name for name, kind in kinds.items() if kind.format.endswith("s")]
        self._struct = struct.Struct(">" + "".join(kind.format[1:] for kind in kinds.values()))
        self.least_bytes = self._struct.size

    def read_into(self, fields: Fields, body: bytes, offset: int) -> int:
        fields.update(zip(self._names, self._struct.unpack_from(body, offset), strict=True))
        for name in self._texts:
            fields[name] = fields[name].rstrip(b" \0").decode(errors="replace")
        return offset + self.least_bytes


class _Group:
    least_bytes = U32.size

    def __init__(self, name: str, layout: Layout) -> None:
        self._name = name
        self._repeat = _Reader(layout)

    def read_into(self, fields: Fields, body: bytes, offset: int) -> int:
        (count,) = U32.unpack_from(body, offset)
        offset += U32.size
        least_end = offset + count * self._repeat.least_bytes
        if least_end > len(body):
            raise struct.error
        if least_end > MAX_GROUP_BYTES:
            raise WireError(f"{self._name} runs past the limit of {MAX_GROUP_BYTES} bytes")
        repeats: list[Fields] = []
        fields[self._name] = repeats
        for _ in range(count):
            repeat, offset = self._repeat.read(body, offset)
            repeats.append(repeat)
        return offset


class _Raw:
    least_bytes = 0

    def __init__(self, name: str) -> None:
        self._name = name

    def read_into(self, fields: Fields, body: bytes, offset: int) -> int:
        end: int = offset + fields[f"{self._name}Length"]
        if end > len(body):
            raise struct.error
        fields[self._name] = body[offset:end]
        return end


class _Reader:
    """A layout made ready for decoding. A body that is too short raises struct.error."""

    def __init__(self, layout: Layout) -> None:
        self._steps: list[_Scalars | _Group | _Raw] = []
        for varies, run in groupby(layout.items(), lambda field: _varies_in_size(field[1])):
            if varies:
                self._steps += (
                    _Group(name, kind) if isinstance(kind, dict) else _Raw(name)
                    for name, kind in run
                )
            else:
                self._steps.append(_Scalars(dict(run)))
        self.least_bytes: int = sum(step.least_bytes for step in self._steps)

    def read(self, body: bytes, offset: int) -> tuple[Fields, int]:
        fields: Fields = {}
        for step in self._steps:
            offset = step.read_into(fields, body, offset)
        return fields, offset


def _varies_in_size(kind: struct.Struct | Layout) -> bool:
    return isinstance(kind, dict) or kind is RAW


_READERS: Final = {msg_type: _Reader(layout) for msg_type, layout in LAYOUTS.items()}
_OLDER_READERS: Final = {
    msg_type: _Reader({name: kind for name, kind in LAYOUTS[msg_type].items() if name != optional})
    for msg_type, optional in OPTIONAL_FIELDS.items()
}
