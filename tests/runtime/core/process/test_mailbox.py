import time

import pytest

from runtime.core.process.ipc import MAX_QUEUED_MESSAGES, Push
from runtime.core.process.loop import Loop
from runtime.core.process.mailbox import MAX_HELD_FRAMES, MESSAGES_A_TURN, Mailbox
from runtime.core.streams.frames import Batch, MarketBatch, Note, Position
from runtime.model.control import Reply
from runtime.model.errors import InputError
from runtime.model.messages import CancelOrder
from tests.support.loops import run_until


class Post:
    def __init__(self, folder):
        self.loop, self.opened = Loop(), []
        self.inboxes = {peer: f"{folder}/{peer}" for peer in "ab"}

    def open(self, name):
        self.opened.append(Mailbox(self.loop, name, self.inboxes))
        return self.opened[-1]

    def until(self, condition):
        def retry():
            for mailbox in self.opened:
                mailbox.retry(time.monotonic_ns())

        return run_until(self.loop, condition, retry)

    def turns(self, frames, *, whole_bursts=False):
        """What each turn of the reader gets, of frames that all wait for it."""
        sender = self.open("a")
        for frame in frames:
            sender.send("b", frame)
        reader = self.open("b")
        turns = [self.until(lambda: reader.receive(whole_bursts=whole_bursts))]
        while reader.may_have_more:
            turns.append(reader.receive(whole_bursts=whole_bursts))
        return turns


@pytest.fixture
def post(socket_folder):
    post = Post(socket_folder)
    yield post
    for mailbox in post.opened:
        mailbox.close()
    post.loop.close()


def burst(frames, size=MESSAGES_A_TURN):
    return [Batch("a", 1, number, [CancelOrder("1")] * size) for number in range(frames)]


def test_frames_for_an_absent_peer_wait_up_to_a_bound_and_the_rest_are_counted(post):
    frames = burst(MAX_QUEUED_MESSAGES + 50, 0)
    assert post.turns(frames) == [frames[:MAX_QUEUED_MESSAGES]]
    assert post.opened[0].losses == {"frames_dropped": 50}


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
    reader, push = post.open("b"), Push(post.loop, post.inboxes["b"])
    push.send(b"\xc1")
    assert post.until(lambda: reader.losses) == {"frames_unreadable": 1}
    assert reader.receive(whole_bursts=False) == []
    push.close(0)


def test_a_frame_for_an_actor_that_left_the_config_is_counted(post):
    sender = post.open("a")
    sender.send("gone", Batch("a", 1, 1, []))
    assert sender.losses == {"frames_unaddressed": 1}


def test_an_inbox_that_cannot_be_made_is_named(post):
    post.inboxes["a"] += "/missing/inbox"
    with pytest.raises(InputError, match=r"cannot listen on .*/missing/inbox: No such file"):
        post.open("a")
