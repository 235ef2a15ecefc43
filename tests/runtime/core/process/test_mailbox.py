"""Each of these holds on both transports."""

import itertools
import resource
import threading
import time

import pytest
import zmq

from runtime.core.config import TransportKind
from runtime.core.process.loop import Loop
from runtime.core.process.mailbox import MAX_HELD_FRAMES, MESSAGES_A_TURN, Mailbox
from runtime.core.process.transport.interface import MAX_MESSAGE_BYTES, MAX_QUEUED_MESSAGES
from runtime.core.process.transport.libzmq import LOCAL_QUEUED_MESSAGES
from runtime.core.streams.frames import Batch, MarketBatch, Note, Position
from runtime.model.control import Reply
from runtime.model.errors import InputError
from runtime.model.messages import CancelOrder
from tests.support.loops import run_until

ROOM = {"zmq": LOCAL_QUEUED_MESSAGES, "direct": MAX_QUEUED_MESSAGES}


class Post:
    def __init__(self, folder, transport):
        self.loop, self.opened, self.transport = Loop(), [], transport
        self.inboxes = {peer: f"{folder}/{peer}" for peer in "abc"}

    def open(self, name):
        self.opened.append(Mailbox(self.loop, name, self.inboxes, self.transport))
        return self.opened[-1]

    def until(self, condition):
        def retry():
            for mailbox in self.opened:
                mailbox.retry(time.monotonic_ns())

        return run_until(self.loop, condition, retry)

    def close(self, mailbox):
        self.opened.remove(mailbox)
        mailbox.close()

    def read(self, reader, count):
        frames = []

        def has_all():
            frames.extend(reader.receive(whole_bursts=True))
            return len(frames) >= count

        self.until(has_all)
        return frames

    def turns(self, frames, *, whole_bursts=False):
        """What each turn of the reader gets, of frames that all wait for it."""
        sender = self.open("a")
        for frame in frames:
            sender.send("b", frame)
        reader = self.open("b")
        self.let_arrive(reader, len(frames))
        turns = [reader.receive(whole_bursts=whole_bursts)]
        while reader.may_have_more:
            turns.append(reader.receive(whole_bursts=whole_bursts))
        return turns

    def let_arrive(self, reader, count):
        """libzmq hands frames over as they come, and shows no count, so they are put back."""
        reader._frames = self.read(reader, count)


@pytest.fixture(params=list(TransportKind))
def post(request, socket_folder):
    post = Post(socket_folder, request.param)
    yield post
    for mailbox in post.opened:
        mailbox.close(dead=post.inboxes)
    post.loop.close()


def note(number, size=0):
    return Note("a", 1, Reply(number, "x" * size))


def burst(frames, size=MESSAGES_A_TURN):
    return [Batch("a", 1, number, [CancelOrder("1")] * size) for number in range(frames)]


def test_frames_for_an_absent_peer_wait_up_to_a_bound_and_the_rest_are_counted(post):
    room = ROOM[post.transport]
    sender, frames = post.open("a"), burst(room + 50, 0)
    for frame in frames:
        sender.send("b", frame)
    assert sender.losses == {"frames_dropped": 50}
    reader = post.open("b")
    assert post.read(reader, room) == frames[:room]
    sender.send("b", note(0))
    assert post.read(reader, 1) == [note(0)]


def test_a_peer_that_does_not_read_never_blocks_the_sender_and_gets_the_rest_in_order(post):
    sender, reader, taken = post.open("a"), post.open("b"), []
    sender.send("b", note(0))
    post.read(reader, 1)
    for number in range(10 * MAX_QUEUED_MESSAGES):
        sender.send("b", frame := note(number, 1000))
        if not sender.losses.pop("frames_dropped", 0):
            taken.append(frame)
    assert MAX_QUEUED_MESSAGES < len(taken) < 6 * MAX_QUEUED_MESSAGES
    assert post.read(reader, len(taken)) == taken
    assert sender.receive(whole_bursts=False) == []
    assert (post.loop.wait(0), reader.may_have_more) == ([], False)  # or an idle actor would spin


def test_a_peers_next_run_gets_nothing_old_and_no_gap_once_it_is_reached(post):
    sender, reader = post.open("a"), post.open("b")
    sender.send("b", note(-1))
    post.read(reader, 1)
    post.close(reader)
    reader, numbers = post.open("b"), itertools.count()

    def send_and_receive():
        sender.send("b", note(next(numbers)))
        return reader.receive(whole_bursts=True)

    frames = post.until(send_and_receive)
    first, end = frames[0].control.id, next(numbers)
    frames += post.read(reader, end - first - len(frames))
    assert first >= 0
    assert frames == [note(number) for number in range(first, end)]


def test_a_peer_that_starts_again_is_heard_again(post):
    reader = post.open("b")
    for run in range(3):
        sender = post.open("a")
        sender.send("b", note(run))
        assert post.read(reader, 1) == [note(run)]
        post.close(sender)


@pytest.mark.interpreted
def test_closing_lets_out_what_waits(post, monkeypatch):
    for module in ("direct", "libzmq"):  # long enough for a busy machine
        monkeypatch.setattr(f"runtime.core.process.transport.{module}.LINGER_MS", 20_000)
    reader, loop = post.open("b"), Loop()

    def send_and_leave():
        sender = Mailbox(loop, "a", post.inboxes, post.transport)
        for frame in burst(3):
            sender.send("b", frame)
        sender.close()

    leaver = threading.Thread(target=send_and_leave)
    leaver.start()
    assert post.read(reader, 3) == burst(3)
    leaver.join()
    loop.close()


def test_closing_gives_up_on_an_absent_peer(post):
    sender = post.open("a")
    sender.send("b", note(0))
    post.close(sender)
    reader = post.open("b")
    post.open("c").send("b", note(1))
    assert post.read(reader, 1) == [note(1)]


def test_a_frame_too_large_for_the_peer_is_dropped_here_and_a_large_one_passes(post):
    sender, reader = post.open("a"), post.open("b")
    sender.send("b", note(0, MAX_MESSAGE_BYTES))
    sender.send("b", large := note(1, 5_000_000))
    assert sender.losses == {"frames_dropped": 1}
    assert post.read(reader, 1) == [large]


def test_a_sender_without_a_descriptor_to_spare_goes_on_once_it_has_one(post):
    sender, reader = post.open("a"), post.open("b")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1, limits[1]))
    try:
        sender.send("b", note(0))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    sender.send("b", note(1))
    expected = [note(0), note(1)][sender.losses["frames_dropped"] :]
    assert post.read(reader, max(len(expected), 1)) == expected


def test_a_burst_of_order_traffic_comes_in_order_over_several_turns(post):
    first, second, third = burst(3)
    position = Position("a", 1, 1, 0, False)
    turns = post.turns([first, position, second, third])
    assert turns == [[first], [position, second], [third]]


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize("other", [MarketBatch("a", 1, 1, 1, 0, [], True), Note("a", 1, Reply(1))])
def test_no_book_or_command_is_parted_from_the_order_traffic_that_waits_with_it(post, other, place):
    frames = burst(2)
    frames.insert(place, other)
    assert post.turns(frames) == [frames]


def test_a_reader_far_behind_takes_all_so_that_what_is_held_has_a_bound(post):
    assert post.turns(frames := burst(MAX_HELD_FRAMES + 1, 1) + burst(2)) == [frames]


def test_a_reader_that_syncs_each_turn_takes_whole_bursts(post):
    assert post.turns(burst(3), whole_bursts=True) == [burst(3)]


def test_an_unreadable_frame_is_counted_and_skipped(post):
    reader = post.open("b")
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.linger = 0
        push.connect(f"ipc://{post.inboxes['b']}")
        push.send(b"\xc1")
        post.until(lambda: reader.receive(whole_bursts=False) or reader.losses)
    assert (reader.losses, reader.may_have_more) == ({"frames_unreadable": 1}, False)


def test_a_frame_for_an_actor_that_left_the_config_is_counted(post):
    sender = post.open("a")
    sender.send("gone", Batch("a", 1, 1, []))
    assert sender.losses == {"frames_unaddressed": 1}


def test_an_inbox_that_cannot_be_made_is_named(post):
    post.inboxes["a"] += "/missing/inbox"
    with pytest.raises(InputError, match=r"cannot listen on .*/missing/inbox: No such file"):
        post.open("a")
