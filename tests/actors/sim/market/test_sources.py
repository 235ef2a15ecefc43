from actors.feed.szse.stamps import tick_number
from actors.feed.szse.wire import decode
from actors.sim.market.generate import write_market
from actors.sim.market.sources import RecordedMarket
from tests.support.feeds.szse import CHANNEL, TIME
from tests.support.feeds.szse_gateway import bids


def played(source):
    return [frame for _, frame, _ in source.play(b"")]


def test_a_capture_with_copies_and_resends_plays_each_tick_once(tmp_path):
    (tmp_path / "raw").write_bytes(bids(1, 1, 7, 4, 4, 2, 7, 6, 2, 8))
    source = RecordedMarket(tmp_path / "raw")
    assert [tick_number(frame)[1] for frame in played(source)] == [1, 7, 4, 2, 6, 8]
    assert source.holes() == [(CHANNEL, 3, 3), (CHANNEL, 5, 5)]


def test_the_next_days_ticks_are_not_copies(tmp_path):
    (tmp_path / "raw").write_bytes(bids(1, 2) + bids(1, 2, time=TIME + 10**9))
    assert len(played(RecordedMarket(tmp_path / "raw"))) == 4


def test_a_generated_stock_has_the_snapshot_channel_of_its_tick_channel(tmp_path):
    write_market(tmp_path / "day.rec", 8, 2000, 0)
    channels = {}
    for _, fields in map(decode, played(RecordedMarket(tmp_path / "day.rec"))):
        channels.setdefault(fields["SecurityID"], set()).add(fields["ChannelNo"])
    assert set(map(frozenset, channels.values())) == {
        frozenset((1011 + n, 2011 + n)) for n in range(4)
    }
