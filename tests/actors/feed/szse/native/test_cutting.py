import struct

import pytest

from actors.feed.szse.native.cutting import BareFrames, split_entries, split_frames, timed_frames
from tests.support.feeds.szse import BUY, order, snapshot

FRAMES = [order(1, BUY, 1000, 100), snapshot()]


def entry(wall_ns, frames):
    return struct.pack("<qI", wall_ns, len(frames)) + frames


def test_each_frame_keeps_the_time_of_its_entry():
    block = entry(-1, b"".join(FRAMES)) + entry(5, b"") + entry(2**62, FRAMES[0]) + entry(6, b"")
    expected = [(-1, FRAMES[0]), (-1, FRAMES[1]), (2**62, FRAMES[0])]
    assert timed_frames(block) == expected
    assert list(BareFrames(block)) == [frame for _, frame in expected]


@pytest.mark.parametrize(
    ("split", "whole"),
    [
        (split_frames, FRAMES[0]),
        *((split, entry(1, FRAMES[0])) for split in (split_entries, BareFrames, timed_frames)),
    ],
)
def test_a_cut_at_any_byte_or_an_absurd_length_is_refused(split, whole):
    for rest in [*(whole[:size] for size in range(1, len(whole))), b"\xff" * 20]:
        with pytest.raises(ValueError, match="runs past"):
            split(whole + rest)
