"""Drives one actor by hand: a real node and journal, with the test as every peer.

    rig = Rig(MyActor, "broker", make_config(venues={"broker": {"kind": "fix"}}))
    link = rig.dial("trade")         # the actor connects; this is the test's end
    link.send(b"..."); link.take()   # bytes in, bytes out
    rig.message("risk", Submit(...)); rig.take("risk")
    rig.advance(seconds=3); rig.restart()

For several actors together, use runtime.supervisor.virtual.VirtualSystem.
"""

from contextlib import contextmanager

from runtime.core.actor import SECOND_NS
from runtime.core.config import Config
from runtime.core.disk import MemoryDisk
from runtime.core.node import Node
from runtime.core.streams.frames import Note
from runtime.model.control import SUPERVISOR, Dial, Directive, Health, Reply, Request


def make_config(**fields):
    return Config(**{"file": "/config/bulkhead.toml", "state": "/config/state", **fields})


class Wire:
    """The test's end of one of the actor's connections."""

    def __init__(self, rig, link):
        self.rig, self.link = rig, link
        self.written = bytearray()
        self.closed = False

    def send(self, data):
        with self.rig.turn():
            self.link.received(data)

    def take(self):
        data, self.written = bytes(self.written), bytearray()
        return data

    def drop(self, reason="closed by the other end"):
        with self.rig.turn():
            self.link.lost(reason)


class _RecordingNode(Node):
    """Order traffic and market data go to the rig, once their turn is journalled."""

    def __init__(self, rig, *arguments):
        self.rig, self.outbox, self.market = rig, [], []
        super().__init__(*arguments)

    def send(self, peer, message):
        self.outbox.append((peer, message))

    def publish(self, data):
        self.market.append(data)

    def flush(self):
        self.rig.sent += self.outbox
        self.rig.published += self.market
        self.outbox, self.market = [], []
        super().flush()


class Rig:
    def __init__(self, actor_class, name, config, disk=None):
        self.actor_class, self.name, self.config = actor_class, name, config
        self.disk = disk or MemoryDisk()
        self.now_ns, self.wall_offset_ns = 0, 1_767_576_600 * SECOND_NS
        self.run = self._attempts = 0
        self.sent, self.published, self.log, self.replies = [], [], [], []
        self._view = (frozenset(), frozenset())
        self.restart()

    @property
    def actor(self):
        return self.node.actor

    @property
    def wall_ns(self):
        return self.now_ns + self.wall_offset_ns

    def restart(self):
        """As after SIGKILL: only the journal is left."""
        self.run += 1
        self.wires, self.health, self._listeners = {}, None, {}
        self.udp_handlers = {}
        self.node = _RecordingNode(
            self, self.name, self.actor_class, self.config, self.run, self.disk, self,
            self.log.append, self.now_ns, self.wall_ns,
        )  # fmt: skip
        self.node.end_turn()

    @contextmanager
    def turn(self):
        self.node.begin_turn(self.now_ns, self.wall_ns)
        yield self.actor
        self.node.end_turn()

    def advance(self, seconds):
        end_ns = self.now_ns + int(seconds * SECOND_NS)
        while (deadline_ns := self.node.next_deadline_ns()) <= end_ns:
            self.now_ns = max(self.now_ns, deadline_ns)
            with self.turn():
                pass
        self.now_ns = end_ns

    def message(self, peer, *messages):
        with self.turn() as actor:
            for message in messages:
                actor.on_message(peer, message)

    def market(self, source, *items):
        with self.turn() as actor:
            for item in items:
                actor.on_market(source, item)

    def take(self, peer, kind=object):
        """Removes all that was sent to the peer, and returns those of one type."""
        taken = [message for name, message in self.sent if name == peer]
        self.sent = [entry for entry in self.sent if entry[0] != peer]
        return [message for message in taken if isinstance(message, kind)]

    def direct(self, ready=(), down=()):
        self._view = (frozenset(ready), frozenset(down))
        self._control(Directive(self.run, *self._view, {}))

    def request(self, action, **arguments):
        """Returns the reply, if it comes in the same turn."""
        count = len(self.replies)
        self._control(Request(count + 1, action, arguments))
        return self.replies[-1] if len(self.replies) > count else None

    def dial(self, session, address="127.0.0.1:1"):
        """Has the actor connect, and accepts the connection."""
        self._attempts += 1
        dials = {session: Dial(self._attempts, "primary", address)}
        self._control(Directive(self.run, *self._view, dials))
        wire = list(self.wires.values())[-1]
        with self.turn():
            wire.link.connected()
        return wire

    def call(self, listener):
        """Connects to one of the actor's listeners, by name."""
        with self.turn():
            link = self._listeners[self.health.listeners[listener]]("127.0.0.1:1")
            wire = self.wires[link] = Wire(self, link)
            link.connected()
        return wire

    def events(self, name):
        return [entry for entry in self.log if entry["event"] == name]

    def _control(self, control):
        with self.turn():
            self.node.receive([Note(SUPERVISOR, 1, control)])

    # The node's Network.

    def send(self, peer, frame):
        if isinstance(frame, Note) and isinstance(frame.control, Health):
            self.health = frame.control
        elif isinstance(frame, Note) and isinstance(frame.control, Reply):
            self.replies.append(frame.control)

    def listen(self, address, incoming):
        address = f"127.0.0.1:{20_000 + len(self._listeners)}"
        self._listeners[address] = incoming
        return address

    def listen_udp(self, address, interface, handler):
        self.udp_handlers[address] = handler
        return address

    def connect(self, link):
        self.wires[link] = Wire(self, link)

    def write(self, link, data):
        self.wires[link].written += data

    def close(self, link):
        if link in self.wires:
            self.wires[link].closed = True
