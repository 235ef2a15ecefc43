"""Frames between processes: a PULL inbox for each actor, and a PUSH socket to each peer."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Final

import msgspec
import zmq

from runtime.core.actor import MILLISECOND_NS
from runtime.core.process.ipc import Pull, Push
from runtime.core.process.loop import Loop
from runtime.core.process.remote_peers import RemotePeers
from runtime.core.process.routes import Routes
from runtime.core.streams.frames import Batch, Frame, Position
from runtime.model.errors import InputError

# A turn that took a whole burst of order traffic would leave the next process idle meanwhile.
MESSAGES_A_TURN: Final = 50
MAX_HELD_FRAMES: Final = 64  # further behind than this, it takes all
_RETRY_NS: Final = 40 * MILLISECOND_NS
_LINGER_MS: Final = 100  # lets the last frames of an orderly stop out


class Mailbox:
    """A frame that finds its peer's queue full is dropped and counted, and streams ask again."""

    def __init__(
        self, loop: Loop, name: str, inboxes: Mapping[str, str], routes: Routes | None = None
    ) -> None:
        """`inboxes` has the paths of this host's sockets, and `routes` leads to other hosts."""
        self.routes = routes
        self.refusals: deque[str] = deque(maxlen=16)  # filled by another thread
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.losses: Counter[str] = Counter()
        self._frames: list[Frame] = []
        self._encode = msgspec.msgpack.Encoder().encode
        self._decode = msgspec.msgpack.Decoder(Frame).decode
        self._outboxes = {peer: Push(loop, path) for peer, path in inboxes.items()}
        self._retry_ns = 0
        self._remote = (
            RemotePeers(loop, self.context, routes, name, self.refusals.append) if routes else None
        )
        path = inboxes.get(name)
        try:
            self._inbox = Pull(loop, path, self._take, self._count) if path else None
        except OSError as error:
            raise InputError(f"cannot listen on {path}: {error.strerror}") from None

    @property
    def may_have_more(self) -> bool:
        """Though the loop would show nothing."""
        return bool(self._frames) or (self._remote is not None and self._remote.may_have_more)

    def send(self, peer: str, frame: Frame) -> None:
        if outbox := self._outboxes.get(peer):
            is_taken = outbox.send(self._encode(frame))
        elif self._remote and peer in self._remote.names:
            is_taken = self._remote.send(peer, self._encode(frame))
        else:  # a journal can name an actor that the config has lost
            self._count("frames_unaddressed")
            return
        if not is_taken:
            self._count("frames_dropped")

    def receive(self, *, whole_bursts: bool) -> list[Frame]:
        """A turn's frames, once the loop's callbacks have run.

        A burst of order traffic may be held back in part, but never past anything else: a book must
        not fire an order whose cancel has come.
        """
        if self._remote:
            for message in self._remote.receive():
                self._take(message)
        frames, self._frames = self._frames, []
        if whole_bursts or not 1 < len(frames) <= MAX_HELD_FRAMES:
            return frames
        room, count = MESSAGES_A_TURN, 0
        for frame in frames:
            if type(frame) is not Batch and type(frame) is not Position:
                return frames
            if room > 0:
                count += 1
                room -= len(frame.messages) if type(frame) is Batch else 0
        self._frames = frames[count:]
        return frames[:count]

    def retry(self, now_ns: int) -> None:
        """Tries again for the connections that could not be made or taken."""
        if now_ns >= self._retry_ns:
            self._retry_ns = now_ns + _RETRY_NS
            for outbox in self._outboxes.values():
                outbox.redial()
            if self._inbox:
                self._inbox.listen()

    def close(self, dead: Iterable[str] = ()) -> None:
        """Does not wait for frames to reach the `dead`."""
        if self._inbox:
            self._inbox.close()  # first, or two that stop together would wait for each other
        for outbox in self._outboxes.values():
            outbox.close(_LINGER_MS / 1000)
        if self._remote:
            self._remote.abandon(dead)
        self.context.destroy(linger=_LINGER_MS)

    def _take(self, message: bytes) -> None:
        try:
            self._frames.append(self._decode(message))
        except msgspec.DecodeError:
            self._count("frames_unreadable")

    def _count(self, loss: str) -> None:
        self.losses[loss] += 1
