"""Writes a recording from a source, whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from actors.feed.importing.sequence import Renumberer, interleave
from actors.feed.importing.wind import WindFolder, find_files
from actors.feed.recording import Progress, RecordingWriter
from actors.feed.snapshots import Snapshot
from actors.feed.szse.layouts import EXCHANGE
from runtime.model.errors import InputError, StorageError


@dataclass(frozen=True)
class Imported:
    symbol: str
    trading_day: int
    ticks: int
    snapshots: int
    unknown_references: int  # to orders that the source lacks or has already used up


def source_bytes(source: Path) -> int:
    """What the calls to `on_progress` will add up to."""
    return sum(path.stat().st_size for path in find_files(source).values() if path.exists())


def import_source(source: Path, output: Path, on_progress: Progress | None = None) -> Imported:
    folder = WindFolder(source, on_progress)
    if os.path.realpath(output) in map(os.path.realpath, folder.files.values()):
        raise InputError(f"{output}: the output would replace one of the source's files")
    renumberer = Renumberer()
    snapshots = 0
    with _replacing(output) as file:
        writer = RecordingWriter(file.write)
        for wall_ns, item in interleave(folder.ticks(), folder.snapshots()):
            if isinstance(item, Snapshot):
                snapshots += 1
                writer.add(wall_ns, item.encode())
            else:
                writer.add(wall_ns, renumberer.encode(folder.security, item))
        if not folder.day:
            raise InputError(f"{source}: the files hold no rows")
        writer.finish()
    symbol = f"{folder.security}.{EXCHANGE}"
    return Imported(symbol, folder.day, renumberer.ticks, snapshots, renumberer.unknown_references)


@contextmanager
def _replacing(output: Path) -> Iterator[BinaryIO]:
    if os.path.exists(output) and not os.path.isfile(output):
        raise InputError(f"{output}: the output must be an ordinary file")
    draft = output.with_name(f"{output.name}.{os.getpid()}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(output)
    except OSError as error:
        raise StorageError(f"{output}: cannot write: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
