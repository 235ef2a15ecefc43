import json
import signal
import socket

import pytest

from actors.feed.recording import read_frames
from actors.feed.szse.layouts import MsgType
from actors.feed.szse.stamps import tick_number
from actors.feed.szse.verify import verify
from actors.feed.szse.wire import FrameSplitter, decode, encode, encode_order, frame_type
from actors.sim.market.generate import write_market
from runtime.cli.main import main
from tests.support.running import serving

TICKS = 12_000


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("market") / "market.rec"
    write_market(path, 50, TICKS, seed=1)
    return path


def frames_of(path):
    return [frame for _, frame in read_frames(path)]


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main(["feed", *map(str, arguments)])
    return end.value.code, *capsys.readouterr()


def talk(port, request, is_last):
    frames, splitter = [], FrameSplitter()
    with socket.create_connection(("127.0.0.1", port), timeout=20) as client:
        client.sendall(encode(MsgType.LOGON, HeartBtInt=100) + request)
        while not (frames and is_last(frames[-1])):
            data = client.recv(1 << 16)
            assert data
            frames += splitter.feed(data)
    return frames


def ends_channel(frame):
    return frame_type(frame) == MsgType.CHANNEL_HEARTBEAT and decode(frame)[1]["EndOfChannel"]


def market_data(frames):
    return [f for f in frames if frame_type(f) not in (MsgType.LOGON, MsgType.CHANNEL_HEARTBEAT)]


@pytest.mark.parametrize(("symbols", "ticks"), [(1, 1), (3, 777), (40, 9001), (300, 1000)])
def test_a_generated_market_has_the_ticks_asked_for_and_verifies(symbols, ticks, tmp_path, capsys):
    path = tmp_path / "market.rec"
    options = ("--symbols", symbols, "--ticks", ticks, "--json")
    code, out, _ = command(capsys, "generate", "-o", path, *options)
    result = verify(frames_of(path))
    assert (code, result.ok, result.ticks) == (0, True, ticks)
    assert result.matched == json.loads(out)["snapshots"] >= 2 * symbols


def test_a_generated_market_has_several_channels_and_follows_its_seed(recording, tmp_path):
    channels = {number[0] for number in map(tick_number, frames_of(recording)) if number}
    assert channels == {2011, 2012, 2013, 2014}
    for seed in (1, 2):
        write_market(tmp_path / "again.rec", 50, TICKS, seed)
        assert ((tmp_path / "again.rec").read_bytes() == recording.read_bytes()) == (seed == 1)


@pytest.mark.parametrize("speed", ["max", "1000"])
def test_the_first_client_gets_the_whole_file(recording, speed):
    with serving(recording, "--speed", speed, "--once") as (process, live, _):
        assert market_data(talk(live, b"", ends_channel)) == frames_of(recording)
        assert process.wait(20) == 0


def test_dropped_ticks_are_resent_and_ctrl_c_ends_it_cleanly(recording):
    with serving(recording, "--speed", "max", "--fault", "drop=0.1") as (process, live, resend):
        lost = len(frames_of(recording)) - len(market_data(talk(live, b"", ends_channel)))
        request = encode(MsgType.RESEND, ResendType=1, ChannelNo=2012, ApplBegSeqNum=1)
        _, *resent, _ = talk(resend, request, lambda frame: frame_type(frame) == MsgType.RESEND)
        assert resent == [f for f in frames_of(recording) if (tick_number(f) or [0])[0] == 2012]
        process.send_signal(signal.SIGINT)
        out, error = process.communicate(timeout=20)
    assert (process.returncode, error) == (0, "")
    assert f"faults: drop {lost:,}" in out


def test_a_port_in_use_is_one_message_before_the_file_is_read(tmp_path, capsys):
    recording = tmp_path / "unread.rec"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        code, _, error = command(capsys, "serve", recording, "--listen", address)
    assert (code, error) == (2, f"error: cannot listen on {address}: Address already in use\n")


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--speed", "0", "--speed: '0' should be a number"),
        ("--speed", "fast", "--speed: 'fast' should be a number"),
        ("--fault", "drop", "should read like drop=0.001"),
        ("--fault", "dorp=0.1", "did you mean 'drop'"),
        ("--fault", "drop=7", "<= 1"),
        ("--listen", "9129", "host:port"),
    ],
)
def test_a_bad_option_is_refused_with_the_cause(recording, option, value, message, capsys):
    code, _, error = command(capsys, "serve", recording, option, value)
    assert code == 2
    assert message in error


def test_two_days_are_refused_at_full_speed(tmp_path, capsys):
    times = (20190102093000000, 20190103093000000)
    orders = [encode_order(2011, 1, "000001", 93800, 10000, "1", time) for time in times]
    (tmp_path / "raw").write_bytes(b"".join(orders))
    options = ("--speed", "max", "--listen", "127.0.0.1:0")
    code, _, error = command(capsys, "serve", tmp_path / "raw", *options)
    assert code == 2
    assert "one trading day" in error
