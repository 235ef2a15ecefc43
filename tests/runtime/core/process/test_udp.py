import socket
import time

import pytest

from runtime.core.actor import MILLISECOND_NS
from runtime.core.process.loop import Loop
from runtime.core.process.udp import Udp
from runtime.model.errors import InputError

LOOPBACK = "127.0.0.1"


@pytest.fixture
def loop():
    loop = Loop()
    yield loop
    loop.close()


@pytest.fixture
def udp(loop):
    udp = Udp(loop)
    yield udp
    udp.close_all()


@pytest.mark.parametrize("host", [LOOPBACK, "239.255.91.29"])
def test_datagrams_arrive_whole_and_in_order(loop, udp, host):
    received, sent = [], [b"first", b"", bytes(8_000)]
    port = int(udp.listen(f"{host}:0", LOOPBACK, received.extend).rpartition(":")[2])
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        for datagram in sent:
            sender.sendto(datagram, (host, port))
    deadline = time.monotonic() + 10
    while len(received) < len(sent) and time.monotonic() < deadline:
        for callback in loop.wait(10 * MILLISECOND_NS):
            callback()
    assert received == sent


def test_a_unicast_port_that_is_taken_is_named(udp):
    address = udp.listen(f"{LOOPBACK}:0", LOOPBACK, print)
    with pytest.raises(InputError, match=f"cannot receive datagrams on {address}"):
        udp.listen(address, LOOPBACK, print)
