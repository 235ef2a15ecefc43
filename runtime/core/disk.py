"""The state folder, on a real disk or in memory. Names are relative and use "/"."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Protocol

from runtime.model.errors import StorageError


class Appender(Protocol):
    def write(self, data: bytes) -> None:
        """Hands all of it to the operating system, or raises StorageError."""

    def sync(self) -> None: ...

    def close(self) -> None: ...


class Disk(Protocol):
    def describe(self, name: str) -> str:
        """The name as a message to the user should give it."""

    def names(self, folder: str) -> list[str]:
        """The files of a folder, sorted, each with the folder in front."""

    def read(self, name: str) -> BinaryIO: ...

    def append(self, name: str) -> Appender:
        """Opens a file for appending, creating it and its folders if need be."""

    def create(self, name: str, data: bytes) -> None:
        """Makes or replaces a file so that, after any crash, it is either whole or as before."""

    def truncate(self, name: str, size: int) -> None: ...

    def remove(self, name: str) -> None: ...

    def free_bytes(self, name: str) -> int:
        """On the volume that holds the name, or would hold it."""


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"{path}: cannot write: {error.strerror}") from error


class _FileAppender:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = open(path, "ab", buffering=0, opener=_open_private)  # noqa: SIM115

    def write(self, data: bytes) -> None:
        try:
            written = self._file.write(data)
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            raise StorageError(f"{self._path}: cannot write: {error.strerror}") from error

    def sync(self) -> None:
        with _writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def _open_private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


class FolderDisk:
    def __init__(self, root: Path) -> None:
        self.root = root

    def describe(self, name: str) -> str:
        return str(self.root / name)

    def names(self, folder: str) -> list[str]:
        path = self.root / folder
        entries = path.iterdir() if path.is_dir() else ()
        return sorted(f"{folder}/{entry.name}" for entry in entries if entry.is_file())

    def read(self, name: str) -> BinaryIO:
        return (self.root / name).open("rb")

    def append(self, name: str) -> Appender:
        path = self.root / name
        with _writing(path):
            self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            return _FileAppender(path)

    def create(self, name: str, data: bytes) -> None:
        path, draft = self.root / name, f"{name}.draft"
        self.remove(draft)
        file = self.append(draft)
        try:
            file.write(data)
            file.sync()
        except StorageError:
            self.remove(draft)
            raise
        finally:
            file.close()
        with _writing(path):
            (self.root / draft).replace(path)
            _sync_folder(path.parent)

    def truncate(self, name: str, size: int) -> None:
        with _writing(self.root / name):
            os.truncate(self.root / name, size)

    def remove(self, name: str) -> None:
        with _writing(self.root / name):
            (self.root / name).unlink(missing_ok=True)

    def free_bytes(self, name: str) -> int:
        path = (self.root / name).absolute()
        with _writing(path):
            return shutil.disk_usage(next(filter(Path.exists, [path, *path.parents]))).free


def _sync_folder(path: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class _MemoryAppender:
    def __init__(self, disk: "MemoryDisk", name: str) -> None:
        self._disk = disk
        self._name = name
        self._content = disk.files.setdefault(name, bytearray())

    def write(self, data: bytes) -> None:
        if self._disk.full:
            self._content += data[: len(data) // 2]  # a real disk takes what fits
        self._disk.need_room(self._name)
        self._content += data

    def sync(self) -> None:
        self._disk.synced_bytes[self._name] = len(self._content)

    def close(self) -> None:
        pass


class MemoryDisk:
    """The virtual host's disk. Set `full` to make every write fail."""

    def __init__(self) -> None:
        self.files: dict[str, bytearray] = {}
        self.synced_bytes: dict[str, int] = {}  # how much of each file would outlast a power cut
        self.full = False
        self.free = 1 << 40  # what free_bytes reports

    def need_room(self, name: str) -> None:
        if self.full:
            raise StorageError(f"{name}: cannot write: No space left on device")

    def describe(self, name: str) -> str:
        return name

    def names(self, folder: str) -> list[str]:
        return sorted(name for name in self.files if name.rpartition("/")[0] == folder)

    def read(self, name: str) -> BinaryIO:
        if name not in self.files:
            raise FileNotFoundError(name)
        return io.BytesIO(self.files[name])

    def append(self, name: str) -> Appender:
        return _MemoryAppender(self, name)

    def create(self, name: str, data: bytes) -> None:
        self.need_room(name)
        self.files[name] = bytearray(data)
        self.synced_bytes[name] = len(data)

    def truncate(self, name: str, size: int) -> None:
        del self.files[name][size:]
        self.synced_bytes[name] = min(self.synced_bytes.get(name, 0), size)

    def remove(self, name: str) -> None:
        self.files.pop(name, None)
        self.synced_bytes.pop(name, None)

    def free_bytes(self, name: str) -> int:
        return self.free
