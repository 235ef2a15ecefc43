"""FTD framing (JR/T 0016), the simulator's wire. Each item travels as one field."""

import struct
from collections.abc import Iterator
from typing import Final

from actors.venues.zce.fields import FIDS, Fid, Kind
from actors.venues.zce.packages import Package
from actors.venues.zce.values import Complain, Plain, from_plain, to_plain

KEEP_ALIVE: Final = bytes([0, 2, 0, 0, 4, 0])
_VERSION: Final = 1
_NO_BODY, _FTDC = 0, 1
_MAX_EXTENSION_BYTES: Final = 127
_MAX_BODY_BYTES: Final = 4096
_FRAME: Final = struct.Struct(">BBH")  # type, extension length, body length
# Version, TID, chain, series, sequence, field count, content length.
_HEADER: Final = struct.Struct(">BIcHIHH")
_FIELD: Final = struct.Struct(">IH")  # FID, length
# The header's chain mark stands for the item CHAIN.
_CHAIN_ITEMS: Final = {b"S": b"N", b"F": b"Y", b"C": b"Y", b"L": b"N"}
_TIME_DIGITS: Final = ((0, 4), (4, 6), (6, 8), (8, 10), (10, 12), (12, 14), (14, 20))


def encode(package: Package, series: int, *, in_chain: bool = False) -> bytes:
    """`in_chain` says that the package before had CHAIN "Y". Raises ValueError."""
    plain = to_plain(package)
    chain = plain.pop(Fid.CHAIN, None)
    more, last = (b"C", b"L") if in_chain else (b"F", b"S")
    mark = more if chain == b"Y" else last
    content = b"".join(
        _FIELD.pack(fid, fid.width) + _write(fid, value) for fid, value in plain.items()
    )
    header = _HEADER.pack(
        _VERSION, package.pid, mark, series, package.sequence, len(plain), len(content)
    )
    return _FRAME.pack(_FTDC, 0, len(header) + len(content)) + header + content


def _write(fid: Fid, value: Plain) -> bytes:
    if isinstance(value, bytes):
        return value.ljust(fid.width)
    if isinstance(value, tuple):
        return (b"%04d%02d%02d%02d%02d%02d%06d" % value)[: fid.width]
    if isinstance(value, float):
        return b"%*.*f" % (fid.width, fid.decimals, value)
    return value.to_bytes(fid.width, signed=fid.kind is Kind.SMALL)


def _read(fid: Fid, data: bytes) -> Plain:
    if fid.kind in (Kind.TEXT, Kind.CHAR):
        return data
    if len(data) != fid.width:
        raise ValueError(f"{fid.name} has {len(data)} bytes, not {fid.width}")
    if fid.kind in (Kind.SMALL, Kind.COUNT):
        return int.from_bytes(data, signed=fid.kind is Kind.SMALL)
    try:
        if fid.decimals:
            return float(data)
        return tuple(int(data[start:end] or 0) for start, end in _TIME_DIGITS)
    except ValueError:
        raise ValueError(f"{fid.name} is not made of digits") from None


class Decoder:
    def __init__(self, complain: Complain) -> None:
        self._complain = complain
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[tuple[int, Package]]:
        """Yields each package with its series. After a ValueError the link must be dropped."""
        buffer = self._buffer
        buffer += data
        while len(buffer) >= _FRAME.size:
            kind, extension, length = _FRAME.unpack_from(buffer)
            if kind not in (_NO_BODY, _FTDC):
                raise ValueError(f"frame type {kind} is unknown")
            if extension > _MAX_EXTENSION_BYTES or length > _MAX_BODY_BYTES:
                raise ValueError(f"a frame of {extension} + {length} bytes is too long")
            start = _FRAME.size + extension
            if len(buffer) < start + length:
                return
            body = bytes(buffer[start : start + length])
            del buffer[: start + length]
            if kind == _FTDC:
                yield from self._decode(body)

    def _decode(self, body: bytes) -> Iterator[tuple[int, Package]]:
        if len(body) < _HEADER.size:
            raise ValueError("a frame is shorter than its header")
        version, tid, mark, series, sequence, count, length = _HEADER.unpack_from(body)
        if version != _VERSION or mark not in _CHAIN_ITEMS:
            raise ValueError(f"version {version} with chain mark {mark!r} is unknown")
        end = _HEADER.size + length
        if end > len(body):
            raise ValueError("a frame is shorter than its content")
        plain: dict[int, Plain] = {Fid.CHAIN: _CHAIN_ITEMS[mark]}
        offset = _HEADER.size
        for _ in range(count):
            if offset + _FIELD.size > end:
                raise ValueError(f"a frame has fewer than its {count} fields")
            number, size = _FIELD.unpack_from(body, offset)
            offset += _FIELD.size + size
            if offset > end:
                raise ValueError(f"field {number} runs past the end of its frame")
            if fid := FIDS.get(number):
                plain[fid] = _read(fid, body[offset - size : offset])
        if package := from_plain(tid, plain, sequence, self._complain):
            yield series, package
