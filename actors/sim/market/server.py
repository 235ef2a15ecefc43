"""Runs a gateway on real sockets, with no supervisor and no journal."""

import signal
import time
from collections.abc import Callable, Hashable
from contextlib import closing
from pathlib import Path

from runtime.core.actor import SECOND_NS
from runtime.core.disk import Disk, FolderDisk
from runtime.core.links import Accept, Link
from runtime.core.process.loop import Loop
from runtime.core.process.tcp import Tcp
from runtime.core.timers import Timers
from runtime.model.base import Tagged


class Server:
    """A GatewayIo. `show` gets a line for each event."""

    def __init__(self, folder: Path, show: Callable[[str], None]) -> None:
        self.name = "serve"
        self.now_ns = time.monotonic_ns()
        self.disk: Disk = FolderDisk(folder)
        self._show = show
        self._timers = Timers()
        self._loop = Loop()
        self._tcp = Tcp(self._loop)
        self._changed: dict[Link, None] = {}
        self._stopped = False

    def run(self, after_turn: Callable[[], None]) -> None:
        """Until `stop`, Ctrl-C or SIGTERM."""
        for number in (signal.SIGINT, signal.SIGTERM):
            self._loop.on_signal(number, self.stop)
        self.now_ns = time.monotonic_ns()
        after_turn()
        while not self._stopped:
            deadline_ns = self._timers.next_deadline_ns() or self.now_ns + SECOND_NS
            ready = self._loop.wait(deadline_ns - time.monotonic_ns())
            self.now_ns = time.monotonic_ns()
            for callback in ready:
                callback()
            self._timers.run_due(self.now_ns)
            after_turn()
            self._flush()

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        self._tcp.close_all()
        self._loop.close()

    def record(self, fact: Tagged) -> None:
        """A served file starts from its beginning every time, so nothing is kept."""

    def set_timer(self, key: Hashable, delay_ns: int, callback: Callable[[], None]) -> None:
        self._timers.set(key, self.now_ns + delay_ns, callback)

    def cancel_timer(self, key: Hashable) -> None:
        self._timers.cancel(key)

    def listen(self, name: str, address: str, accept: Accept) -> str:
        def incoming(peer: str) -> Link:
            link = Link(self._changed.setdefault, peer)
            link.handler = accept(link)
            return link

        return self._tcp.listen(address, incoming)

    def check_address(self, address: str) -> None:
        """Raises as `listen` would, before any slow work is done."""
        with closing(Loop()) as loop:
            tcp = Tcp(loop)
            try:
                tcp.listen(address, lambda peer: Link(self._changed.setdefault, peer))
            finally:
                tcp.close_all()

    def count(self, counter: str, amount: int = 1) -> None:
        """The gateway keeps the counts that the command reports."""

    def info(self, event: str, text: str = "", **fields: object) -> None:
        self._show(f"{event}: {text}")

    def warn(self, event: str, text: str, **fields: object) -> None:
        self.info(event, text)

    def _flush(self) -> None:
        for link in self._changed:
            if data := link.take_written():
                self._tcp.write(link, data)
            if link.closed:
                self._tcp.close(link)
        self._changed.clear()
        self._tcp.end_lingering(self.now_ns)
