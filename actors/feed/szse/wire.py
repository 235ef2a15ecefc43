"""Frames to fields and back, in plain Python: for files, control traffic and the simulator."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any, Final

from actors.feed.szse.layouts import LAYOUTS, SHENZHEN, U32, Layout, MsgType

HEADER: Final = struct.Struct(">II")  # MsgType, BodyLength
FRAME_OVERHEAD: Final = HEADER.size + U32.size
# The protocol sets no limit. Only an announcement with an attachment comes anywhere near this.
MAX_BODY_BYTES: Final = 16 << 20

Fields = dict[str, Any]


class WireError(ValueError):
    """The bytes break the protocol, so nothing after them can be trusted."""


def encode(msg_type: int, **fields: Any) -> bytes:
    """A whole frame. A field left out is zero, blank or an empty group."""
    body = _encode_fields(LAYOUTS[msg_type], fields)
    return _seal(HEADER.pack(msg_type, len(body)) + body)


def decode(frame: bytes) -> tuple[int, Fields]:
    """The type and fields of a whole frame. An unknown type has none; extra bytes are ignored."""
    msg_type = frame_type(frame)
    try:
        fields, _ = _decode_fields(LAYOUTS.get(msg_type, {}), frame[: -U32.size], HEADER.size)
    except struct.error:
        raise WireError(f"message {msg_type} is too short for its fields") from None
    return msg_type, fields


def frame_type(frame: bytes) -> int:
    return int.from_bytes(frame[: U32.size])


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
            if _seal(frame[: -U32.size]) != frame:
                raise WireError("wrong checksum")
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
    parts = []
    for name, kind in layout.items():
        if isinstance(kind, dict):
            repeats = fields.get(name, ())
            parts.append(U32.pack(len(repeats)))
            parts.extend(_encode_fields(kind, repeat) for repeat in repeats)
        elif kind.format.endswith("s"):
            text = fields.get(name, "").encode()
            if len(text) > kind.size:
                raise ValueError(f"{name} is longer than {kind.size} bytes")
            parts.append(text.ljust(kind.size))
        else:
            parts.append(kind.pack(fields.get(name, 0)))
    return b"".join(parts)


def _decode_fields(layout: Layout, data: bytes, offset: int) -> tuple[Fields, int]:
    fields: Fields = {}
    for name, kind in layout.items():
        if isinstance(kind, dict):
            (count,) = U32.unpack_from(data, offset)
            offset += U32.size
            fields[name] = []
            for _ in range(count):
                repeat, offset = _decode_fields(kind, data, offset)
                fields[name].append(repeat)
        else:
            (value,) = kind.unpack_from(data, offset)
            offset += kind.size
            if isinstance(value, bytes):
                value = value.rstrip(b" \0").decode(errors="replace")
            fields[name] = value
    return fields, offset
