"""Recordings: raw frames with their receive times. docs/formats.md gives the format."""

import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple, TypeVar

import zstandard

from actors.feed.szse.native.cutting import BareFrames, split_entries, timed_frames
from actors.feed.szse.stamps import market_time, to_wall_ns
from actors.feed.szse.wire import MAX_BODY_BYTES, FrameSplitter, WireError
from runtime.model.errors import InputError

Progress = Callable[[int], None]  # told how many more bytes have been read
_Piece = TypeVar("_Piece")

MAGIC: Final = b"BULKREC\0"
VERSION: Final = 1

_FILE_HEADER: Final = struct.Struct("<8sI")  # magic, version
_BLOCK: Final = struct.Struct("<III")  # stored bytes, plain bytes, CRC-32 of the stored bytes
_CRC: Final = struct.Struct("<I")  # of _BLOCK, so that a damaged length is not taken for a cut
_ENTRY: Final = struct.Struct("<qI")  # receive time, bytes of whole frames
_BLOCK_BYTES: Final = 256 << 10
_MAX_BLOCK_BYTES: Final = 2 * MAX_BODY_BYTES
_MAX_ENTRY_BYTES: Final = _MAX_BLOCK_BYTES - 4 * _BLOCK_BYTES  # zstd may make a block longer
# Compressing is the largest cost of a feed that records. Frames match their near neighbours, so a
# small table loses little, whereas a lower level gives a much larger file in almost the same time.
_ZSTD: Final = zstandard.ZstdCompressionParameters.from_level(
    -1, source_size=_BLOCK_BYTES, hash_log=10, min_match=7
)


class Block(NamedTuple):
    start: int  # offsets in the file
    end: int
    entries: list[tuple[int, bytes]]  # a receive time, and the whole frames that came at it


class RecordingWriter:
    """Writes through `write`, such as a file's or an Appender's, one whole block at a time."""

    def __init__(self, write: Callable[[bytes], object], *, appending: bool = False) -> None:
        """When `appending`, the file must end with a whole block that is not the end mark."""
        self._write = write
        self._block = bytearray()  # it never shrinks, as fresh memory is slow to touch
        self._size = 0
        self._compressor = zstandard.ZstdCompressor(compression_params=_ZSTD)
        if not appending:
            write(_FILE_HEADER.pack(MAGIC, VERSION))

    def add(self, wall_ns: int, frames: bytes) -> None:
        """Takes one whole frame, or several that came at the same time."""
        if len(frames) > _MAX_ENTRY_BYTES:
            raise ValueError(f"{len(frames)} bytes are too many to record at once")
        start = self._size + _ENTRY.size
        end = start + len(frames)
        if end > len(self._block):
            self._block += bytes(end - len(self._block))
        _ENTRY.pack_into(self._block, self._size, wall_ns, len(frames))
        memoryview(self._block)[start:end] = frames
        self._size = end
        if end >= _BLOCK_BYTES:
            self.flush()

    def flush(self) -> None:
        """Ends the block, so that all added so far can be read after a crash."""
        if self._size:
            stored = self._compressor.compress(memoryview(self._block)[: self._size])
            self._write_block(stored, self._size)
            self._size = 0

    def finish(self) -> None:
        """Writes the end mark, without which the recording counts as cut short."""
        self.flush()
        self._write_block(b"", 0)

    def _write_block(self, stored: bytes, plain_bytes: int) -> None:
        header = _BLOCK.pack(len(stored), plain_bytes, zlib.crc32(stored))
        self._write(header + _CRC.pack(zlib.crc32(header)) + stored)


def read_frames(
    path: Path, *, allow_unfinished: bool = False, on_progress: Progress | None = None
) -> Iterator[tuple[int, bytes]]:
    """Each frame of a recording or a file of raw frames, after its receive time (`wall_ns`).

    A file that is cut short raises InputError once the cut is reached, or with `allow_unfinished`
    just ends there. Damage always raises. Raw frames get their market time as their receive time.
    """
    with _opened(path) as file:
        yield from read_stream(
            file, str(path), allow_unfinished=allow_unfinished, on_progress=on_progress
        )


def read_bare_frames(path: Path) -> Iterator[bytes]:
    """As read_frames, but faster for leaving out the receive times."""

    def batches() -> Iterator[Iterable[bytes]]:
        with _opened(path) as file, _reporting(str(path), allow_unfinished=False):
            reader = _Reader(file, None)
            if (head := reader.take(len(MAGIC))) == MAGIC:
                yield from (frames for _, frames in _blocks(reader, BareFrames))
            else:
                yield from ([frame] for _, frame in _raw_frames(reader, head))

    return chain.from_iterable(batches())


def read_stream(
    file: BinaryIO,
    name: str,
    *,
    allow_unfinished: bool = False,
    on_progress: Progress | None = None,
) -> Iterator[tuple[int, bytes]]:
    """As read_frames, from an open file that messages call `name`."""
    reader = _Reader(file, on_progress)
    with _reporting(name, allow_unfinished):
        if (head := reader.take(len(MAGIC))) == MAGIC:
            for _, frames in _blocks(reader, timed_frames):
                yield from frames
        else:
            yield from _raw_frames(reader, head)


def read_blocks(file: BinaryIO, name: str) -> Iterator[Block]:
    """The whole blocks of a recording that may be unfinished, with no work for each frame."""
    reader = _Reader(file, None)
    with _reporting(name, allow_unfinished=True):
        if reader.take(len(MAGIC)) != MAGIC:
            raise _DamageError("byte 0: not a recording")
        for start, entries in _blocks(reader, split_entries):
            yield Block(start, reader.offset, entries)


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None


@contextmanager
def _reporting(name: str, allow_unfinished: bool) -> Iterator[None]:
    try:
        yield
    except _CutShortError as cut:
        if not allow_unfinished:
            raise InputError(f"{name}: truncated: {cut}") from None
    except _DamageError as damage:
        raise InputError(f"{name}: {damage}") from None


class _CutShortError(Exception):
    pass


class _DamageError(Exception):
    pass


class _Reader:
    def __init__(self, file: BinaryIO, on_progress: Progress | None) -> None:
        self.offset = 0
        self._file = file
        self._on_progress = on_progress

    def take_up_to(self, size: int) -> bytes:
        data = self._file.read(size)
        self.offset += len(data)
        if self._on_progress:
            self._on_progress(len(data))
        return data

    def take(self, size: int) -> bytes:
        data = self.take_up_to(size)
        if len(data) < size:
            raise _CutShortError(f"the file stops at byte {self.offset}, before its end mark")
        return data


def _blocks(reader: _Reader, cut: Callable[[bytes], _Piece]) -> Iterator[tuple[int, _Piece]]:
    """Where each block starts, and what `cut` makes of its plain bytes."""
    _, version = _FILE_HEADER.unpack(MAGIC + reader.take(_FILE_HEADER.size - len(MAGIC)))
    if version != VERSION:
        raise _DamageError(f"the recording is of version {version}; this release reads {VERSION}")
    decompressor = zstandard.ZstdDecompressor()
    while True:
        start = reader.offset
        try:
            if not (plain := _read_block(reader, decompressor)):
                break
            pieces = cut(plain)
        except (ValueError, zstandard.ZstdError) as error:
            raise _DamageError(f"byte {start}: the block is damaged: {error}") from None
        yield start, pieces
    if reader.take_up_to(1):
        raise _DamageError(f"byte {reader.offset - 1}: more data follows the end mark")


def _read_block(reader: _Reader, decompressor: zstandard.ZstdDecompressor) -> bytes:
    header = reader.take(_BLOCK.size)
    if reader.take(_CRC.size) != _CRC.pack(zlib.crc32(header)):
        raise ValueError("wrong checksum of its header")
    stored_bytes, plain_bytes, checksum = _BLOCK.unpack(header)
    if max(stored_bytes, plain_bytes) > _MAX_BLOCK_BYTES:
        raise ValueError(f"it is over the limit of {_MAX_BLOCK_BYTES} bytes")
    stored = reader.take(stored_bytes)
    if zlib.crc32(stored) != checksum:
        raise ValueError("wrong checksum")
    if not stored:
        return b""
    if zstandard.frame_content_size(stored) != plain_bytes or not plain_bytes:
        raise ValueError("its sizes disagree")
    return decompressor.decompress(stored)


def _raw_frames(reader: _Reader, data: bytes) -> Iterator[tuple[int, bytes]]:
    splitter = FrameSplitter()
    wall_ns = 0
    while data:
        try:
            for frame in splitter.feed(data):
                # A frame with no valid time of its own takes that of the one before.
                with suppress(ValueError):
                    wall_ns = max(wall_ns, to_wall_ns(market_time(frame)))
                yield wall_ns, frame
        except WireError as error:
            if splitter.offset == 0:
                raise _DamageError(
                    f"neither a recording nor raw frames (byte 0: {error})"
                ) from None
            raise _DamageError(f"byte {splitter.offset}: {error}") from None
        data = reader.take_up_to(_BLOCK_BYTES)
    if splitter.pending_bytes:
        raise _CutShortError(f"the file stops inside the frame at byte {splitter.offset}")
