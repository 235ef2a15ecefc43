"""The virtual host's TCP and UDP: delayed, and as breakable as the real thing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import NamedTuple

from runtime.core.links import MAX_BACKLOG_BYTES, Link, OnDatagrams
from runtime.model.errors import InputError

# Has an actor do something in a turn after a delay, unless it has restarted by then.
Deliver = Callable[[str, int, Callable[[], None]], None]


class _Owner(NamedTuple):
    """An actor on one of the hosts that share a network."""

    name: str
    deliver: Deliver

    def later(self, delay_ns: int, call: Callable[[], None]) -> None:
        self.deliver(self.name, delay_ns, call)


@dataclass
class _End:
    owner: _Owner
    peer: "_End | None" = None
    link: Link | None = None
    stalled: bool = False


class VirtualUdp:
    """Every address acts as a multicast group. Loss and disorder are up to the sender."""

    def __init__(self, deliver: Deliver, latency_ns: int) -> None:
        self._deliver = deliver
        self._latency_ns = latency_ns
        self._members: list[tuple[str, str, OnDatagrams]] = []

    def listen(self, owner: str, address: str, handler: OnDatagrams) -> str:
        self._members.append((owner, address, handler))
        return address

    def send(self, address: str, datagram: bytes) -> None:
        for owner, joined, handler in self._members:
            if joined == address:
                self._deliver(owner, self._latency_ns, partial(handler, [datagram]))

    def drop_owner(self, owner: str) -> None:
        self._members = [member for member in self._members if member[0] != owner]


class VirtualTcp:
    def __init__(
        self, deliver: Deliver, latency_ns: int, beside: "VirtualTcp | None" = None
    ) -> None:
        self.latency_ns = latency_ns
        self._deliver = deliver
        self._listeners: dict[str, tuple[_Owner, Callable[[str], Link]]] = {}
        self._ends: dict[Link, _End] = {}
        self._ports: Iterator[int] = count(20_001)
        if beside:
            self._listeners, self._ends, self._ports = (
                beside._listeners,
                beside._ends,
                beside._ports,
            )

    def listen(self, owner: str, address: str, incoming: Callable[[str], Link]) -> str:
        if address.endswith(":0"):
            address = f"{address[:-2]}:{next(self._ports)}"
        if address in self._listeners:
            raise InputError(f"cannot listen on {address}: Address already in use")
        self._listeners[address] = (self._own(owner), incoming)
        return address

    def stop_listening(self, address: str) -> None:
        del self._listeners[address]

    def connect(self, owner: str, link: Link) -> None:
        if link.address not in self._listeners:
            self._deliver(owner, self.latency_ns, lambda: link.lost("Connection refused"))
            return
        listener, incoming = self._listeners[link.address]
        client = self._ends[link] = _End(self._own(owner), link=link)
        server = client.peer = _End(listener, client)

        def accept() -> None:
            if client.peer is server:
                server.link = incoming(f"{owner}:0")
                self._ends[server.link] = server
                self._deliver(owner, self.latency_ns, link.connected)
                server.link.connected()

        listener.later(self.latency_ns, accept)

    def write(self, link: Link, data: bytes) -> None:
        end = self._ends.get(link)
        if end is None or end.peer is None or end.peer.link is None:
            return
        if end.stalled:
            link.unsent_bytes += len(data)
            if link.unsent_bytes > MAX_BACKLOG_BYTES:
                self._break(end, "the peer is not reading")
            return
        target = end.peer.link
        end.peer.owner.later(self.latency_ns, lambda: target.received(data))

    def close(self, link: Link, reason: str = "closed by the other end") -> None:
        end = self._ends.pop(link, None)
        if end is None or end.peer is None:
            return
        peer, end.peer = end.peer, None
        peer.peer = None
        if (other := peer.link) and not end.stalled:
            self._ends.pop(other, None)
            peer.owner.later(self.latency_ns, lambda: other.lost(reason))

    def drop_owner(self, owner: str) -> None:
        """The actor has died, and the operating system closes what it held."""
        for address, (listener, _) in list(self._listeners.items()):
            if listener == self._own(owner):
                del self._listeners[address]
        for link, end in list(self._ends.items()):
            if end.owner == self._own(owner):
                self.close(link)
            elif end.peer and end.peer.owner == self._own(owner) and end.peer.link is None:
                self._break(end, "Connection reset by peer")

    def cut(self, owner: str) -> None:
        """Resets the actor's connections. Bytes on their way to it are lost."""
        for end in [end for end in self._ends.values() if end.owner == self._own(owner)]:
            self._break(end, "Connection reset by peer")

    def stall(self, owner: str) -> None:
        """The actor's connections go silent for good, with no word to either end."""
        for end in self._ends.values():
            if end.owner == self._own(owner) and end.peer:
                end.stalled = end.peer.stalled = True

    def _own(self, name: str) -> _Owner:
        return _Owner(name, self._deliver)

    def _break(self, end: _End, reason: str) -> None:
        if link := end.link:
            self.close(link, reason)
            end.owner.later(0, lambda: link.lost(reason))
