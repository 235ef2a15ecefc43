"""Run numbers. They go into order ids, so none may ever repeat."""

import time
from collections.abc import Callable
from typing import Final

from runtime.core.actor import SECOND_NS
from runtime.core.disk import Disk
from runtime.core.epochs import epoch_of, first_run
from runtime.core.journal.segments import WAY_OUT
from runtime.model.errors import InputError

_ORIGIN_NS: Final = 1_735_689_600 * SECOND_NS  # the start of 2025, UTC
_STEP_NS: Final = SECOND_NS // 10
_MAX_RUN: Final = 36**8 - 1


def _header(name: str) -> bytes:
    return f"bulkhead-{name} 1 ".encode()


def stored_number(name: str, value: int) -> bytes:
    """The content of a StoredNumber's file."""
    return b"%s%d\n" % (_header(name), value)


class StoredNumber:
    """A number in a file of its own. It is 0 until it is first set."""

    def __init__(self, disk: Disk, name: str) -> None:
        self._disk, self._name = disk, name
        header = _header(name)
        self.place = disk.describe(name)
        try:
            with disk.read(name) as file:
                content = file.read(100)
        except FileNotFoundError:
            content = header + b"0"
        number = content.removeprefix(header).strip()
        if not content.startswith(header) or not number.isdigit():
            raise InputError(f"{self.place}: damaged, or from a newer version; {WAY_OUT}")
        self.value = int(number)

    def raise_to(self, value: int) -> None:
        """Raises StorageError, and then keeps the old value."""
        if value > self.value:
            self._disk.create(self._name, stored_number(self._name, value))
            self.value = value


class RunNumbers:
    """The stored number covers a clock that jumps back; the clock covers a wiped state folder.

    Once a site has met an epoch it counts within that epoch's range, and the clock has no say.
    """

    def __init__(self, disk: Disk, wall_ns: Callable[[], int] = time.time_ns) -> None:
        self._last = StoredNumber(disk, "runs")
        self._wall_ns = wall_ns

    @property
    def epoch(self) -> int:
        """The highest that this site has met."""
        return epoch_of(self._last.value)

    def enter(self, epoch: int) -> None:
        self._last.raise_to(first_run(epoch))

    def take(self) -> int:
        """Raises StorageError rather than give out a number that it could not store."""
        run = self._last.value + 1
        if self.epoch:
            if epoch_of(run) != self.epoch or run > _MAX_RUN:
                raise InputError(f"{self._last.place}: this epoch's run numbers are used up")
        elif (run := max(run, (self._wall_ns() - _ORIGIN_NS) // _STEP_NS)) >= first_run(0):
            place = self._last.place
            raise InputError(f"{place}: run numbers are used up; is the system clock right?")
        self._last.raise_to(run)
        return run
