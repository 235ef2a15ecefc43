import time
from types import SimpleNamespace

import pytest

from runtime.core.actor import SECOND_NS
from runtime.core.frames import Batch
from runtime.core.process.host import ProcessHost
from runtime.core.process.mailbox import MAX_FRAMES_A_TURN


@pytest.fixture
def host_and_frames():
    host, frames = ProcessHost("a", SimpleNamespace(hosts={}), {"a": "inproc://a"}), []
    host.node = SimpleNamespace(
        next_deadline_ns=lambda: time.monotonic_ns() + 2 * SECOND_NS,
        begin_turn=lambda *clocks: None,
        receive=frames.extend,
        end_turn=lambda: None,
        down=(),
    )
    yield host, frames
    host.shut_down()


@pytest.mark.parametrize("count", [1, MAX_FRAMES_A_TURN, 2 * MAX_FRAMES_A_TURN + 1])
def test_each_burst_is_read_to_its_end_though_nothing_follows_it(host_and_frames, count):
    host, frames = host_and_frames
    for _ in range(3):
        frames.clear()
        for number in range(count):
            host.send("a", Batch("a", 1, number, []))
        for _ in range(0, count, MAX_FRAMES_A_TURN):
            host.turn()
        assert [frame.first for frame in frames] == list(range(count))
        assert not host.mailbox.may_have_more  # or an idle actor would spin
