import gzip
import io
import random
import struct
from pathlib import Path

import dpkt
import pytest

from actors.feed.recording import read_frames
from actors.feed.szse.importing import capture, import_source
from actors.feed.szse.layouts import MsgType
from actors.feed.szse.wire import encode, encode_order
from runtime.model.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
START_S = 1_704_159_000
LOGON = encode(MsgType.LOGON, Password="swordfish")
TICKS = [
    encode_order(2011, seq, "000001", 100_000 + seq * 100, 10_000, "1", 20240102_093000000)
    for seq in range(1, 41)
]
SIZE = len(TICKS[0])
STREAM = b"".join(TICKS)


def segment(seq, data=b"", port=9129, flags=dpkt.tcp.TH_ACK):
    tcp = dpkt.tcp.TCP(sport=port, dport=50_000, seq=seq % 2**32, flags=flags, data=data)
    ip = dpkt.ip.IP(src=b"\x7f\0\0\1", dst=b"\x7f\0\0\2", p=dpkt.ip.IP_PROTO_TCP, data=tcp)
    return bytes(dpkt.ethernet.Ethernet(data=ip))


def segments(stream, first=0, size=100, port=9129):
    return [segment(first + at, stream[at : at + size], port) for at in range(0, len(stream), size)]


def pcap(packets, step_s=0, writer=dpkt.pcap.Writer):
    file = io.BytesIO()
    written = writer(file)
    for number, packet in enumerate(packets):
        written.writepkt(packet, START_S + number * step_s)
    return file.getvalue()


def imported(tmp_path, *contents):
    sources = [tmp_path / f"source{number}" for number in range(len(contents))]
    for source, content in zip(sources, contents, strict=True):
        source.write_bytes(content)
    report = import_source(sources, tmp_path / "out.rec")
    return [frame for _, frame in read_frames(tmp_path / "out.rec")], report.warnings


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.pcap*")), ids=lambda path: path.name)
def test_captures_by_other_tools_give_the_market_data_and_no_logon(tmp_path, sample):
    assert b"swordfish" in sample.read_bytes()
    assert imported(tmp_path, sample.read_bytes()) == (TICKS, [])
    assert imported(tmp_path, gzip.compress(sample.read_bytes())) == (TICKS, [])


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_repeated_and_overlapping_segments_across_a_sequence_wrap(tmp_path, seed):
    first = 2**32 - 1000
    rng = random.Random(seed)
    packets = segments(STREAM, first, rng.randint(5, 300))
    packets += rng.sample(segments(STREAM, first, rng.randint(5, 300)), 5)
    rng.shuffle(packets)
    opening = segment(first - 1, flags=dpkt.tcp.TH_SYN)
    assert imported(tmp_path, pcap([opening, *packets])) == (TICKS, [])


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_a_frame_is_received_when_the_packet_that_completes_it_is(tmp_path, writer):
    one, two, three = segments(STREAM[: 3 * SIZE], size=SIZE)
    imported(tmp_path, pcap([one, three, two], 1, writer))
    times = [wall_ns for wall_ns, _ in read_frames(tmp_path / "out.rec")]
    assert times == [(START_S + second) * 10**9 for second in (0, 2, 2)]


def test_live_resend_and_foreign_connections_stay_apart_across_rotated_files(tmp_path):
    live = segments(LOGON + b"".join(TICKS[:30]))
    resend = segments(LOGON + b"".join(TICKS[30:]) + encode(MsgType.RESEND), port=9130)
    other = segments(random.Random(1).randbytes(5000), port=22)
    files = pcap(live[:5] + other + resend[:3]), pcap(live[5:] + resend[3:])
    frames, warnings = imported(tmp_path, *files)
    assert (sorted(frames), warnings) == (TICKS, [])


def test_a_new_connection_between_the_same_ports_starts_afresh(tmp_path):
    again = [segment(99, flags=dpkt.tcp.TH_SYN), *segments(STREAM[SIZE:], 100)]
    assert imported(tmp_path, pcap([segment(5000, TICKS[0]), *again])) == (TICKS, [])


@pytest.mark.parametrize("start", range(1, SIZE, 6))
def test_a_capture_that_starts_inside_a_frame_says_so(tmp_path, start):
    frames, (warning,) = imported(tmp_path, pcap(segments(STREAM[start:])))
    assert frames == TICKS[1:]
    assert f"passed over {SIZE - start} bytes" in warning


def test_a_missing_segment_loses_only_the_frames_that_it_touches(tmp_path):
    packets = segments(STREAM)
    del packets[2]
    frames, (warning,) = imported(tmp_path, pcap(packets))
    assert frames == TICKS[: 200 // SIZE] + TICKS[300 // SIZE + 1 :]
    assert "127.0.0.1 port 9129 to 127.0.0.2 port 50000: the capture lacks 100 bytes" in warning


@pytest.mark.parametrize(("step_s", "held_bytes"), [(1, 1 << 20), (0, 2000)])
def test_the_wait_for_a_segment_is_bounded(tmp_path, monkeypatch, step_s, held_bytes):
    monkeypatch.setattr(capture, "MAX_HELD_BYTES", held_bytes)
    first, late, *rest = segments(STREAM, size=SIZE)
    frames, _ = imported(tmp_path, pcap([first, *rest, late], step_s))
    assert frames == TICKS[:1] + TICKS[2:]


@pytest.mark.parametrize(("at", "cause"), [(30, "wrong checksum"), (4, "over the limit")])
def test_a_damaged_frame_is_reported_with_its_offset(tmp_path, at, cause):
    damaged = bytearray(STREAM)
    damaged[SIZE + at] ^= 0x7F
    packets = segments(bytes(damaged), size=SIZE)
    frames, (warning,) = imported(tmp_path, pcap(packets))
    assert frames == TICKS[:1] + TICKS[2:]
    assert f"byte {len(pcap(packets[:1]))}: " in warning
    assert cause in warning
    with pytest.raises(InputError, match=f"byte {SIZE}: .*{cause}"):
        imported(tmp_path, damaged)


def test_raw_frames_lose_their_logon(tmp_path):
    assert imported(tmp_path, LOGON + STREAM) == (TICKS, [])


def test_a_capture_that_was_killed_gives_what_it_has(tmp_path):
    frames, (warning,) = imported(tmp_path, pcap(segments(STREAM, size=SIZE))[:-9])
    assert frames == TICKS[:-1]
    assert "stops inside a packet" in warning


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([pcap(segments(b"GET / HTTP/1.1"))], "no TCP connection carries SZSE market data"),
        ([pcap([]) + struct.pack("=4I", 0, 0, 2**31, 0)], "byte 24: the capture is damaged"),
        ([gzip.compress(pcap(segments(STREAM)))[:30]], "cannot read"),
        ([pcap([]), STREAM], "import them apart"),
    ],
    ids=["foreign", "length", "gzip", "mixed"],
)
def test_a_useless_capture_is_refused(tmp_path, contents, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, *contents)


def test_random_damage_gives_an_input_error_or_fewer_frames(tmp_path):
    rng = random.Random(7)
    samples = [path.read_bytes() for path in sorted(SAMPLES.glob("*.pcap*"))]
    refused = 0
    for _ in range(200):
        content = bytearray(rng.choice(samples))
        content[rng.randrange(4, 400)] = rng.randrange(256)
        content[rng.randrange(4, len(content))] = rng.randrange(256)
        try:
            assert len(imported(tmp_path, content)[0]) <= len(TICKS)
        except InputError:
            refused += 1
    assert 0 < refused < 200
