"""Run numbers. They go into order ids, so none may ever repeat."""

import time
from collections.abc import Callable
from typing import Final

from runtime.core.actor import SECOND_NS
from runtime.core.disk import Disk
from runtime.model.errors import InputError

MAX_RUN: Final = 36**7 - 1
_FILE: Final = "runs"
_HEADER: Final = b"bulkhead-runs 1 "
_EPOCH_NS: Final = 1_735_689_600 * SECOND_NS  # the start of 2025, UTC
_STEP_NS: Final = SECOND_NS // 10


class RunNumbers:
    """The stored number covers a clock that jumps back; the clock covers a wiped state folder."""

    def __init__(self, disk: Disk, wall_ns: Callable[[], int] = time.time_ns) -> None:
        self._disk = disk
        self._wall_ns = wall_ns
        self._last = self._read()

    def take(self) -> int:
        """Raises StorageError rather than give out a number that it could not store."""
        run = max(self._last + 1, (self._wall_ns() - _EPOCH_NS) // _STEP_NS)
        if run > MAX_RUN:
            place = self._disk.describe(_FILE)
            raise InputError(f"{place}: run numbers are used up; is the system clock right?")
        self._disk.create(_FILE, b"%s%d\n" % (_HEADER, run))
        self._last = run
        return run

    def _read(self) -> int:
        try:
            with self._disk.read(_FILE) as file:
                content = file.read(100)
        except FileNotFoundError:
            return 0
        number = content.removeprefix(_HEADER).strip()
        if not content.startswith(_HEADER) or not number.isdigit():
            raise InputError(
                f"{self._disk.describe(_FILE)}: damaged, or from a newer version;"
                " check that the system clock is right, then remove this file"
            )
        return int(number)
