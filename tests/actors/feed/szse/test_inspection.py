import json
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from actors.feed.recording import RecordingWriter
from actors.feed.szse.importing import import_source
from actors.feed.szse.inspection.messages import MessageFile
from actors.feed.szse.inspection.summary import Gap, summarise
from actors.feed.szse.layouts import MsgType
from actors.feed.szse.wire import encode
from runtime.cli.main import main
from tests.support.data import shared_data
from tests.support.feeds.frames import frame, number
from tests.support.feeds.szse import (
    BUY,
    CHANNEL,
    SELL,
    TIME,
    channel_heartbeat,
    order,
    snapshot,
    trade,
)
from tests.support.running import BULKHEAD

MINUTE = 100_000
FRAMES = [
    order(1, BUY, 1000, 300),
    order(2, SELL, 1000, 100),
    trade(3, 1, 2, 1000, 100, time=TIME + MINUTE),
    channel_heartbeat(3),
    order(1, BUY, 500, 100, code="300750", channel=2012, time=TIME + 2 * MINUTE),
    snapshot(bids=[(1000, 200)], trades=1, time=TIME + 3 * MINUTE),
]


def write_raw(folder, frames):
    path = folder / "day.bin"
    path.write_bytes(b"".join(frames))
    return path


def write_recording(folder, frames, *, finished=True):
    path = folder / "day.rec"
    with open(path, "wb") as file:
        writer = RecordingWriter(file.write)
        for wall_ns, data in enumerate(frames):
            writer.add(wall_ns, data)
            writer.flush()
        if finished:
            writer.finish()
    return path


@pytest.fixture
def feed(capfd):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["feed", *map(str, arguments)])
        return ending.value.code, *capfd.readouterr()

    return run


def documents(output):
    return list(map(json.loads, output.splitlines()))


@pytest.mark.parametrize(
    ("write", "received_ns"), [(write_raw, 1546392600 * 10**9), (write_recording, 0)]
)
def test_a_dump_has_the_specifications_names_and_wire_values(feed, tmp_path, write, received_ns):
    status, output, errors = feed("dump", write(tmp_path, FRAMES))
    first, *_, last = documents(output)
    assert (status, errors, len(output.splitlines())) == (0, "", len(FRAMES))
    assert first == {
        "MsgType": 300192,
        "ChannelNo": 2011,
        "ApplSeqNum": 1,
        "MDStreamID": "011",
        "SecurityID": "000001",
        "SecurityIDSource": "102",
        "Price": 100_000,
        "OrderQty": 30_000,
        "Side": "1",
        "TransactTime": TIME,
        "OrdType": "2",
        "received_ns": received_ns,
    }
    assert last["NoMDEntries"][0]["MDEntryPx"] == 10_000_000


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--symbol 300750.sz", [4]),
        ("--symbol 000001 --type order", [0, 1]),
        ("--type 300191,channel-heartbeat -t snapshot", [2, 3, 5]),
        ("--channel 2012", [4]),
        ("--from 9:31 --to 09:33", [2, 3, 4]),
        ("--from 09:31:00.001", [4, 5]),
        ("--type order --limit 2", [0, 1]),
        ("--limit 0", []),
    ],
)
def test_filters_choose_the_messages(feed, tmp_path, options, expected):
    status, output, _ = feed("dump", write_recording(tmp_path, FRAMES), *options.split())
    assert (status, [each["received_ns"] for each in documents(output)]) == (0, expected)


@pytest.mark.parametrize(
    "options",
    ["--symbol 600000.SH", "--type tock", "--channel 70000", "--from 25:00", "--to 00:00"],
)
def test_a_bad_filter_is_refused_by_name(feed, tmp_path, options):
    status, output, errors = feed("dump", write_raw(tmp_path, FRAMES), *options.split())
    assert (status, output) == (2, "")
    assert errors.startswith(f"error: {options.split()[0]}: ")


def test_a_dump_hides_passwords_and_keeps_a_venues_text_as_text(feed, tmp_path):
    headline = "公告\x1b[2J\x9b\u2028"
    frames = [
        encode(MsgType.LOGON, Password="hunter2"),
        encode(MsgType.ANNOUNCEMENT, Headline=headline, RawData=b"\xff\x00"),
        frame(999, b"new"),
    ]
    _, output, _ = feed("dump", write_recording(tmp_path, frames))
    logon, news, unknown = documents(output)
    assert (logon["Password"], news["Headline"], news["RawData"]) == ("***", headline, "/wA=")
    assert unknown == {"MsgType": 999, "received_ns": 2, "extra_bytes": 3}
    assert output.replace("\n", "").isprintable()


@pytest.mark.parametrize("write", [write_raw, write_recording])
def test_a_short_frame_is_passed_over_and_reported_with_its_offset(feed, tmp_path, write):
    path = write(tmp_path, [FRAMES[0], frame(300191, b"short"), FRAMES[1]])
    status, output, errors = feed("dump", path)
    assert (status, [each["ApplSeqNum"] for each in documents(output)]) == (2, [1, 2])
    assert f"{path}: frame 2, byte 63 of the stream: message 300191 is too short" in errors


@pytest.mark.parametrize("write", [write_raw, write_recording])
def test_a_wrong_checksum_is_reported_with_its_offset(feed, tmp_path, write):
    status, output, errors = feed("dump", write(tmp_path, [FRAMES[0], FRAMES[1][:-2] + b"\1\1"]))
    assert (status, len(documents(output))) == (2, 1)
    assert "byte 63" in errors
    assert "wrong checksum" in errors


def test_a_recording_cut_by_a_crash_gives_what_it_has_and_says_so(feed, tmp_path):
    path = write_recording(tmp_path, FRAMES, finished=False)
    path.write_bytes(path.read_bytes()[:-5])
    status, output, errors = feed("dump", path)
    assert (status, len(documents(output)), "truncated" in errors) == (2, 5, True)
    status, output, errors = feed("info", path, "--json")
    assert (status, json.loads(output)["messages"], "truncated" in errors) == (2, 5, True)


@pytest.mark.parametrize("command", ["dump", "info"])
@pytest.mark.parametrize("content", [None, b"", b"time,price\n09:30,10.0\n"])
def test_a_file_that_is_not_market_data_prints_only_an_error(feed, tmp_path, command, content):
    path = tmp_path / "file"
    if content is not None:
        path.write_bytes(content)
    status, output, errors = feed(command, path)
    assert (status, output, errors.startswith(f"error: {path}: ")) == (2, "", True)


def test_a_closed_pipe_ends_the_dump_quietly(tmp_path):
    command = [*BULKHEAD, "feed", "dump", write_raw(tmp_path, FRAMES * 2000)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(30)) == (b"", 0)


def test_info_counts_what_is_there_and_finds_what_is_not(feed, tmp_path):
    new_kind_of_tick = frame(300892, number(CHANNEL, 2), number(4))
    later = [order(seq, BUY, 900, 100) for seq in (8, 5, 5)]
    path = write_raw(tmp_path, [*FRAMES, new_kind_of_tick, *later, channel_heartbeat(10)])
    status, output, _ = feed("info", path, "--json")
    assert status == 0
    assert json.loads(output) == {
        "days": [20190102],
        "first_time": TIME,
        "last_time": TIME + 3 * MINUTE,
        "messages": 11,
        "ticks": 8,
        "snapshots": 1,
        "duplicates": 1,
        "late_ticks": 1,
        "missing_ticks": 4,
        "extended_messages": 0,
        "bad_frames": 0,
        "problems": [],
        "types": {"300192": 6, "300191": 1, "390095": 2, "300111": 1},
        "unknown_types": {"300892": 1},
        "channels": {"2011": 8, "2012": 1, "0": 1},
        "symbols": {"000001.SZ": 7, "300750.SZ": 1},
        "gaps": [
            {"day": 20190102, "channel": 2011, "first": 6, "last": 7},
            {"day": 20190102, "channel": 2011, "first": 9, "last": 10},
        ],
    }
    _, output, _ = feed("info", path)
    assert "From 2019-01-02 09:30:00.000 to 2019-01-02 09:33:00.000" in output
    assert "Ticks: 4 missing, 1 duplicated, 1 late" in output


def test_each_day_has_its_own_numbers_and_an_early_heartbeat_is_of_the_first(tmp_path):
    frames = [channel_heartbeat(2), FRAMES[0], order(1, BUY, 900, 100, time=TIME + 10**9)]
    summary = summarise(MessageFile(write_raw(tmp_path, frames)))
    assert (summary.days, summary.duplicates) == ([20190102, 20190103], 0)
    assert summary.gaps == [Gap(20190102, CHANNEL, 2, 2)]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(1, 15), min_size=1, max_size=30))
def test_gaps_and_duplicates_agree_with_a_set(tmp_path_factory, numbers):
    frames = [order(seq, BUY, 900, 100) for seq in numbers]
    summary = summarise(MessageFile(write_raw(tmp_path_factory.mktemp("day"), frames)))
    missing = [seq for gap in summary.gaps for seq in range(gap.first, gap.last + 1)]
    assert missing == sorted(set(range(1, max(numbers))) - set(numbers))
    assert summary.duplicates == len(numbers) - len(set(numbers))


def test_a_real_day_has_all_its_ticks(tmp_path):
    import_source(shared_data("szse", "000001_20170103"), tmp_path / "day.rec")
    summary = summarise(MessageFile(tmp_path / "day.rec"))
    assert (summary.days, summary.ticks, summary.gaps) == ([20170103], 42_033, [])
