import socket
import threading
import time

import pytest

from runtime.core.links import MAX_BACKLOG_BYTES, NO_LEASE, Link
from runtime.core.process.loop import Loop
from runtime.core.process.tcp import LINGER_NS, MAX_READ_BYTES, Tcp
from runtime.model.errors import InputError
from tests.support.loops import run_until


class End:
    def __init__(self, address):
        self.link = Link(lambda _: None, address)
        self.link.handler = self
        self.up = False
        self.chunks = []
        self.reasons = []

    def on_connected(self):
        self.up = True

    def on_bytes(self, data):
        self.chunks.append(data)

    def on_closed(self, reason):
        self.reasons.append(reason)


class Rig:
    def __init__(self):
        self.loop = Loop()
        self.tcp = Tcp(self.loop)
        self.accepted = []

    def listen(self, address="127.0.0.1:0"):
        def incoming(peer):
            self.accepted.append(End(peer))
            return self.accepted[-1].link

        return self.tcp.listen(address, incoming)

    def connect(self, address):
        end = End(address)
        self.tcp.connect(end.link)
        return end

    def pair(self):
        client = self.connect(self.listen())
        self.until(lambda: client.up and self.accepted)
        return client, self.accepted[-1]

    def until(self, condition):
        run_until(self.loop, condition)


@pytest.fixture
def rig():
    rig = Rig()
    yield rig
    rig.tcp.close_all()
    rig.loop.close()


@pytest.fixture
def deaf_peer(rig):
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = rig.connect(f"127.0.0.1:{server.getsockname()[1]}")
        rig.until(lambda: client.up)
        yield client


def test_a_large_write_and_a_close_arrive_whole_in_bounded_reads(rig):
    client, server = rig.pair()
    data = bytes(range(256)) * 80_000
    rig.tcp.write(server.link, b"never read")
    rig.tcp.write(client.link, data)
    assert 0 < client.link.unsent_bytes < len(data)
    client.link.close()
    rig.tcp.close(client.link)
    rig.until(lambda: server.reasons and not rig.tcp.lingering)
    assert b"".join(server.chunks) == data
    assert max(map(len, server.chunks)) <= MAX_READ_BYTES
    assert (server.reasons, client.reasons, client.chunks) == (["closed by the peer"], [], [])


def test_bytes_written_before_the_connection_is_up_follow_it(rig):
    client = rig.connect(rig.listen())
    rig.tcp.write(client.link, b"early")
    rig.until(lambda: rig.accepted and rig.accepted[0].chunks)
    assert (rig.accepted[0].chunks, client.link.unsent_bytes) == ([b"early"], 0)


def test_a_refused_connection_is_reported_in_a_later_turn(rig):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        client = rig.connect(f"127.0.0.1:{unused.getsockname()[1]}")
        assert client.reasons == []
        rig.until(lambda: client.reasons)
    assert (client.up, client.reasons) == (False, ["Connection refused"])


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:70000", ":1", "127.0.0.1:x"])
def test_a_malformed_address_is_refused(rig, address):
    client = rig.connect(address)
    rig.until(lambda: client.reasons)
    assert "host:port" in client.reasons[0]
    with pytest.raises(InputError, match="host:port"):
        rig.listen(address)


def test_a_port_in_use_is_named(rig):
    address = rig.listen()
    with pytest.raises(InputError, match=f"^cannot listen on {address}: Address already in use$"):
        rig.listen(address)


def test_a_peer_that_never_reads_is_dropped_at_the_bound(rig, deaf_peer):
    for _ in range(2):
        rig.tcp.write(deaf_peer.link, bytes(MAX_BACKLOG_BYTES))
    assert deaf_peer.reasons == []
    rig.until(lambda: deaf_peer.reasons)
    assert "unread" in deaf_peer.reasons[0]


def test_a_closed_link_does_not_wait_for_ever_on_a_peer_that_never_reads(rig, deaf_peer):
    rig.tcp.write(deaf_peer.link, bytes(20 << 20))
    rig.tcp.close(deaf_peer.link)
    rig.tcp.end_lingering(time.monotonic_ns() - LINGER_NS)
    assert rig.tcp.lingering
    rig.tcp.end_lingering(time.monotonic_ns() + LINGER_NS)
    assert not rig.tcp.lingering


def test_a_hanging_name_server_holds_up_no_other_link(rig, monkeypatch):
    real, answer, asked = socket.getaddrinfo, threading.Event(), []

    def getaddrinfo(host, port, **options):
        if host == "broker.test":
            if options["flags"]:
                raise socket.gaierror(socket.EAI_NONAME, "not numeric")
            asked.append(host)
            answer.wait(10)
            host = "127.0.0.1"
        return real(host, port, **options)

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    named = rig.listen().replace("127.0.0.1", "broker.test")
    abandoned, waiting = rig.connect(named), rig.connect(named)
    rig.tcp.close(abandoned.link)
    rig.pair()
    assert not waiting.up
    answer.set()
    rig.until(lambda: waiting.up)
    assert (abandoned.up, asked) == (False, ["broker.test"])


def test_without_the_lease_nothing_is_written_or_dialled(rig):
    client, server = rig.pair()
    address = rig.listen()
    rig.tcp.may_write = lambda: False
    rig.tcp.write(client.link, b"an order")
    late = rig.connect(address)
    rig.until(lambda: client.reasons and late.reasons and server.reasons)
    assert client.reasons == late.reasons == [NO_LEASE]
    assert (server.chunks, len(rig.accepted)) == ([], 1)


def test_bytes_that_were_queued_under_the_lease_do_not_leave_after_it(rig):
    client, server = rig.pair()
    rig.tcp.write(client.link, bytes(32 << 20))
    sent = (32 << 20) - client.link.unsent_bytes
    rig.tcp.may_write = lambda: False
    rig.until(lambda: client.reasons and server.reasons)
    assert sum(map(len, server.chunks)) <= sent < 32 << 20
