"""One JSON object a line, in <state>/logs/<actor>.jsonl."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Final

import orjson

from runtime.core.disk import Appender, FolderDisk
from runtime.model.errors import StorageError

MAX_FILE_BYTES: Final = 16 << 20
OLD_FILES: Final = 4
_OPTIONS: Final = orjson.OPT_APPEND_NEWLINE | orjson.OPT_NON_STR_KEYS


class JsonLog:
    """Unbuffered, so a killed process loses no line. It never raises: trading matters more."""

    def __init__(self, state: Path, name: str, max_file_bytes: int = MAX_FILE_BYTES) -> None:
        self._disk = FolderDisk(state)
        self._name = f"logs/{name}.jsonl"
        self.path = state / self._name
        self._max_file_bytes = max_file_bytes
        self._file: Appender | None = None
        self._size = 0
        self._lost = 0

    def __call__(self, entry: Mapping[str, object]) -> None:
        line = _encode({**entry, "lines_lost_before": self._lost} if self._lost else entry)
        try:
            if self._size >= self._max_file_bytes:
                self._rotate()
            (self._file or self._open()).write(line)
        except (StorageError, OSError):
            self._lost += 1
            self.close()
        else:
            self._lost = 0
            self._size += len(line)

    def close(self) -> None:
        if self._file:
            with contextlib.suppress(OSError):
                self._file.close()
        self._file, self._size = None, 0

    def _open(self) -> Appender:
        self._file = self._disk.append(self._name)
        self._size = self.path.stat().st_size
        if self._size:
            with self.path.open("rb") as file:
                file.seek(self._size - 1)
                if file.read(1) != b"\n":  # a torn line must not spoil the next
                    self._file.write(b"\n")
        return self._file

    def _rotate(self) -> None:
        self.close()
        paths = [self.path, *(Path(f"{self.path}.{age + 1}") for age in range(OLD_FILES))]
        for age in reversed(range(OLD_FILES)):
            with contextlib.suppress(FileNotFoundError):
                paths[age].replace(paths[age + 1])


def _encode(entry: Mapping[str, object]) -> bytes:
    try:
        return orjson.dumps(entry, str, _OPTIONS)
    except TypeError:  # a huge integer or a lone surrogate
        return orjson.dumps({key: _encodable(value) for key, value in entry.items()}, str, _OPTIONS)


def _encodable(value: object) -> object:
    try:
        orjson.dumps(value, str, _OPTIONS)
    except TypeError:
        return ascii(value)
    return value
