import tempfile

import pytest
import zmq

from runtime.core.frames import Batch
from runtime.core.process.mailbox import MAX_FRAMES_A_TURN, MAX_QUEUED_FRAMES, Mailbox


@pytest.fixture
def open_mailbox():
    opened = []
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:

        def open_one(name):
            opened.append(Mailbox(name, {peer: f"ipc://{folder}/{peer}" for peer in "ab"}))
            return opened[-1]

        yield open_one
        for mailbox in opened:
            mailbox.close()


def test_frames_for_an_absent_peer_wait_up_to_a_bound_and_the_rest_are_counted(open_mailbox):
    sender = open_mailbox("a")
    for number in range(MAX_QUEUED_FRAMES + 50):
        sender.send("b", Batch("a", 1, number, []))
    assert sender.losses == {"frames_dropped": 50}
    reader, numbers = open_mailbox("b"), []
    while len(numbers) < MAX_QUEUED_FRAMES:
        assert reader.inbox.poll(10_000)
        frames = reader.receive()
        assert len(frames) <= MAX_FRAMES_A_TURN
        numbers += [frame.first for frame in frames]
    assert numbers == list(range(MAX_QUEUED_FRAMES))


def test_an_unreadable_frame_is_counted_and_skipped(open_mailbox):
    reader = open_mailbox("b")
    with reader.context.socket(zmq.PUSH) as push:
        push.connect(reader.inbox.last_endpoint.decode())
        push.send(b"\xc1")
        assert reader.inbox.poll(10_000)
    assert (reader.receive(), reader.losses) == ([], {"frames_unreadable": 1})


def test_a_frame_for_an_actor_that_left_the_config_is_counted(open_mailbox):
    sender = open_mailbox("a")
    sender.send("gone", Batch("a", 1, 1, []))
    assert sender.losses == {"frames_unaddressed": 1}
