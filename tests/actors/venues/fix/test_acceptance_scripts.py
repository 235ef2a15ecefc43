"""QuickFIX's acceptance scripts, played over TCP against scripts/fix_echo.py in real time."""

import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.data import DATA, shared_data
from tests.support.venues.fix import fields_of, split_messages, stamp, with_checksum
from tests.support.venues.fix_engine import echo_process

SCRIPTS = sorted(path.name for path in (DATA / "fix42-scripts").glob("*.def"))
FREE_VALUES = {9, 10, 52, 58, 60, 122}
# These wait for heartbeats, so each has an engine to itself.
SLOW = ("4a", "6_")


def complete(line):
    def moment(match):
        return stamp(time.time_ns() + int(match[1] or 0) * 10**9).encode()

    line = re.sub(rb"<TIME([+-]\d+)?>", moment, line)
    if b"\x019=" not in line:
        first, rest = line.split(b"\x01", 1)
        length = len(re.sub(rb"(?<=\x01)10=\d+\x01$", b"", rest))
        line = b"%b\x019=%d\x01%b" % (first, length, rest)
    return line if b"\x0110=" in line else with_checksum(line)


def comparable(message):
    return sorted((tag, "" if tag in FREE_VALUES else value) for tag, value in fields_of(message))


def receive(peer):
    """One message, or whatever came before the connection closed."""
    data = b""
    while not re.fullmatch(rb"\x0110=\d{3}\x01", data[-8:]) and (byte := peer.recv(1)):
        data += byte
    return data


def hang_up(peer):
    """Waits until the engine has noticed, or it would turn the next logon away."""
    peer.shutdown(socket.SHUT_WR)
    while peer.recv(4096):
        pass


def play(script, port):
    peers = {}
    with ExitStack() as stack:
        for line in script.splitlines():
            step = re.fullmatch(rb"([iIeE])(?:(\d),)?(.*)", line)
            if step is None:
                continue
            action, number, rest = step[1], step[2] or b"1", step[3]
            if rest == b"CONNECT":
                peer = socket.create_connection(("127.0.0.1", port), timeout=30)
                peers[number] = stack.enter_context(peer)
            elif action == b"I":
                peers[number].sendall(complete(rest))
            elif action == b"i":
                hang_up(peers.pop(number))
            elif action == b"e":
                assert receive(peers.pop(number)) == b"", line
            else:
                messages = split_messages(receive(peers[number]))
                assert [comparable(m) for m in messages] == [comparable(complete(rest))], line
        for peer in peers.values():
            hang_up(peer)


@pytest.fixture(scope="module")
def outcomes():
    folder = shared_data("fix42-scripts")
    with ExitStack() as stack:
        lanes, futures = {}, {}
        for name in SCRIPTS:
            key = name if name.startswith(SLOW) else ""
            if key not in lanes:
                lanes[key] = (
                    stack.enter_context(echo_process()),
                    stack.enter_context(ThreadPoolExecutor(1)),
                )
            port, lane = lanes[key]
            futures[name] = lane.submit(play, (folder / name).read_bytes(), port)
        yield futures


@pytest.mark.timeout(120)
@pytest.mark.parametrize("name", SCRIPTS or ["absent"])
def test_script(outcomes, name):
    outcomes[name].result()
