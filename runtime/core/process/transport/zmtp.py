"""ZeroMQ's wire protocol (ZMTP 3.0, RFC 23), as far as PUSH and PULL without keys need it."""

import struct
from typing import Final

from runtime.core.process.transport.interface import MAX_MESSAGE_BYTES

_LONG: Final = 2
_COMMAND: Final = 4
_LONG_HEAD: Final = struct.Struct(">BQ")
_LONG_HEAD_BYTES: Final = 9
_SHORT_HEADS: Final = [bytes([0, size]) for size in range(256)]
_GREETING_BYTES: Final = 64
_GREETING: Final = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(_GREETING_BYTES, b"\0")
_READY: Final = b"\x05READY"


class ProtocolError(Exception):
    pass


def opening(socket_type: bytes) -> bytes:
    """The greeting and the READY command. Messages may follow once the peer's has come."""
    body = _READY + b"\x0bSocket-Type" + len(socket_type).to_bytes(4) + socket_type
    return _GREETING + bytes([_COMMAND, len(body)]) + body


def framed(message: bytes) -> bytes:
    size = len(message)
    return (_SHORT_HEADS[size] if size < 256 else _LONG_HEAD.pack(_LONG, size)) + message


class Reader:
    """Bytes in, messages out."""

    def __init__(self) -> None:
        self.ready = False  # the peer's READY has come
        self._greeted = False
        self._held: list[bytes] = []
        self._missing = 0  # bytes, before those held are worth reading again

    def feed(self, data: bytes) -> list[bytes]:
        """Raises ProtocolError."""
        messages: list[bytes] = []
        if self._held:
            self._held.append(data)
            self._missing -= len(data)
            if self._missing > 0:
                return messages
            data, self._held = b"".join(self._held), []
        start, size = 0, len(data)
        while start < size:
            end = self._take(data, start, messages) if self._greeted else self._greet(data)
            if end > size:
                self._held, self._missing = [data[start:]], end - size
                break
            start = end
        return messages

    def _greet(self, data: bytes) -> int:
        if len(data) >= _GREETING_BYTES:
            if (data[0], data[9], data[12:17]) != (0xFF, 0x7F, b"NULL\0") or data[10] < 3:
                raise ProtocolError("not a ZMTP 3 greeting without keys")
            self._greeted = True
        return _GREETING_BYTES

    def _take(self, data: bytes, start: int, messages: list[bytes]) -> int:
        """Takes the frame at `start` if it is whole. Returns its end, as far as that is known."""
        flags = data[start]
        body = start + (_LONG_HEAD_BYTES if flags & _LONG else 2)
        if body > len(data):
            return body
        size: int = _LONG_HEAD.unpack_from(data, start)[1] if flags & _LONG else data[start + 1]
        if size > MAX_MESSAGE_BYTES:
            raise ProtocolError(f"a message of {size:,} bytes")
        end = body + size
        if end > len(data):
            return end
        if flags & _COMMAND:
            self.ready |= data.startswith(_READY, body)
        else:
            messages.append(data[body:end])
        return end
