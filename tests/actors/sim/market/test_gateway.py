from pathlib import Path

import pytest

from actors.feed.recording import RecordingWriter
from actors.feed.szse.layouts import TICK_TYPES, MsgType, ResendStatus, SessionStatus
from actors.feed.szse.stamps import market_time, tick_number
from actors.feed.szse.verify import verify
from actors.feed.szse.wire import FrameSplitter, WireError, decode, encode, encode_order
from actors.sim.market.faults import Faults
from actors.sim.market.gateway import Gateway
from actors.sim.market.history import History
from actors.sim.market.sources import RecordedMarket
from actors.sim.market.synthetic import SyntheticMarket
from runtime.core.actor import SECOND_NS, Actor
from runtime.model.errors import InputError
from runtime.model.instruments import Instrument, InstrumentKind
from tests.support.harness import Rig, make_config

STOCK = Instrument("000001.SZ", InstrumentKind.STOCK, 100, 100)


class Owner(Actor):
    facts = Gateway.facts
    source = None

    def __init__(self, config, io):
        super().__init__(config, io)
        self.followed = bytearray()
        self.gateway = Gateway(io, self.source, self.followed.extend)
        self.recover, self.snapshot = self.gateway.recover, self.gateway.snapshot

    def start(self):
        self.gateway.outlet("szse", *self.faults).listen("szse")
        self.gateway.start()


def serve(source=None, *, held=False, faults=None, fault_seed=0, **terms):
    source = source or SyntheticMarket([STOCK], **terms)
    owner = type("Owner", (Owner,), {"source": source, "faults": (faults, fault_seed)})
    rig = Rig(owner, "sim", make_config(sim={}))
    if not held:
        play(rig)
    return rig


def play(rig):
    with rig.turn() as actor:
        actor.gateway.play()


def log_on(rig, listener="szse", interval=1000):
    wire = rig.call(listener)
    wire.send(encode(MsgType.LOGON, HeartBtInt=interval))
    return wire


def split(data):
    return list(FrameSplitter().feed(data))


def messages(wire):
    return [decode(frame) for frame in split(wire.take())]


def ticks(data):
    return [frame for frame in split(data) if tick_number(frame)]


def resend(rig, first, last, channel=2011):
    wire = log_on(rig, "szse.resend")
    terms = {"ChannelNo": channel, "ApplBegSeqNum": first, "ApplEndSeqNum": last}
    wire.send(encode(MsgType.RESEND, ResendType=1, **terms))
    rig.advance(0.001)
    _, *frames, answer = split(wire.take())
    return frames, decode(answer)[1].get("ResendStatus")


@pytest.fixture
def recording(tmp_path):
    """Ten ticks three seconds apart, with lunch in the middle and a recorded heartbeat."""
    with (tmp_path / "day.rec").open("wb") as file:
        writer = RecordingWriter(file.write)
        writer.add(SECOND_NS, encode(MsgType.HEARTBEAT))
        for seq in range(1, 11):
            frame = encode_order(2011, seq, "000001", 93800, 10000, "1", 20190102112900000 + seq)
            writer.add((3 * seq + 5400 * (seq > 5)) * SECOND_NS, frame)
        writer.finish()
    return tmp_path / "day.rec"


def test_a_held_market_loses_no_tick_and_the_owner_follows_it():
    rig = serve(held=True)
    wire = log_on(rig)
    rig.advance(5)
    assert [msg_type for msg_type, _ in messages(wire)] == [MsgType.LOGON]
    play(rig)
    rig.advance(5)
    data = wire.take()
    result = verify(split(data))
    assert result.ok
    assert result.ticks == rig.actor.gateway.ticks > 500
    assert ticks(data) == ticks(rig.actor.followed)


def test_a_late_client_learns_of_its_gap_and_has_it_resent():
    rig = serve(ticks_per_second=3000)
    rig.advance(5.5)
    played = ticks(rig.actor.followed)
    _, (_, heartbeat), (_, snapshot) = messages(log_on(rig))
    assert heartbeat["ApplLastSeqNum"] == len(played)
    assert snapshot["OrigTime"] // 1000 == 20240102093004
    assert resend(rig, 1, len(played)) == (played, ResendStatus.COMPLETE)
    assert resend(rig, 9000, 9001) == (played[8999:9001], ResendStatus.COMPLETE)


def test_a_resend_says_what_it_could_not_give(recording):
    rig = serve(RecordedMarket(recording))
    rig.advance(30)
    played = ticks(rig.actor.followed)
    assert resend(rig, 8, 0) == (played[7:], ResendStatus.COMPLETE)
    assert resend(rig, 8, 11) == (played[7:], ResendStatus.PARTIAL)
    assert resend(rig, 11, 0) == ([], ResendStatus.UNAVAILABLE)
    assert resend(rig, 1, 2, channel=9) == ([], ResendStatus.UNAVAILABLE)
    assert resend(rig, 5, 2) == ([], None)


def test_a_killed_gateway_goes_on_with_the_same_market():
    steady, killed = serve(ticks_per_second=1000), serve(ticks_per_second=1000)
    steady.advance(13)
    for seconds in (0.3, 4.7, 0.01, 6.9):
        killed.advance(seconds)
        before = bytes(killed.actor.followed)
        killed.disk.files["gateway/sim.frames"] += b"written but not journalled"
        killed.restart()
        assert killed.actor.followed == before
    killed.advance(0.5)
    assert len(killed.actor.followed) > len(before)
    assert steady.actor.followed.startswith(killed.actor.followed)
    played = ticks(killed.actor.followed)
    assert killed.actor.gateway.ticks == len(played)
    assert resend(killed, 1, len(played)) == (played, ResendStatus.COMPLETE)


def test_a_snapshot_of_the_journal_holds_the_position():
    rig = serve(ticks_per_second=1000)
    rig.advance(7)
    with rig.turn() as actor:
        actor.io.roll_day(20240102)
    before = bytes(rig.actor.followed)
    rig.restart()
    assert rig.actor.followed == before


def test_a_lost_history_starts_the_next_day_and_says_so():
    rig = serve()
    rig.advance(2)
    del rig.disk.files["gateway/sim.frames"][1000:]
    rig.restart()
    play(rig)
    rig.advance(1)
    assert rig.events("gateway_history_lost")
    assert rig.actor.gateway.trading_day == 20240103


def test_a_new_day_numbers_ticks_from_one():
    rig = serve(day_seconds=2)
    rig.advance(5)
    frames, _ = resend(rig, 1, 3)
    assert [market_time(frame) // 10**9 for frame in frames] == [20240103] * 3


def test_a_recording_is_spread_over_the_time_given_without_its_lunch(recording):
    rig = serve(RecordedMarket(recording, seconds=9), held=True)
    wire = log_on(rig)
    play(rig)
    rig.advance(0.5)
    for expected in range(1, 10):
        assert (rig.actor.gateway.ticks, rig.actor.gateway.ended) == (expected, False)
        rig.advance(1)
    assert rig.actor.gateway.ended
    assert messages(wire)[-1][1] == {"ChannelNo": 2011, "ApplLastSeqNum": 10, "EndOfChannel": 1}
    rig.restart()
    rig.advance(1)
    assert (rig.actor.gateway.ticks, rig.actor.gateway.ended) == (10, True)


def test_a_truncated_recording_is_refused_before_it_plays(recording):
    recording.write_bytes(recording.read_bytes()[:-1])
    with pytest.raises(InputError, match="truncated"):
        RecordedMarket(recording)


def test_the_market_waits_for_a_slow_client(recording):
    rig = serve(RecordedMarket(recording, speed=27))
    wire = log_on(rig)
    wire.link.unsent_bytes = 2 << 20
    rig.advance(2)
    assert rig.actor.gateway.ticks == 0
    wire.link.unsent_bytes = 0
    rig.advance(0.1)
    assert len(ticks(wire.take())) == 10


def test_a_silent_client_gets_heartbeats_and_then_a_logout():
    rig = serve(held=True)
    wire = log_on(rig, interval=1)
    rig.advance(5)
    types = [msg_type for msg_type, _ in messages(wire)]
    assert types == [MsgType.LOGON, *[MsgType.HEARTBEAT] * 3, MsgType.LOGOUT]
    assert wire.closed
    assert rig.actor.gateway.clients == 0


@pytest.mark.parametrize("first", [encode(MsgType.HEARTBEAT), b"GET / HTTP/1.1\r\n\r\n"])
def test_a_client_that_does_not_log_on_is_turned_away(first):
    wire = serve().call("szse")
    wire.send(first)
    [(_, logout)] = messages(wire)
    assert logout["SessionStatus"] == SessionStatus.INVALID_MESSAGE
    assert wire.closed


def heard(seconds=2, seed=0, **rates):
    """What a client got from a faulty gateway, beside the rig and the client's wire."""
    rig = serve(held=True, faults=Faults(**rates), fault_seed=seed, ticks_per_second=1000)
    wire = log_on(rig)
    play(rig)
    rig.advance(seconds)
    return wire.take(), rig, wire


def struck(rig):
    return rig.actor.gateway.outlets["szse"].dice.struck


def force(rig, fault):
    rig.actor.gateway.outlets["szse"].dice.forced.add(fault)


def test_drops_duplicates_and_swaps_are_as_counted_and_follow_the_seed():
    rates = {"drop": 0.02, "duplicate": 0.02, "reorder": 0.02}
    data, rig, _ = heard(**rates)
    numbers, played = [tick_number(tick)[1] for tick in ticks(data)], rig.actor.gateway.ticks
    assert played - len(set(numbers)) == struck(rig)["drop"] > 0
    assert len(numbers) - len(set(numbers)) == struck(rig)["duplicate"] > 0
    assert numbers != sorted(numbers)
    assert data == heard(**rates)[0] != heard(seed=1, **rates)[0]
    assert resend(rig, 1, played) == (ticks(rig.actor.followed)[:played], ResendStatus.COMPLETE)


def test_a_corrupt_frame_fails_its_checksum():
    with pytest.raises(WireError, match="checksum"):
        split(heard(corrupt=0.01)[0])


def test_a_disconnect_comes_in_the_middle_of_a_frame():
    data, _, wire = heard(disconnect=0.01)
    assert wire.closed
    assert len(b"".join(split(data))) < len(data)


def test_a_stall_is_silence_and_then_everything():
    data, rig, wire = heard()
    force(rig, "stall")
    rig.advance(1.9)
    assert wire.take() == b""
    rig.advance(0.2)
    assert ticks(data + wire.take()) == ticks(rig.actor.followed)


def test_a_lost_tail_shows_only_in_the_channel_heartbeat():
    data, rig, wire = heard()
    force(rig, "lose_tail")
    rig.advance(1.1)
    told = [fields for kind, fields in messages(wire) if kind != MsgType.SNAPSHOT]
    assert told[0]["ApplLastSeqNum"] > len(ticks(data)) + 500
    assert told[1]["ApplSeqNum"] == told[0]["ApplLastSeqNum"] + 1


@pytest.mark.parametrize(
    ("fault", "given", "status"),
    [
        ("resend_partial", slice(0, 5), 2),
        ("resend_denied", slice(0), 3),
        ("resend_unavailable", slice(0), 4),
        ("resend_drop", slice(1, 10), 1),
    ],
)
def test_a_resend_fails_once_and_then_works(fault, given, status):
    data, rig, _ = heard(0.1)
    force(rig, fault)
    assert resend(rig, 1, 10) == (ticks(data)[given], status)
    assert resend(rig, 1, 10) == (ticks(data)[:10], 1)


def test_a_gateway_that_is_down_hangs_up():
    data, _, wire = heard(down=True)
    assert (data, wire.closed) == (b"", True)


def announcement(news_id):
    terms = {"OrigTime": 20190102091501000, "ChannelNo": 2, "Headline": "停牌", "RawData": b"abc"}
    return encode(MsgType.ANNOUNCEMENT, NewsID=news_id, **terms)


def news(rig, news_id):
    wire = log_on(rig, "szse.resend")
    wire.send(encode(MsgType.RESEND, ResendType=2, ChannelNo=2, NewsID=news_id))
    rig.advance(0.001)
    _, *frames, answer = split(wire.take())
    assert decode(answer)[1]["NewsID"] == news_id
    return frames, decode(answer)[1]["ResendStatus"]


def test_announcements_are_listed_and_resent_also_after_a_restart(tmp_path):
    orders = [
        encode_order(2011, seq, "000001", 93800, 10000, "1", 20190102093000000)
        for seq in range(1, 15_000)
    ]
    (tmp_path / "raw").write_bytes(b"".join([announcement("A1"), *orders, announcement("A2")]))
    rig = serve(RecordedMarket(tmp_path / "raw", seconds=1))
    rig.advance(2)
    for _ in range(2):
        [listed], _ = news(rig, "")
        assert decode(listed)[1]["RawData"].decode().splitlines()[:6] == [
            *("BulletNum=2", "ID1=A1", "NAME1=停牌", "SIZE1=3", "TIME1=20190102-09:15:01", "ID2=A2")
        ]
        assert news(rig, "A1") == ([announcement("A1")], 1)
        assert news(rig, "A2") == ([announcement("A2")], 1)
        assert news(rig, "A3") == ([], 4)
        rig.restart()


def test_every_kind_of_tick_is_numbered_and_resent(tmp_path):
    frames = [
        encode(kind, ChannelNo=4001, ApplSeqNum=seq, TransactTime=20190102093000000)
        for seq, kind in enumerate(sorted(TICK_TYPES), start=1)
    ]
    (tmp_path / "raw").write_bytes(b"".join(frames))
    rig = serve(RecordedMarket(tmp_path / "raw"))
    rig.advance(1)
    assert rig.actor.gateway.ticks == 12
    assert resend(rig, 1, 0, channel=4001) == (frames, ResendStatus.COMPLETE)


def test_the_stored_history_of_version_1_still_opens():
    stored = (Path(__file__).parent / "samples" / "version_1.frames").read_bytes()
    io = serve(held=True).actor.io
    io.disk.create("gateway/sim.frames", stored)
    history = History(io)
    assert history.reopen(len(stored))
    assert history.last_seqs == {2011: 3}
    assert history.announcement("A1") == announcement("A1")
    io.disk.create("gateway/sim.frames", stored.replace(b"FRAMES 1", b"FRAMES 2"))
    assert not History(io).reopen(len(stored))
