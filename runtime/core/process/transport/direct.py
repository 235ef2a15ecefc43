"""ZeroMQ's `ipc` PUSH and PULL, read and written by the loop's own thread.

libzmq passes each message through a thread at both ends, so a hop takes three wake-ups, not one.
"""

import contextlib
import errno
import os
import socket
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Final

from runtime.core.process.loop import READ, WRITE, Loop
from runtime.core.process.transport import zmtp
from runtime.core.process.transport.interface import (
    LINGER_MS,
    MAX_MESSAGE_BYTES,
    MAX_QUEUED_MESSAGES,
    Transport,
)

# What a socket is asked to hold, and the most that one peer has read in a turn.
_BUFFER_BYTES: Final = 1 << 20
_OPENING_BYTES: Final = 1024
_MAX_WAITING_PEERS: Final = 1024
_UNIX: Final = getattr(socket, "AF_UNIX", -1)  # Windows has none, and its actors use TCP


class Pull:
    """Takes messages from any number of peers, and hangs up on one that breaks the protocol."""

    def __init__(
        self,
        loop: Loop,
        path: str,
        on_message: Callable[[bytes], None],
        on_fault: Callable[[str], None],
    ) -> None:
        """`on_fault` is given the name of a counter. Raises OSError."""
        self._loop = loop
        self._on_message = on_message
        self._on_fault = on_fault
        self._peers: set[socket.socket] = set()
        self._buffer = memoryview(bytearray(_BUFFER_BYTES))
        self._listener = socket.socket(_UNIX)
        try:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)  # an earlier run's
            self._listener.bind(path)
        except OSError:
            self._listener.close()
            raise
        self._listener.listen(_MAX_WAITING_PEERS)
        self._listener.setblocking(False)
        self._is_listening = False
        self.listen()

    def listen(self) -> None:
        """Takes connections, if it had stopped for want of descriptors."""
        if not self._is_listening:
            self._is_listening = True
            self._loop.watch(self._listener.fileno(), READ, self._accept)

    def close(self) -> None:
        self.listen()
        for source in [self._listener, *self._peers]:
            self._drop(source)

    def _accept(self) -> None:
        try:
            peer = self._listener.accept()[0]
        except OSError as error:
            if error.errno in (
                errno.EMFILE,
                errno.ENFILE,
            ):  # the loop would spin on it
                self._is_listening = False
                self._loop.forget(self._listener.fileno())
                self._on_fault("connections_put_off")
            return
        peer.setblocking(False)
        self._peers.add(peer)
        self._loop.watch(peer.fileno(), READ, partial(self._read, peer, zmtp.Reader()))
        with contextlib.suppress(OSError):  # reading will find it closed
            peer.send(zmtp.opening(b"PULL"))

    def _read(self, peer: socket.socket, reader: zmtp.Reader) -> None:
        try:
            size = peer.recv_into(self._buffer)
            for message in reader.feed(self._buffer[:size].tobytes()):
                self._on_message(message)
            if size:
                return
        except BlockingIOError:
            return
        except zmtp.ProtocolError:
            self._on_fault("frames_unreadable")
        except OSError:
            pass
        self._drop(peer)

    def _drop(self, source: socket.socket) -> None:
        self._peers.discard(source)
        self._loop.forget(source.fileno())
        source.close()


class Push:
    """Never blocks. Messages wait here while their peer is absent, or has no room for them."""

    def __init__(self, loop: Loop, path: str) -> None:
        self._loop = loop
        self._path = path
        self._socket: socket.socket | None = None
        self._reader = zmtp.Reader()
        self._queue: list[bytes] = []
        self._unsent = bytearray()  # taken from the queue, and lost with the connection

    def send(self, message: bytes) -> bool:
        """False if it was dropped, for want of room in the queue or for its size."""
        fits = len(self._queue) < MAX_QUEUED_MESSAGES and len(message) <= MAX_MESSAGE_BYTES
        if fits:
            self._queue.append(zmtp.framed(message))
        if self._reader.ready and not self._unsent:
            self._flush()
        self.redial()
        return fits

    def redial(self) -> None:
        """Tries for a connection, if messages wait for one."""
        if self._socket is not None or not self._queue:
            return
        try:
            self._socket = socket.socket(_UNIX)
            self._watch(READ)
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            self._socket.connect(self._path)
            self._socket.send(zmtp.opening(b"PUSH"))
        except OSError:
            self._hang_up()

    def close(self, linger_seconds: float) -> None:
        """First lets out what waits, if the peer takes it in time."""
        self.redial()
        if self._socket is not None and (self._queue or self._unsent) and linger_seconds > 0:
            with contextlib.suppress(OSError, zmtp.ProtocolError):
                self._socket.settimeout(linger_seconds)
                while not self._reader.ready:
                    self._hear(self._socket)
                self._socket.sendall(self._unsent + b"".join(self._queue))
        self._queue = []
        self._hang_up()

    def _on_ready(self) -> None:
        if self._socket is None:
            return
        try:
            self._hear(self._socket)
        except BlockingIOError:
            pass
        except (OSError, zmtp.ProtocolError):
            self._hang_up()
        if self._reader.ready:
            self._watch(READ)
            self._flush()

    def _hear(self, source: socket.socket) -> None:
        """A PULL socket says nothing after its opening."""
        data = source.recv(_OPENING_BYTES)
        if not data:
            raise ConnectionResetError
        self._reader.feed(data)

    def _flush(self) -> None:
        if self._socket is None:
            return
        try:
            if self._unsent:
                del self._unsent[: self._socket.send(self._unsent)]
            if self._queue and not self._unsent:
                self._send_queue(self._socket)
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()
        if self._unsent:
            self._watch(READ | WRITE)

    def _send_queue(self, sink: socket.socket) -> None:
        """If the peer has gone, the queue is kept for its next run."""
        data = b"".join(self._queue)
        try:
            sent = sink.send(data)
        except BlockingIOError:
            sent = 0
        self._queue = []
        if sent < len(data):
            self._unsent += data[sent:]

    def _watch(self, events: int) -> None:
        if self._socket is not None:
            self._loop.watch(self._socket.fileno(), events, self._on_ready)

    def _hang_up(self) -> None:
        if self._socket is not None:
            self._loop.forget(self._socket.fileno())
            self._socket.close()
        self._socket, self._reader, self._unsent = None, zmtp.Reader(), bytearray()


class Direct(Transport):
    def __init__(
        self, loop: Loop, name: str, paths: Mapping[str, str], on_fault: Callable[[str], None]
    ) -> None:
        """`paths` has each actor's socket. `on_fault` is given a counter's name. Raises OSError."""
        super().__init__(paths)
        self._messages: list[bytes] = []
        self._outboxes = {peer: Push(loop, path) for peer, path in paths.items()}
        self._inbox = Pull(loop, paths[name], self._take, on_fault)

    def send(self, peer: str, message: bytes) -> bool:
        return self._outboxes[peer].send(message)

    def receive(self) -> list[bytes]:
        messages, self._messages = self._messages, []
        self.may_have_more = False
        return messages

    def retry(self) -> None:
        for outbox in self._outboxes.values():
            outbox.redial()
        self._inbox.listen()

    def close(self, dead: Iterable[str]) -> None:
        """The dead refuse a connection at once, so nothing waits for them."""
        self._inbox.close()  # first, or two that stop together would wait for each other
        for outbox in self._outboxes.values():
            outbox.close(LINGER_MS / 1000)

    def _take(self, message: bytes) -> None:
        self._messages.append(message)
        self.may_have_more = True
