"""Messages through pyzmq: over `ipc` on one host, and over TCP with CURVE between hosts."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Final

import zmq
import zmq.backend

from runtime.core.process.loop import READ, Loop
from runtime.core.process.routes import Routes
from runtime.core.process.transport.interface import (
    LINGER_MS,
    MAX_MESSAGE_BYTES,
    MAX_QUEUED_MESSAGES,
    Transport,
)
from runtime.model.control import SUPERVISOR

# A sender hears of room only each time that half of its queue has left, so it gets twice as much.
LOCAL_QUEUED_MESSAGES: Final = 2 * MAX_QUEUED_MESSAGES
# libzmq takes from each peer in turn, so a small share would let a book pass a waiting cancel.
LOCAL_MESSAGES_A_TURN: Final = MAX_QUEUED_MESSAGES
REMOTE_QUEUED_MESSAGES: Final = 1_000
REMOTE_MESSAGES_A_TURN: Final = 256
_RECONNECT_MS: Final = 5
_MAX_RECONNECT_MS: Final = 40
_DONT_WAIT: Final = int(zmq.DONTWAIT)
_EVENTS: Final = zmq.EVENTS
_send: Final = zmq.backend.Socket.send  # without the wrapper for options that we never use


class _ZmqTransport(Transport):
    """A hop is one call to send and two to receive. A turn without messages makes none."""

    def __init__(
        self,
        loop: Loop,
        context: zmq.Context[zmq.Socket[bytes]],
        peers: Iterable[str],
        queued_messages: int,
        messages_a_turn: int,
    ) -> None:
        """`queued_messages` is for each peer, at each end."""
        super().__init__(peers)
        self.may_have_more = True
        self._loop = loop
        self._context = context
        self._queued_messages = queued_messages
        self._messages_a_turn = messages_a_turn
        self._outboxes: dict[str, zmq.Socket[bytes]] = {}
        self._inbox = context.socket(zmq.PULL)
        self._inbox.rcvhwm = queued_messages
        self._inbox.maxmsgsize = MAX_MESSAGE_BYTES
        # It rings only for what comes after `receive` has found the inbox empty.
        self._bell = self._inbox.fileno()
        loop.watch(self._bell, READ, self._ring)

    def send(self, peer: str, message: bytes) -> bool:
        if len(message) > MAX_MESSAGE_BYTES:
            return False
        outbox = self._outboxes.get(peer)
        if outbox is None:
            try:
                outbox = self._context.socket(zmq.PUSH)
            except zmq.ZMQError:  # no descriptor is left, and the next message tries again
                return False
            self._outboxes[peer] = outbox
            outbox.sndhwm = self._queued_messages
            self._connect(outbox, peer)
        try:
            _send(outbox, message, _DONT_WAIT)
        except zmq.Again:
            return False
        return True

    def receive(self) -> list[bytes]:
        messages: list[bytes] = []
        while self.may_have_more and len(messages) < self._messages_a_turn:
            try:
                messages.append(self._inbox.recv(_DONT_WAIT))
            except zmq.Again:  # rare: it rang for a connection
                self.may_have_more = False
            else:  # cheaper than another recv and its exception
                self.may_have_more = bool(self._inbox.get(_EVENTS))
        return messages

    def retry(self) -> None:
        """libzmq's own thread does it."""

    def close(self, dead: Iterable[str]) -> None:
        """The waiting is done when the context ends."""
        self._loop.forget(self._bell)
        self._inbox.close(linger=0)
        gone = set(dead)
        for peer, outbox in self._outboxes.items():
            outbox.close(linger=0 if peer in gone else LINGER_MS)

    @abstractmethod
    def _connect(self, outbox: zmq.Socket[bytes], peer: str) -> None: ...

    def _ring(self) -> None:
        self.may_have_more = True


class LocalZmq(_ZmqTransport):
    def __init__(
        self,
        loop: Loop,
        context: zmq.Context[zmq.Socket[bytes]],
        name: str,
        paths: Mapping[str, str],
    ) -> None:
        """`paths` has each actor's socket. Raises OSError."""
        super().__init__(loop, context, paths, LOCAL_QUEUED_MESSAGES, LOCAL_MESSAGES_A_TURN)
        self._paths = paths
        try:
            self._inbox.bind(f"ipc://{paths[name]}")
        except zmq.ZMQError as error:
            self.close(())
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None

    def _connect(self, outbox: zmq.Socket[bytes], peer: str) -> None:
        outbox.reconnect_ivl, outbox.reconnect_ivl_max = _RECONNECT_MS, _MAX_RECONNECT_MS
        outbox.connect(f"ipc://{self._paths[peer]}")


class RemoteZmq(_ZmqTransport):
    def __init__(
        self,
        loop: Loop,
        context: zmq.Context[zmq.Socket[bytes]],
        name: str,
        routes: Routes,
        on_refused: Callable[[str], None],
    ) -> None:
        """`on_refused` is called on another thread. Raises InputError."""
        peers = [SUPERVISOR, *routes.config.roles()]
        super().__init__(loop, context, peers, REMOTE_QUEUED_MESSAGES, REMOTE_MESSAGES_A_TURN)
        self._routes = routes
        routes.bind_inbox(self._inbox, name, on_refused)

    def _connect(self, outbox: zmq.Socket[bytes], peer: str) -> None:
        self._routes.connect_to_inbox(outbox, peer)
