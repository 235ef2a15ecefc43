"""Non-blocking TCP behind an actor's links."""

import contextlib
import os
import socket
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Final

from runtime.core.actor import SECOND_NS
from runtime.core.links import MAX_BACKLOG_BYTES, NO_LEASE, Link
from runtime.core.process.loop import READ, WRITE, Loop
from runtime.core.process.resolver import Resolver, Target, look_up
from runtime.model.errors import InputError

MAX_READ_BYTES: Final = 256 << 10  # from one link in one turn, so that none starves the others
MAX_CONNECTIONS: Final = 200  # under the smallest usual limit on open files
LINGER_NS: Final = 2 * SECOND_NS  # how long a closed link may take to deliver its last bytes
# A silent peer that has vanished is noticed within about 20 seconds.
_KEEPALIVE: Final = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 3}


class Tcp:
    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self.resolver = Resolver(loop)
        self.connections: dict[Link, _Connection] = {}
        self.lingering: dict[_Connection, int] = {}  # to its deadline
        self.turned_away = 0
        self.may_write: Callable[[], bool] | None = None  # asked before each send and connect
        self.buffer = memoryview(bytearray(MAX_READ_BYTES))
        self._listeners: list[socket.socket] = []

    def listen(self, address: str, incoming: Callable[[str], Link]) -> str:
        try:
            family, target = look_up(address)[0]
            listener = socket.create_server(target, family=family)
        except OSError as error:
            raise InputError(f"cannot listen on {address}: {_reason(error)}") from None
        listener.setblocking(False)
        self._listeners.append(listener)
        self.loop.watch(listener.fileno(), READ, partial(self._accept, listener, incoming))
        return _format(listener.getsockname())

    def stop_listening(self, address: str) -> None:
        listener = next(each for each in self._listeners if _format(each.getsockname()) == address)
        self._listeners.remove(listener)
        self.loop.forget(listener.fileno())
        listener.close()

    def connect(self, link: Link) -> None:
        connection = self.connections[link] = _Connection(self, link)
        self.resolver.resolve(link.address, connection.dial)

    def write(self, link: Link, data: bytes) -> None:
        if connection := self.connections.get(link):
            connection.write(data)

    def close(self, link: Link) -> None:
        if connection := self.connections.get(link):
            connection.close()

    def end_lingering(self, now_ns: int) -> None:
        for connection, deadline_ns in list(self.lingering.items()):
            if now_ns >= deadline_ns:
                connection.drop()

    def close_all(self) -> None:
        for connection in [*self.connections.values(), *self.lingering]:
            connection.drop()
        for listener in self._listeners:
            listener.close()

    def _accept(self, listener: socket.socket, incoming: Callable[[str], Link]) -> None:
        try:
            accepted, peer = listener.accept()
        except OSError:  # the peer has already given up
            return
        if len(self.connections) + len(self.lingering) >= MAX_CONNECTIONS:
            self.turned_away += 1
            accepted.close()
            return
        link = incoming(_format(peer))
        connection = self.connections[link] = _Connection(self, link)
        connection.adopt(accepted)
        connection.establish()


class _Connection:
    def __init__(self, tcp: Tcp, link: Link) -> None:
        self._tcp = tcp
        self._link = link
        self._socket: socket.socket | None = None
        self._established = False
        self._dropped = False
        self._untried: list[Target] = []
        self._unsent = bytearray()

    def dial(self, targets: list[Target], reason: str) -> None:
        """Tries each address in turn. `reason` is why the one before failed."""
        while targets and not self._dropped and not self._is_fenced():
            (family, target), *targets = targets
            try:
                attempt = self.adopt(socket.socket(family))
                with contextlib.suppress(BlockingIOError):
                    attempt.connect(target)
            except OSError as error:
                reason = _reason(error)
                self._release_socket()
            else:
                self._untried = targets
                self._watch(WRITE)
                return
        self._lose(reason)

    def adopt(self, adopted: socket.socket) -> socket.socket:
        self._socket = adopted
        self._watch(READ)
        adopted.setblocking(False)
        with contextlib.suppress(OSError):  # some systems refuse once the peer has reset
            adopted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            adopted.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _KEEPALIVE.items():
                if hasattr(socket, option):
                    adopted.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        return adopted

    def establish(self) -> None:
        self._established = True
        self._watch(READ | WRITE if self._unsent else READ)
        self._link.connected()

    def write(self, data: bytes) -> None:
        if self._established and not self._unsent:
            data = data[self._send(data) :]
            if not data:
                return
            self._watch(READ | WRITE)
        if len(self._unsent) + len(data) > MAX_BACKLOG_BYTES:
            self.drop()
            reason = f"the peer left more than {MAX_BACKLOG_BYTES >> 20} MB unread"
            self._tcp.loop.post(partial(self._link.lost, reason))
            return
        self._unsent += data
        self._link.unsent_bytes = len(self._unsent)

    def close(self) -> None:
        """Closing outright with input unread would reset the peer and cost it our last bytes."""
        if not self._established:
            self.drop()
            return
        del self._tcp.connections[self._link]
        self._tcp.lingering[self] = time.monotonic_ns() + LINGER_NS
        self._flush()

    def drop(self) -> None:
        self._dropped = True
        self._tcp.connections.pop(self._link, None)
        self._tcp.lingering.pop(self, None)
        self._tcp.resolver.cancel(self._link.address, self.dial)
        self._release_socket()
        self._unsent.clear()
        self._link.unsent_bytes = 0

    def _on_ready(self) -> None:
        if self._socket is None:
            return
        if self._established:
            if self._unsent:
                self._flush()
            if not self._dropped:
                self._read(self._socket)
        elif code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._release_socket()
            self.dial(self._untried, os.strerror(code))
        else:
            self.establish()

    def _read(self, source: socket.socket) -> None:
        try:
            size = source.recv_into(self._tcp.buffer)
        except BlockingIOError:
            return
        except OSError as error:
            self._lose(_reason(error))
            return
        if size:
            self._link.received(bytes(self._tcp.buffer[:size]))
        else:
            self._lose("closed by the peer")

    def _send(self, data: bytes | bytearray) -> int:
        if self._tcp.may_write and data and self._is_fenced():
            return len(data)
        try:
            return self._socket.send(data) if self._socket else 0
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)  # reading reports the loss, after whatever the peer said last

    def _is_fenced(self) -> bool:
        if self._tcp.may_write is None or self._tcp.may_write():
            return False
        self.drop()
        self._tcp.loop.post(partial(self._link.lost, NO_LEASE))
        return True

    def _flush(self) -> None:
        del self._unsent[: self._send(self._unsent)]
        self._link.unsent_bytes = len(self._unsent)
        if self._socket and not self._unsent:
            self._watch(READ)
            if self in self._tcp.lingering:
                with contextlib.suppress(OSError):
                    self._socket.shutdown(socket.SHUT_WR)

    def _lose(self, reason: str) -> None:
        if not self._dropped:
            self.drop()
            self._link.lost(reason)

    def _watch(self, events: int) -> None:
        if self._socket:
            self._tcp.loop.watch(self._socket.fileno(), events, self._on_ready)

    def _release_socket(self) -> None:
        if self._socket:
            self._tcp.loop.forget(self._socket.fileno())
            self._socket.close()
            self._socket = None


def _format(address: Any) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _reason(error: OSError) -> str:
    if error.errno and not isinstance(error, socket.gaierror):
        return os.strerror(error.errno)
    return error.strerror or str(error)
