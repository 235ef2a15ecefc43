import pytest

from actors.feed.szse.actor import SzseFeed
from actors.feed.szse.layouts import MsgType, ResendStatus, SessionStatus
from actors.feed.szse.repair import MAX_REQUEST_TICKS
from actors.feed.szse.wire import encode
from runtime.model.control import SessionState
from runtime.model.errors import InputError
from tests.support.feeds.szse import BUY, TIME, channel_heartbeat, order
from tests.support.feeds.szse_gateway import bids, config, log_on, received, requests, status, top
from tests.support.harness import Rig


@pytest.fixture
def rig():
    return Rig(SzseFeed, "szse", config())


@pytest.fixture
def live(rig):
    return log_on(rig, "live")


@pytest.fixture
def resend(rig):
    return log_on(rig, "resend")


def test_it_is_ready_once_the_gateway_answers_its_logon(monkeypatch):
    monkeypatch.setenv("FEED_PASSWORD", "sesame")
    rig = Rig(SzseFeed, "szse", config(password="env:FEED_PASSWORD", sender_comp_id="DESK"))
    wire = rig.dial("live")
    [(msg_type, logon)] = received(wire)
    assert (msg_type, logon["SenderCompID"], logon["Password"]) == (1, "DESK", "sesame")
    assert not rig.health.ready
    wire.send(encode(MsgType.LOGON))
    assert rig.health.ready
    assert "sesame" not in repr(rig.log)


@pytest.mark.parametrize(
    ("answer", "state"),
    [
        (SessionStatus.BAD_CREDENTIALS, SessionState.REFUSED),
        (SessionStatus.OTHER, SessionState.DOWN),
    ],
)
def test_only_a_bad_login_is_not_tried_again(rig, answer, state):
    wire = rig.dial("live")
    wire.send(encode(MsgType.LOGOUT, SessionStatus=answer))
    assert (rig.health.sessions["live"].state, wire.closed) == (state, True)


def test_it_sends_heartbeats_and_drops_a_silent_gateway(rig, live):
    live.take()
    rig.advance(8)
    live.send(bids(1))
    rig.advance(8)
    assert [msg_type for msg_type, _ in received(live)] == [MsgType.HEARTBEAT] * 5
    assert (live.closed, top(rig), rig.health.counters["ticks"]) == (False, (1, False), 1)
    rig.advance(1)
    assert (live.closed, top(rig), rig.health.ready) == (True, (1, True), False)


def test_a_gap_is_asked_for_once_and_a_gap_during_the_resend_afterwards(rig, live, resend):
    live.send(bids(1, 4))
    live.send(bids(6))
    assert (requests(resend), top(rig)) == ([(2, 3)], (1, True))
    resend.send(bids(2, 3) + status())
    assert (requests(resend), top(rig)) == ([(5, 5)], (4, True))
    resend.send(bids(5) + status())
    assert (requests(resend), top(rig)) == ([], (6, False))
    assert len(rig.events("gap_opened")) == len(rig.events("gap_closed")) == 1


def test_a_refused_resend_warns_once_and_is_tried_again_after_a_pause(rig, live, resend):
    live.send(bids(1, 3))
    for _ in range(2):
        assert requests(resend) == [(2, 2)]
        resend.send(status(ResendStatus.UNAVAILABLE))
        assert requests(resend) == []
        rig.advance(1)
    assert (len(rig.events("gap_unfilled")), top(rig)) == (1, (1, True))


def test_an_unanswered_resend_is_asked_again_on_a_new_connection(rig, live, resend):
    live.send(bids(1, 3))
    rig.advance(5)
    assert resend.closed
    assert requests(log_on(rig, "resend")) == [(2, 2)]


def test_a_slow_resend_that_makes_progress_is_left_to_finish(rig, live, resend):
    live.send(bids(1, 5))
    for seq in (2, 3, 4):
        rig.advance(4)
        live.send(encode(MsgType.HEARTBEAT))
        resend.send(bids(seq))
    assert (resend.closed, top(rig)) == (False, (5, False))


def test_a_restart_with_nothing_recorded_rebuilds_the_book_from_tick_one(rig, live):
    live.send(bids(1, 2))
    rig.restart()
    log_on(rig, "live").send(bids(3))
    resend = log_on(rig, "resend")
    assert requests(resend) == [(1, 2)]
    resend.send(bids(1, 2) + status())
    assert top(rig) == (3, False)


def test_a_long_gap_is_asked_for_in_parts(live, resend):
    live.send(channel_heartbeat(10**7))
    assert requests(resend) == [(1, MAX_REQUEST_TICKS)]


def test_a_bad_checksum_drops_the_connection_and_a_resend_makes_up_for_it(rig, live, resend):
    live.send(bids(1) + bids(2).replace(b"000001", b"000002") + bids(3))
    assert (live.closed, top(rig), len(rig.events("bad_frame"))) == (True, (1, True), 1)
    log_on(rig, "live").send(bids(4))
    assert requests(resend) == [(2, 3)]
    resend.send(bids(2, 3) + status())
    assert top(rig) == (4, False)


def test_a_new_day_during_a_resend_starts_afresh(rig, live, resend):
    live.send(bids(1, 3))
    live.send(order(1, BUY, 999, 7, time=TIME + 10**9))
    resend.send(bids(2) + status())
    assert (top(rig), len(rig.events("trading_day"))) == ((7, False), 2)


def test_stopping_logs_out(rig, live):
    with rig.turn() as actor:
        actor.stop()
    assert (received(live)[-1][0], live.closed) == (MsgType.LOGOUT, True)


@pytest.mark.parametrize(
    ("table", "live", "resend"),
    [
        ({}, "sim/szse", "sim/szse.resend"),
        ({"endpoints": {"primary": ["[::1]:9129"]}}, "[::1]:9129", "[::1]:9130"),
        (
            {"endpoints": {"primary": ["a:1"]}, "resend_endpoints": {"primary": ["b:7"]}},
            "a:1",
            "b:7",
        ),
    ],
)
def test_the_resend_port_follows_the_live_one_unless_it_is_set(table, live, resend):
    sessions = SzseFeed.sessions(config(**table), "szse")
    assert sessions == {"live": {"primary": [live]}, "resend": {"primary": [resend]}}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"heartbeat_second": 3}, "did you mean 'heartbeat_seconds'"),
        ({"silence_timeout_seconds": 2}, "must be above heartbeat_seconds"),
        ({"sender_comp_id": "x" * 21}, "sender_comp_id"),
        ({"endpoints": {"primary": ["gateway:65535"]}}, "set resend_endpoints"),
        ({"password": "env:FEED_PASSWORD"}, "longer than 16 bytes"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, table, cause):
    monkeypatch.setenv("FEED_PASSWORD", "x" * 17)
    with pytest.raises(InputError, match=cause):
        SzseFeed.check(config(**table), "szse")
