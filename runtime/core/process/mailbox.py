"""Frames between processes: a PULL inbox for each actor, and a PUSH socket to each peer."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Final

import msgspec
import zmq

from runtime.core.actor import MILLISECOND_NS
from runtime.core.config import TransportKind
from runtime.core.process.loop import Loop
from runtime.core.process.routes import Routes
from runtime.core.process.transport.direct import Direct
from runtime.core.process.transport.interface import LINGER_MS, Transport
from runtime.core.process.transport.libzmq import LocalZmq, RemoteZmq
from runtime.core.streams.frames import Batch, Frame, Note, Position
from runtime.model.control import Request
from runtime.model.errors import InputError

# A turn that took a whole burst of order traffic would leave the next process idle meanwhile.
MESSAGES_A_TURN: Final = 50
MAX_HELD_FRAMES: Final = 64  # further behind than this, it takes all
_RETRY_NS: Final = 40 * MILLISECOND_NS


class Mailbox:
    """A frame that finds its peer's queue full is dropped and counted, and streams ask again."""

    def __init__(
        self,
        loop: Loop,
        name: str,
        inboxes: Mapping[str, str],
        transport: str,
        routes: Routes | None = None,
    ) -> None:
        """`inboxes` has the paths of this host's sockets, which `transport` serves.

        `routes` leads to other hosts. Raises InputError.
        """
        self.routes = routes
        self.refusals: deque[str] = deque(maxlen=16)  # filled by another thread
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.losses: Counter[str] = Counter()
        self._frames: list[Frame] = []
        self._encode = msgspec.msgpack.Encoder().encode
        self._decode = msgspec.msgpack.Decoder(Frame).decode
        self._retry_ns = 0
        self._transports: list[Transport] = []
        if routes:
            remote = RemoteZmq(loop, self.context, name, routes, self.refusals.append)
            self._transports.append(remote)
        try:
            if inboxes and transport == TransportKind.DIRECT:
                self._transports.append(Direct(loop, name, inboxes, self._count))
            elif inboxes:
                self._transports.append(LocalZmq(loop, self.context, name, inboxes))
        except OSError as error:
            self.close()
            raise InputError(f"cannot listen on {inboxes[name]}: {error.strerror}") from None
        # The local one is last, so it has the peers that both can reach.
        self._transport_to = {peer: each for each in self._transports for peer in each.peers}

    @property
    def may_have_more(self) -> bool:
        """Though the loop would show nothing."""
        return bool(self._frames) or any(each.may_have_more for each in self._transports)

    def send(self, peer: str, frame: Frame) -> None:
        transport = self._transport_to.get(peer)
        if transport is None:  # a journal can name an actor that the config has lost
            self._count("frames_unaddressed")
        elif not transport.send(peer, self._encode(frame)):
            self._count("frames_dropped")

    def receive(self, *, whole_bursts: bool) -> list[Frame]:
        """A turn's frames, once the loop's callbacks have run.

        A burst of order traffic may be held back in part, but never past anything else: a book must
        not fire an order whose cancel has come.
        """
        for transport in self._transports:
            for message in transport.receive():
                self._take(message)
        frames, self._frames = self._frames, []
        if len(frames) <= 1:
            return frames
        if whole_bursts or len(frames) > MAX_HELD_FRAMES:
            return _with_halts_first(frames)
        room, count = MESSAGES_A_TURN, 0
        for frame in frames:
            if type(frame) is not Batch and type(frame) is not Position:
                return _with_halts_first(frames)
            if room > 0:
                count += 1
                room -= len(frame.messages) if type(frame) is Batch else 0
        self._frames = frames[count:]
        return frames[:count]

    def retry(self, now_ns: int) -> None:
        """Tries again for the connections that could not be made or taken."""
        if now_ns >= self._retry_ns:
            self._retry_ns = now_ns + _RETRY_NS
            for transport in self._transports:
                transport.retry()

    def close(self, dead: Iterable[str] = ()) -> None:
        """Does not wait for frames to reach the `dead`."""
        gone = set(dead)
        while self._transports:
            self._transports.pop().close(gone)
        self.context.destroy(linger=LINGER_MS)

    def _take(self, message: bytes) -> None:
        try:
            self._frames.append(self._decode(message))
        except msgspec.DecodeError:
            self._count("frames_unreadable")

    def _count(self, loss: str) -> None:
        self.losses[loss] += 1


def _with_halts_first(frames: list[Frame]) -> list[Frame]:
    """A halt overtakes the orders that wait with it. Requests keep their own order."""
    for frame in frames:
        if _action(frame) == "halt":
            return [one for one in frames if _action(one)] + [
                one for one in frames if not _action(one)
            ]
    return frames


def _action(frame: Frame) -> str:
    if type(frame) is Note and type(frame.control) is Request:
        return frame.control.action
    return ""
