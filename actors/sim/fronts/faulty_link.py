"""A client's connection on its way to a front, where the network can be made to fail."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Final

from runtime.core.actor import Io
from runtime.core.links import Accept, Link

# A stall that holds back more than this ends in a disconnect.
MAX_HELD_BYTES: Final = 16 << 20


class FaultyLink:
    """The handler of the client's link. The front gets `inner` in its place."""

    def __init__(
        self, io: Io, outer: Link, centre: str, accept: Accept, on_speak: Callable[[int], None]
    ) -> None:
        self.centre = centre
        self.login = 0  # its number at the exchange, once it may bring orders
        self.delay_ns = 0  # each way
        self.inner = Link(self._on_front_change, outer.address)
        self._io = io
        self._outer = outer
        self._on_speak = on_speak
        self._stalled_until_ns = 0
        self._held: deque[tuple[int, int, Callable[[], None]]] = deque()  # when, bytes, what
        self._held_bytes = 0
        self.inner.handler = accept(self.inner)

    @property
    def is_over(self) -> bool:
        return self.inner.closed and self._outer.closed

    def stall(self, duration_ns: int) -> None:
        """Nothing passes either way for that long, not even a close. Then all of it does."""
        self._stalled_until_ns = self._io.now_ns + duration_ns

    def cut(self) -> None:
        """What was on its way is lost."""
        self._drop_held()
        self._outer.close()
        self.inner.lost("the connection was cut")

    def abandon(self) -> None:
        """The front's end goes, and the client is never told."""
        self._drop_held()
        self.inner.lost("the centre has failed")

    def on_connected(self) -> None:
        self.inner.connected()

    def on_bytes(self, data: bytes) -> None:
        self.inner.unsent_bytes = self._outer.unsent_bytes
        self._pass(partial(self._deliver, data), len(data))

    def on_closed(self, reason: str) -> None:
        self._pass(partial(self.inner.lost, reason))

    def _deliver(self, data: bytes) -> None:
        if self.login:
            self._on_speak(self.login)
        self.inner.received(data)

    def _on_front_change(self, inner: Link) -> None:
        if data := inner.take_written():
            self._pass(partial(self._outer.write, data), len(data))
        inner.unsent_bytes = self._outer.backlog_bytes
        if inner.closed:
            self._pass(self._outer.close)

    def _pass(self, step: Callable[[], None], size: int = 0) -> None:
        now_ns = self._io.now_ns
        if self.is_over:
            self._drop_held()
        elif not (self._held or self.delay_ns or now_ns < self._stalled_until_ns):
            step()
        else:
            self._held.append((now_ns + self.delay_ns, size, step))
            self._held_bytes += size
            if self._held_bytes > MAX_HELD_BYTES:  # later, since the front may be in mid-write
                self._io.set_timer(self, 0, self.cut)
            elif len(self._held) == 1:
                self._io.set_timer(self, self.delay_ns, self._release)

    def _release(self) -> None:
        while self._held:
            wait_ns = max(self._held[0][0], self._stalled_until_ns) - self._io.now_ns
            if wait_ns > 0:
                self._io.set_timer(self, wait_ns, self._release)
                return
            _, size, step = self._held.popleft()
            self._held_bytes -= size
            step()

    def _drop_held(self) -> None:
        self._held.clear()
        self._held_bytes = 0
        self._io.cancel_timer(self)
