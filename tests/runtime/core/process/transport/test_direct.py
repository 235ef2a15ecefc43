"""Our PUSH and PULL, with each other and with libzmq's."""

import resource
import socket
import threading

import pytest
import zmq

from runtime.core.process.loop import Loop
from runtime.core.process.transport import zmtp
from runtime.core.process.transport.direct import Pull, Push
from tests.support.loops import run_until

# The last is more than any socket's buffer holds.
MESSAGES = [b"", b"short", bytes(255), bytes(256), bytes(range(256)) * 20_000]


class Ends:
    def __init__(self, folder):
        self.path = f"{folder}/inbox"
        self.loop, self.heard, self.faults = Loop(), [], []
        self.push, self.pull = Push(self.loop, self.path), None

    def listen(self):
        self.pull = Pull(self.loop, self.path, self.heard.append, self.faults.append)

    def stop_listening(self):
        self.pull.close()
        self.pull = None

    def until(self, condition):
        run_until(self.loop, condition, self.push.redial)


@pytest.fixture
def ends(socket_folder):
    ends = Ends(socket_folder)
    yield ends
    if ends.pull:
        ends.stop_listening()
    ends.push.close(0)
    ends.loop.close()


def test_libzmq_reads_what_we_push(ends):
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.bind(f"ipc://{ends.path}")
        assert all(map(ends.push.send, MESSAGES))
        for message in MESSAGES:
            ends.until(lambda: pull.poll(0))
            assert pull.recv() == message


def test_we_read_what_libzmq_pushes(ends):
    ends.listen()
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.linger = 0
        push.connect(f"ipc://{ends.path}")
        for message in MESSAGES:
            push.send(message)
        ends.until(lambda: len(ends.heard) == len(MESSAGES))
    assert (ends.heard, ends.faults) == (MESSAGES, [])


@pytest.mark.parametrize("is_back_in_time", [True, False])
def test_what_is_sent_after_a_peer_has_gone_reaches_its_next_run(ends, is_back_in_time):
    ends.listen()
    ends.push.send(b"before")
    ends.until(lambda: ends.heard)
    ends.stop_listening()
    if is_back_in_time:
        ends.listen()
    ends.push.send(b"after")
    if not is_back_in_time:
        ends.listen()
    ends.until(lambda: len(ends.heard) == 2)
    assert ends.heard == [b"before", b"after"]


def test_half_a_message_never_reaches_the_next_run(ends):
    ends.listen()
    ends.push.send(b"before")
    ends.until(lambda: ends.heard)
    ends.push.send(MESSAGES[-1])
    ends.push.send(b"after")
    ends.stop_listening()
    ends.listen()
    ends.until(lambda: len(ends.heard) == 2)
    assert (ends.heard, ends.faults) == ([b"before", b"after"], [])


def test_a_stranger_is_hung_up_on_and_the_others_go_on(ends):
    ends.listen()
    with socket.socket(socket.AF_UNIX) as stranger:
        stranger.connect(ends.path)
        stranger.sendall(bytes(100))
        ends.push.send(b"sound")
        ends.until(lambda: ends.heard and ends.faults)
        assert stranger.makefile("rb").read() == zmtp.opening(b"PULL")
    assert (ends.heard, ends.faults) == ([b"sound"], ["frames_unreadable"])


def test_a_peer_waits_its_turn_while_there_is_no_descriptor_for_it(ends):
    ends.listen()
    ends.push.send(b"patient")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        ends.until(lambda: ends.faults)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert (ends.faults, ends.loop.wait(0)) == (["connections_put_off"], [])
    ends.pull.listen()
    ends.until(lambda: ends.heard)


def test_closing_lets_out_what_waits_though_the_peer_has_not_answered_yet(ends):
    ends.listen()
    leaver = Push(loop := Loop(), ends.path)
    assert all(map(leaver.send, MESSAGES))
    closing = threading.Thread(target=leaver.close, args=(20,))
    closing.start()
    ends.until(lambda: len(ends.heard) == len(MESSAGES))
    closing.join()
    loop.close()
    assert ends.heard == MESSAGES


def test_closing_gives_up_on_a_peer_that_never_answers(ends):
    ends.listen()
    ends.push.send(b"last")
    ends.push.close(0.01)
    ends.until(lambda: ends.loop.wait(0) == [])
    assert ends.heard == []
