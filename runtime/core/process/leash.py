"""An agent's hold on an actor's process, over its standard input. It needs no signal."""

import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Final

from runtime.core.actor import SECOND_NS
from runtime.core.process.launch import LEASH, Leash

_MAX_NAP_SECONDS: Final = 0.5


class LeashWatch:
    """Ends this process when the agent has gone, or has not renewed the leash in time."""

    def __init__(self, leash: Leash) -> None:
        self.leash = leash
        self._on_stop: Callable[[], None] | None = None
        for target in (self._read, self._expire):
            threading.Thread(target=target, daemon=True).start()

    def call_on_stop(self, callback: Callable[[], None]) -> None:
        """It may be called on any thread, and more than once."""
        self._on_stop = callback
        if self.leash.stop:
            callback()

    def _read(self) -> None:
        while len(data := sys.stdin.buffer.read(LEASH.size)) == LEASH.size:
            self.leash = Leash(*LEASH.unpack(data))
            if self.leash.stop and self._on_stop:
                self._on_stop()
        os._exit(1)

    def _expire(self) -> None:
        while True:
            time.sleep(min(max(self._seconds_left(), 0.01), _MAX_NAP_SECONDS))
            if self._seconds_left() <= 0:
                os._exit(1)

    def _seconds_left(self) -> float:
        return (self.leash.until_ns - time.monotonic_ns()) / SECOND_NS
