"""File locks that the operating system releases when their process ends, however it ends."""

import contextlib
import os
import sys
import time
from pathlib import Path

from runtime.model.errors import StorageError

if sys.platform == "win32":
    import msvcrt


class ProcessLock:
    """Excludes other processes only. The holder must not open the file in any other way."""

    def __init__(self, state: Path, name: str) -> None:
        self._state = state
        self._path = state / "locks" / f"{name}.lock"
        self._descriptor: int | None = None

    def acquire(self, timeout_seconds: float) -> bool:
        try:
            self._state.mkdir(mode=0o700, parents=True, exist_ok=True)
            with contextlib.suppress(PermissionError):
                if not any(self._state.iterdir()):  # made for us, so it has no other use
                    self._state.chmod(0o700)
            self._path.parent.mkdir(mode=0o700, exist_ok=True)
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise StorageError(f"{error.filename}: cannot write: {error.strerror}") from None
        deadline = time.monotonic() + timeout_seconds
        while not _lock(descriptor):
            if time.monotonic() >= deadline:
                os.close(descriptor)
                return False
            time.sleep(0.01)
        self._descriptor = descriptor
        return True

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def is_held_elsewhere(self) -> bool:
        try:
            descriptor = os.open(self._path, os.O_RDWR)
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError as error:
            raise StorageError(f"{self._path}: cannot open: {error.strerror}") from None
        try:
            return not _lock(descriptor, only_test=True)
        finally:
            os.close(descriptor)


def _lock(descriptor: int, *, only_test: bool = False) -> bool:
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:  # unlike flock, this is not inherited by whatever a strategy forks
            os.lockf(descriptor, os.F_TEST if only_test else os.F_TLOCK, 0)
    except (BlockingIOError, PermissionError):
        return False
    return True
