"""Waits on ZeroMQ sockets, plain sockets, signals and other threads at once."""

import contextlib
import select
import signal
import socket
import sys
from collections import deque
from collections.abc import Callable
from typing import Any, Final

import zmq

from runtime.core.actor import MILLISECOND_NS, SECOND_NS

READ: Final = int(zmq.POLLIN)
WRITE: Final = int(zmq.POLLOUT | zmq.POLLERR)  # Windows reports a failed connect as an error

Callback = Callable[[], None]
Source = zmq.Socket[bytes] | int


class Loop:
    def __init__(self) -> None:
        self._poller = zmq.Poller()
        # Much cheaper, so it is used until one of libzmq's sockets is watched.
        self._epoll = select.epoll() if sys.platform == "linux" else None
        self._watchers: dict[Source, Callback] = {}
        self._posted: deque[Callback] = deque()
        self._bell, self._ringer = socket.socketpair()
        self._bell.setblocking(False)
        self._ringer.setblocking(False)
        self._has_signals = False
        self.watch(self._bell.fileno(), READ, self._run_posted)

    def watch(self, source: Source, events: int, callback: Callback) -> None:
        """Replaces any earlier watch on the same source."""
        if not isinstance(source, int):
            self._close_epoll()
        elif self._epoll is not None:
            change = self._epoll.modify if source in self._watchers else self._epoll.register
            writes = select.POLLOUT if events & WRITE else 0
            change(source, writes | (select.POLLIN if events & READ else 0))
        self._poller.register(source, events)
        self._watchers[source] = callback

    def forget(self, source: Source) -> None:
        self._poller.unregister(source)
        del self._watchers[source]
        if self._epoll is not None:
            self._epoll.unregister(source)

    def post(self, callback: Callback) -> None:
        """Calls back in a later turn. This is the only method that other threads may use."""
        self._posted.append(callback)
        with contextlib.suppress(OSError):  # already rung, or closed
            self._ringer.send(b"\0")

    def on_signal(self, number: int, callback: Callback) -> None:
        # Without the wakeup socket, a signal that lands on another thread would not end the wait.
        signal.set_wakeup_fd(self._ringer.fileno(), warn_on_full_buffer=False)
        signal.signal(number, lambda number, frame: self.post(callback))
        self._has_signals = True

    def wait(self, timeout_ns: int) -> list[Callback]:
        """The callbacks of whatever is ready, for the caller to run inside a turn."""
        watchers, timeout_ns = self._watchers, max(timeout_ns, 0)
        ready: list[tuple[Any, int]]
        if self._epoll is not None:
            ready = self._epoll.poll(timeout_ns / SECOND_NS, len(watchers))
        else:
            ready = self._poller.poll(-(-timeout_ns // MILLISECOND_NS))
        return [watchers[source] for source, _ in ready]

    def close(self) -> None:
        self._close_epoll()
        if self._has_signals:
            signal.set_wakeup_fd(-1)
        self._bell.close()
        self._ringer.close()

    def _close_epoll(self) -> None:
        if self._epoll is not None:
            self._epoll.close()
            self._epoll = None

    def _run_posted(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._bell.recv(4096)
        for _ in range(len(self._posted)):
            self._posted.popleft()()
