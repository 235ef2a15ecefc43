import pytest

from actors.feed.szse.announcements import MAX_ATTEMPTS
from actors.feed.szse.layouts import RESEND_ANNOUNCEMENT, MsgType, ResendStatus
from actors.feed.szse.wire import HEADER, MAX_BODY_BYTES, decode, encode
from runtime.model.market import TradePrint
from tests.support.feeds.szse import CHANNEL, SELL, TIME, channel_heartbeat, order, snapshot, trade
from tests.support.feeds.szse_gateway import (
    alerts,
    bids,
    feed_rig,
    log_on,
    requests,
    resends,
    status,
    top,
)

HEARTBEAT = encode(MsgType.HEARTBEAT)


@pytest.fixture
def rig():
    return feed_rig(resend_attempts=3, symbols=["000001.SZ", "000002.SZ"])


@pytest.fixture
def live(rig):
    return log_on(rig, "live")


@pytest.fixture
def resend(rig):
    return log_on(rig, "resend")


def test_duplicates_are_counted_and_change_nothing(rig, live, resend):
    live.send(bids(1, 2, 2, 1, 3))
    assert (top(rig), rig.node.counters["duplicate_ticks"], requests(resend)) == ((3, False), 2, [])


def test_a_lost_tail_shows_in_the_channel_heartbeat(rig, live, resend):
    live.send(bids(1) + channel_heartbeat(3))
    assert (top(rig), requests(resend)) == ((1, True), [(2, 3)])
    resend.send(bids(2, 3) + status())
    assert (top(rig), alerts(rig)) == ((3, False), [])
    assert (
        rig.events("gap_opened")[0]["channel"] == rig.events("gap_closed")[0]["channel"] == CHANNEL
    )


def test_the_rest_of_a_partial_resend_is_asked_for_at_once(rig, live, resend):
    live.send(bids(1, 5))
    resend.send(bids(2) + status(ResendStatus.PARTIAL))
    assert (requests(resend), alerts(rig)) == ([(2, 4), (3, 4)], [])


@pytest.mark.parametrize(
    ("answer", "tries"),
    [
        (ResendStatus.COMPLETE, 3),
        (ResendStatus.PARTIAL, 3),
        (ResendStatus.UNAVAILABLE, 3),
        (ResendStatus.NO_PERMISSION, 1),
    ],
)
def test_a_gap_that_cannot_be_filled_falls_back_to_snapshots(rig, live, resend, answer, tries):
    live.send(bids(1, 3))
    for _ in range(tries):
        assert (requests(resend), rig.events("gap_closed")) == ([(2, 2)], [])
        resend.send(status(answer))
        rig.advance(1)
    assert (len(rig.events("gap_abandoned")), len(rig.events("gap_closed"))) == (1, 1)
    assert rig.published[-1].stale
    live.send(bids(9) + snapshot(bids=[(999, 70)], time=TIME + 3000))
    assert (top(rig), requests(resend)) == ((70, False), [])


def test_a_gap_with_no_resend_port_is_given_up_in_time(rig, live):
    live.send(bids(1, 3))
    for _ in range(5):
        assert not rig.events("gap_abandoned")
        live.send(channel_heartbeat(3))
        rig.advance(3)
    assert alerts(rig) == ["gap_unfilled", "gap_abandoned"]


def test_a_gap_is_not_given_up_while_the_whole_gateway_is_away(rig, live):
    live.send(bids(1, 3))
    live.drop()
    rig.advance(600)
    log_on(rig, "live").send(bids(4))
    log_on(rig, "resend").send(bids(2) + status())
    assert (top(rig), alerts(rig)) == ((4, False), ["session_down"])


def test_a_silent_channel_stays_stale_until_it_is_heard(rig, live, resend):
    other = {"code": "000002", "channel": 2012}
    live.send(bids(1))
    for seq in range(1, 11):
        live.send(bids(seq, **other))
        resend.send(HEARTBEAT)
        rig.advance(3)
    assert (top(rig), top(rig, "000002.SZ")) == ((1, True), (10, False))
    assert [entry["channel"] for entry in rig.events("channel_silent")] == [CHANNEL]
    assert not live.closed
    assert not any(book.stale for book in rig.published if book.symbol == "000002.SZ")
    live.send(channel_heartbeat(1))
    assert top(rig) == (1, False)


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("case", ["silent", "idle", "closed"])
def test_a_silent_snapshot_channel_makes_its_books_stale(level, case):
    rig = feed_rig(level=level)
    live = log_on(rig, "live")
    first = snapshot("E0" if case == "closed" else "T0", bids=[(999, 1)])
    channel = decode(first)[1]["ChannelNo"]
    statistics = encode(MsgType.CHANNEL_STATISTICS, OrigTime=TIME, ChannelNo=channel)
    live.send(bids(1) + first)
    for beat in range(1, 20):
        live.send(channel_heartbeat(1) + statistics * (case == "idle" and beat % 5 == 0))
        rig.advance(3)
    silent = [entry["channel"] for entry in rig.events("channel_silent")]
    assert (silent, top(rig)[1]) == (([channel], True) if case == "silent" else ([], False))
    live.send(snapshot(bids=[(999, 1)], time=TIME + 1))
    assert top(rig) == (1, False)


@pytest.mark.parametrize("ended", [False, True])
def test_an_idle_or_ended_channel_is_not_silent(rig, live, ended):
    end = encode(MsgType.CHANNEL_HEARTBEAT, ChannelNo=CHANNEL, ApplLastSeqNum=1, EndOfChannel=ended)
    live.send(bids(1) + end)
    for _ in range(10):
        for byte in HEARTBEAT if ended else end:
            live.send(bytes([byte]))
        rig.advance(3)
    assert (top(rig), alerts(rig)) == ((1, False), [])


def test_joining_at_midday_publishes_no_old_trades(rig, live, resend):
    live.send(bids(5))
    resend.send(bids(1, 2) + order(3, SELL, 999, 1) + trade(4, 1, 3, 999, 1) + status())
    assert top(rig) == (2, False)
    assert not any(isinstance(item, TradePrint) for item in rig.published)


def test_an_absurd_length_drops_the_resend_connection_and_the_next_one_fills_the_gap(
    rig, live, resend
):
    live.send(bids(1, 3))
    resend.send(HEADER.pack(MsgType.ORDER, MAX_BODY_BYTES + 1))
    assert (resend.closed, live.closed) == (True, False)
    again = log_on(rig, "resend")
    assert requests(again) == [(2, 2)]
    again.send(bids(2) + status())
    assert top(rig) == (3, False)


def announcement(news_id, text=b""):
    return encode(
        MsgType.ANNOUNCEMENT,
        OrigTime=TIME,
        ChannelNo=2,
        NewsID=news_id,
        Headline=f"公告 {news_id}",
        RawDataLength=len(text),
        RawData=text,
    )


def listing(*news_ids):
    lines = [f"ID{n} = {news_id}\r\nNAME{n} = 公告" for n, news_id in enumerate(news_ids, 1)]
    return announcement("", "\r\n".join([f"BulletNum = {len(lines)}", *lines]).encode("gbk"))


def news_status(news_id, value=ResendStatus.COMPLETE):
    fields = {"ResendType": RESEND_ANNOUNCEMENT, "NewsID": news_id, "ResendStatus": value}
    return encode(MsgType.RESEND, ChannelNo=2, **fields)


def news_requests(wire):
    return [fields["NewsID"] for fields in resends(wire, RESEND_ANNOUNCEMENT)]


def test_missed_announcements_are_listed_fetched_and_logged_once(rig, live, resend):
    live.send(announcement("SZGG0002") * 2)
    assert news_requests(resend) == [""]
    resend.send(listing("SZGG0001", "SZGG0002") + news_status(""))
    assert news_requests(resend) == ["SZGG0001"]
    resend.send(announcement("SZGG0001") + news_status("SZGG0001"))
    logged = [entry["text"] for entry in rig.events("announcement")]
    assert (logged, news_requests(resend)) == (["公告 SZGG0002", "公告 SZGG0001"], [])


def test_an_announcement_that_is_never_resent_is_given_up(rig, live, resend):
    resend.take()
    resend.send(listing("SZGG0001") + news_status(""))
    for _ in range(MAX_ATTEMPTS):
        assert news_requests(resend) == ["SZGG0001"]
        resend.send(news_status("SZGG0001", ResendStatus.UNAVAILABLE))
    live.send(listing("SZGG0001"))
    assert (news_requests(resend), alerts(rig)) == ([], ["announcement_missed"])


def test_an_endless_list_is_followed_only_up_to_the_limit(rig, live, resend, monkeypatch):
    monkeypatch.setattr("actors.feed.szse.announcements.MAX_ANNOUNCEMENTS", 2)
    resend.take()
    resend.send(listing("A", "B", "C") + news_status(""))
    for news_id in "AB":
        resend.send(announcement(news_id) + news_status(news_id))
    assert news_requests(resend) == ["A", "B"]
