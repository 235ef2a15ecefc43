import socket
import struct
import time
import zlib

import pytest
from msgspec.structs import replace

from actors.feed.recording import read_frames
from actors.feed.szse.actor import SzseFeed
from actors.feed.szse.multicast import MAX_PLAIN_BYTES
from runtime.core.process.host import ProcessHost
from runtime.core.virtual.host import VirtualHost
from tests.support.feeds.szse import CHANNEL
from tests.support.feeds.szse_gateway import (
    alerts,
    bids,
    config,
    feed_rig,
    log_on,
    requests,
    status,
    top,
)

GROUP = "239.255.91.29:5000"
APPLICATION, ZLIB, ENCRYPTED, TABLE = 0x2000, 0x0400, 0x0100, 0x0080


def packet(*numbers, flag=APPLICATION, body=None):
    messages = [bids(seq)[:-4] for seq in numbers]
    table = b"".join(len(message).to_bytes(4) for message in messages) if flag & TABLE else b""
    body, options = body or table + b"".join(messages), b""
    if flag & ZLIB:
        plain, body = body, zlib.compress(body)
        options = struct.pack(">II", len(plain), len(body))
    words = 5 + len(options) // 4
    header = struct.pack(">BBBBHHqHH", 255, 1, words, 7, 1, CHANNEL, numbers[0], len(numbers), flag)
    return header + options + body + zlib.adler32(header + options + body).to_bytes(4)


def send(rig, *datagrams):
    with rig.turn():
        rig.udp_handlers[GROUP](list(datagrams))


@pytest.fixture
def rig():
    return feed_rig(multicast=[GROUP])


@pytest.mark.parametrize("options", [0, TABLE, ZLIB, ZLIB | TABLE])
def test_every_form_of_packet_builds_the_same_book(rig, options):
    assert (list(SzseFeed.sessions(rig.config, "szse")), rig.health.ready) == (["resend"], False)
    send(rig, packet(1, 2, flag=APPLICATION | options), packet(3, flag=0, body=b"management"))
    assert (top(rig), rig.health.ready, alerts(rig)) == ((2, False), True, [])


def test_a_lost_datagram_is_fetched_over_tcp_and_an_overtaken_one_is_not(rig):
    resend = log_on(rig, "resend")
    send(rig, packet(1), packet(3))
    send(rig, packet(2), packet(2), packet(6))
    rig.advance(0.1)
    assert (top(rig), requests(resend)) == ((3, True), [(4, 5)])
    resend.send(bids(4, 5) + status())
    assert top(rig) == (6, False)


@pytest.mark.parametrize(
    ("datagram", "cause"),
    [
        (b"", "shorter than a header"),
        (bytes(40), "not MDDP"),
        (packet(2)[:-1], "wrong checksum"),
        (packet(2, flag=APPLICATION | ENCRYPTED), "encrypted"),
        (packet(2, flag=APPLICATION | ZLIB, body=bytes(MAX_PLAIN_BYTES + 1)), "or over"),
        (packet(2, body=bids(2)[:30]), ""),
    ],
    ids=["empty", "foreign", "damaged", "encrypted", "too large", "cut message"],
)
def test_a_bad_datagram_is_dropped_and_counted_with_one_warning(rig, datagram, cause):
    send(rig, packet(1), datagram, datagram, packet(2))
    [warning] = rig.events("bad_datagram")
    assert cause in warning["text"]
    assert (top(rig), rig.node.counters["bad_datagrams"]) == ((2, False), 2)


def test_a_silent_group_makes_its_books_stale(rig):
    send(rig, packet(1))
    rig.advance(30)
    assert (top(rig), rig.health.ready, alerts(rig)) == ((1, True), False, ["multicast_down"])
    send(rig, packet(2))
    assert (top(rig), rig.health.ready) == ((2, False), True)


def test_the_virtual_host_delivers_datagrams_to_the_present_run_only():
    host = VirtualHost(config(multicast=[GROUP], record=False))
    host.start("szse", SzseFeed)
    host.kill("szse")
    host.start("szse", SzseFeed)
    host.udp.send(GROUP, packet(1, 2))
    host.run_for(1)
    assert host.node("szse").counters["ticks"] == 2
    assert "duplicate_ticks" not in host.node("szse").counters


def test_the_process_host_reads_a_real_group_on_loopback(tmp_path):
    loopback, (group, _) = "127.0.0.1", GROUP.split(":")
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((loopback, 0))
        port = sender.getsockname()[1]  # free on the group's address too
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(loopback))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        settings = replace(config(multicast=[f"{group}:{port}"]), state=str(tmp_path))
        host = ProcessHost("szse", settings, {})
        try:
            host.start(SzseFeed, 1, lambda entry: None)
            sender.sendto(packet(1, 2, flag=APPLICATION | ZLIB), (group, port))
            deadline = time.monotonic() + 10
            while "ticks" not in host.node.counters and time.monotonic() < deadline:
                host.turn()
            host.node.stop()
            host.node.close()
        finally:
            host.shut_down()
    frames = [frame for _, frame in read_frames(tmp_path / "recordings/szse/20190102.rec")]
    assert frames == [bids(1), bids(2)]
