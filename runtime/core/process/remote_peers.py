"""Messages to and from the actors of other hosts, through libzmq over TCP with CURVE."""

from collections.abc import Callable, Iterable
from typing import Final

import zmq
import zmq.backend

from runtime.core.process.loop import READ, Loop
from runtime.core.process.routes import Routes
from runtime.model.control import SUPERVISOR

MAX_QUEUED_MESSAGES: Final = 1_000  # for each peer, at each end
MAX_MESSAGES_A_TURN: Final = 256
_DONT_WAIT: Final = int(zmq.DONTWAIT)
_EVENTS: Final = zmq.EVENTS
_send: Final = zmq.backend.Socket.send  # without the wrapper for options that we never use


class RemotePeers:
    def __init__(
        self,
        loop: Loop,
        context: zmq.Context[zmq.Socket[bytes]],
        routes: Routes,
        name: str,
        on_refused: Callable[[str], None],
    ) -> None:
        self.names = {SUPERVISOR, *routes.config.roles()}
        self.may_have_more = True
        self._context = context
        self._routes = routes
        self._outboxes: dict[str, zmq.Socket[bytes]] = {}
        self._inbox = context.socket(zmq.PULL)
        self._inbox.rcvhwm = MAX_QUEUED_MESSAGES
        routes.bind_inbox(self._inbox, name, on_refused)
        # It rings only for what comes after `receive` has found the inbox empty.
        loop.watch(self._inbox.fileno(), READ, self._ring)

    def send(self, peer: str, message: bytes) -> bool:
        """False if it was dropped, since the queue is full."""
        outbox = self._outboxes.get(peer)
        if outbox is None:
            outbox = self._outboxes[peer] = self._context.socket(zmq.PUSH)
            outbox.sndhwm = MAX_QUEUED_MESSAGES
            self._routes.connect_to_inbox(outbox, peer)
        try:
            _send(outbox, message, _DONT_WAIT)
        except zmq.Again:
            return False
        return True

    def receive(self) -> list[bytes]:
        """What is waiting, up to a turn's worth."""
        messages: list[bytes] = []
        while self.may_have_more and len(messages) < MAX_MESSAGES_A_TURN:
            if self._inbox.get(_EVENTS):  # cheaper than a recv and its exception
                messages.append(self._inbox.recv(_DONT_WAIT))
            else:
                self.may_have_more = False
        return messages

    def abandon(self, peers: Iterable[str]) -> None:
        for peer in self._outboxes.keys() & peers:
            self._outboxes.pop(peer).close(linger=0)

    def _ring(self) -> None:
        self.may_have_more = True
