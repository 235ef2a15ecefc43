import io
from pathlib import Path

import pytest

from actors.feed.recording import RecordingWriter, read_bare_frames, read_frames, read_stream
from actors.feed.szse.wire import encode_order
from runtime.core.disk import MemoryDisk
from runtime.model.errors import InputError

OPEN_NS = 1_546_392_600 * 10**9  # 2019-01-02 09:30 in Shenzhen
FRAMES = [
    (OPEN_NS + n * 10**6, encode_order(2011, n, "000001", 93800, 10000, "1", 20190102093000000 + n))
    for n in range(1, 7)
]


def recording():
    """Two blocks of three frames, and the size of the file after the first."""
    file = io.BytesIO()
    writer = RecordingWriter(file.write)
    for number, entry in enumerate(FRAMES):
        if number == 3:
            writer.flush()
            first_end = file.tell()
        writer.add(*entry)
    writer.finish()
    return file.getvalue(), first_end


def read(data, **options):
    return list(read_stream(io.BytesIO(data), "day.rec", **options))


def test_a_stored_recording_of_version_1_still_reads():
    assert list(read_frames(Path(__file__).parent / "samples" / "version_1.rec")) == FRAMES


def test_frames_that_came_together_share_an_entry_and_read_one_by_one():
    file = io.BytesIO()
    writer = RecordingWriter(file.write)
    frames = [frame for _, frame in FRAMES]
    writer.add(OPEN_NS, b"".join(frames))
    writer.finish()
    assert read(file.getvalue()) == [(OPEN_NS, frame) for frame in frames]


def test_a_long_recording_is_written_and_read_a_block_at_a_time():
    file = io.BytesIO()
    writer = RecordingWriter(file.write)
    frames = FRAMES * 5000
    for entry in frames:
        writer.add(*entry)
    assert len(read(file.getvalue(), allow_unfinished=True)) > len(frames) * 0.8
    writer.finish()
    assert read(file.getvalue()) == frames
    file.seek(0)
    next(read_stream(file, "day.rec"))
    assert file.tell() < len(file.getvalue()) / 4


def test_a_cut_at_any_byte_is_reported_or_on_request_read_up_to_the_last_whole_block():
    data, first_end = recording()
    for size in range(len(data)):
        with pytest.raises(InputError, match=rf"^day\.rec: truncated: .* byte {size},"):
            read(data[:size])
        whole = 0 if size < first_end else 3 if size < len(data) - 16 else 6
        assert read(data[:size], allow_unfinished=True) == FRAMES[:whole]


def test_damage_to_any_byte_is_never_taken_for_a_crash():
    data, _ = recording()
    for position in range(len(data)):
        damaged = bytearray(data)
        damaged[position] ^= 0x10
        with pytest.raises(InputError, match=r"damaged|version|neither a recording"):
            read(damaged, allow_unfinished=True)


def test_joined_recordings_are_refused_rather_than_half_read():
    with pytest.raises(InputError, match="more data follows the end mark"):
        read(recording()[0] * 2)


def test_a_live_recording_goes_through_an_appender():
    disk = MemoryDisk()
    writer = RecordingWriter(disk.append("live.rec").write)
    writer.add(*FRAMES[0])
    writer.flush()
    writer.add(*FRAMES[1])
    assert read(disk.files["live.rec"], allow_unfinished=True) == FRAMES[:1]


def test_raw_frames_take_their_market_time():
    assert read(b"".join(frame for _, frame in FRAMES)) == FRAMES


@pytest.mark.parametrize("data", [recording()[0], b"".join(frame for _, frame in FRAMES)])
def test_bare_frames_are_the_same_frames_and_fail_the_same_way(tmp_path, data):
    path = tmp_path / "day.rec"
    with pytest.raises(InputError, match="cannot read"):
        list(read_bare_frames(path))
    path.write_bytes(data)
    assert list(read_bare_frames(path)) == [frame for _, frame in FRAMES]
    path.write_bytes(data[:-1])
    with pytest.raises(InputError, match="truncated"):
        list(read_bare_frames(path))


def test_bad_raw_frames_are_reported_with_their_offset():
    raw = b"".join(frame for _, frame in FRAMES)
    with pytest.raises(InputError, match="byte 63: wrong checksum"):
        read(raw[:90] + b"\xff" + raw[91:])
    with pytest.raises(InputError, match=r"truncated: .* frame at byte 315"):
        read(raw[:-1])
    with pytest.raises(InputError, match="neither a recording nor raw frames"):
        read(b"symbol,price\n000001,9.38\n")
