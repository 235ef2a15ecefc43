"""Plain values on a byte link: each is a big-endian 32-bit length and then MessagePack."""

import struct
from typing import Any, Final

import msgspec

MAX_PACKET_BYTES: Final = 4 << 20
_LENGTH: Final = struct.Struct(">I")


def pack(value: Any) -> bytes:
    """Returns the value as one packet, or raises ValueError if it is too large."""
    body = msgspec.msgpack.encode(value)
    if len(body) > MAX_PACKET_BYTES:
        raise ValueError(f"a packet may have at most {MAX_PACKET_BYTES:,} bytes")
    return _LENGTH.pack(len(body)) + body


class Unpacker:
    """Reads packets as values of the type that it is given."""

    def __init__(self, value_type: Any = Any) -> None:
        self._decoder = msgspec.msgpack.Decoder(value_type)
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Any]:
        """Takes bytes cut anywhere. After a ValueError the link must be dropped."""
        buffer, values, start = self._buffer, [], 0
        buffer += data
        while len(buffer) - start >= _LENGTH.size:
            (size,) = _LENGTH.unpack_from(buffer, start)
            if size > MAX_PACKET_BYTES:
                raise ValueError(f"a packet of {size:,} bytes is over {MAX_PACKET_BYTES:,}")
            end = start + _LENGTH.size + size
            if end > len(buffer):
                break
            try:
                values.append(self._decoder.decode(buffer[end - size : end]))
            except (msgspec.DecodeError, RecursionError) as error:
                raise ValueError(f"a packet cannot be read: {error}") from None
            start = end
        del buffer[:start]
        return values
