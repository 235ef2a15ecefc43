"""Frames between processes: one PULL inbox for each actor, and a PUSH socket to each peer."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Final

import msgspec
import zmq
import zmq.backend

from runtime.core.frames import Frame
from runtime.core.process.routes import Routes
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError

MAX_QUEUED_FRAMES: Final = 1000  # for each peer; later ones are dropped, and streams ask again
MAX_FRAMES_A_TURN: Final = 256
_RECONNECT_MS: Final = 5
_MAX_RECONNECT_MS: Final = 40
_LINGER_MS: Final = 100  # lets the last frames of an orderly stop out
_DONT_WAIT: Final = int(zmq.DONTWAIT)
_EVENTS: Final = zmq.EVENTS
_send: Final = zmq.backend.Socket.send  # without the wrapper for options that we never use


class Mailbox:
    def __init__(self, name: str, inboxes: Mapping[str, str], routes: Routes | None = None) -> None:
        """`inboxes` has the endpoints that need no keys, and `routes` leads to the other actors."""
        self.routes = routes
        self.refusals: deque[str] = deque(maxlen=16)  # filled by another thread
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.losses: Counter[str] = Counter()
        self._inboxes = inboxes
        self._outboxes: dict[str, zmq.Socket[bytes]] = {}
        self._encode = msgspec.msgpack.Encoder().encode
        self._decode = msgspec.msgpack.Decoder(Frame).decode
        self._peers = {*inboxes, *((SUPERVISOR, *routes.config.roles()) if routes else ())}
        self.inbox = self.bind(zmq.PULL, inboxes.get(name, f"inproc://{name}"))
        if routes:  # keys apply to later binds only, so local peers pay nothing for them
            routes.bind_inbox(self.inbox, name, self.refusals.append)
        # The bell rings only for what comes after `receive` has found the inbox empty.
        self.bell = self.inbox.fileno()
        self.may_have_more = True

    def bind(self, kind: int, endpoint: str) -> zmq.Socket[bytes]:
        bound = self.context.socket(kind)
        bound.rcvhwm = MAX_QUEUED_FRAMES
        try:
            bound.bind(endpoint)
        except zmq.ZMQError as error:
            bound.close()
            raise InputError(f"cannot listen on {endpoint}: {error.strerror}") from None
        return bound

    def send(self, peer: str, frame: Frame) -> None:
        outbox = self._outboxes.get(peer)
        if outbox is None:
            if peer not in self._peers:  # a journal can name an actor that the config has lost
                self.losses["frames_unaddressed"] += 1
                return
            outbox = self._outboxes[peer] = self._connect(peer)
        try:
            _send(outbox, self._encode(frame), _DONT_WAIT)
        except zmq.Again:
            self.losses["frames_dropped"] += 1

    def receive(self) -> list[Frame]:
        """What is waiting, up to a turn's worth."""
        frames: list[Frame] = []
        inbox, self.may_have_more = self.inbox, True
        for _ in range(MAX_FRAMES_A_TURN):
            try:
                frames.append(self._decode(inbox.recv(_DONT_WAIT)))
            except zmq.Again:
                pass
            except msgspec.DecodeError:
                self.losses["frames_unreadable"] += 1
            if not inbox.get(_EVENTS):  # cheaper than another recv and its exception
                self.may_have_more = False
                break
        return frames

    def close(self, dead: Iterable[str] = ()) -> None:
        """Does not wait for frames to reach the `dead`."""
        for peer in self._outboxes.keys() & dead:
            self._outboxes.pop(peer).close(linger=0)
        self.context.destroy(linger=_LINGER_MS)

    def _connect(self, peer: str) -> zmq.Socket[bytes]:
        outbox = self.context.socket(zmq.PUSH)
        outbox.sndhwm = MAX_QUEUED_FRAMES
        if self.routes and peer not in self._inboxes:
            self.routes.connect_to_inbox(outbox, peer)
            return outbox
        outbox.reconnect_ivl = _RECONNECT_MS
        outbox.reconnect_ivl_max = _MAX_RECONNECT_MS
        outbox.connect(self._inboxes[peer])
        return outbox
