"""Two gateways at once, Level 1, and feeds that share out the channels."""

import pytest
from msgspec.structs import replace

from actors.feed.szse.actor import SzseFeed
from actors.feed.szse.layouts import ResendStatus
from runtime.model.errors import InputError
from tests.support.feeds.szse import CHANNEL, SYMBOL, snapshot
from tests.support.feeds.szse_gateway import (
    alerts,
    bids,
    config,
    feed_rig,
    log_on,
    requests,
    status,
    top,
)


@pytest.fixture
def rig():
    return feed_rig(redundant=True)


@pytest.fixture
def lives(rig):
    return [log_on(rig, "live.primary"), log_on(rig, "live.backup")]


@pytest.fixture
def resends(rig):
    return [log_on(rig, "resend.primary"), log_on(rig, "resend.backup")]


def test_a_redundant_feed_dials_both_ports_of_every_centre():
    assert SzseFeed.sessions(config(redundant=True), "szse") == {
        "live.primary": {"primary": ["sim/szse"]},
        "live.backup": {"backup": ["sim/szse.backup"]},
        "resend.primary": {"primary": ["sim/szse.resend"]},
        "resend.backup": {"backup": ["sim/szse.backup.resend"]},
    }


@pytest.mark.parametrize("lost", [0, 1])
def test_losing_either_gateway_loses_no_tick(rig, lives, resends, lost):
    lives[lost].send(bids(1, 2) + bids(3)[:20])
    lives[1 - lost].send(bids(1, 2))
    lives[lost].drop()
    lives[1 - lost].send(bids(3, 4))
    assert (top(rig), rig.health.ready, rig.events("gap_opened")) == ((4, False), True, [])
    assert not any(book.stale for book in rig.published)
    lives[1 - lost].drop()
    assert (top(rig), rig.health.ready) == ((4, True), False)


def test_a_gap_that_the_other_gateway_fills_costs_no_request_and_no_alert(rig, lives, resends):
    lives[0].send(bids(1, 3))
    rig.advance(0.005)
    lives[1].send(bids(1, 2, 3))
    rig.advance(1)
    assert (top(rig), [requests(wire) for wire in resends], alerts(rig)) == (
        (3, False),
        [[], []],
        [],
    )


@pytest.mark.parametrize("answer", [ResendStatus.UNAVAILABLE, ResendStatus.NO_PERMISSION])
def test_what_one_gateway_cannot_resend_is_asked_of_the_other(rig, lives, resends, answer):
    lives[0].send(bids(1, 3))
    rig.advance(0.1)
    resends[0].send(status(answer))
    assert [requests(wire) for wire in resends] == [[(2, 2)], [(2, 2)]]
    resends[1].send(bids(2) + status())
    assert (top(rig), alerts(rig)) == ((3, False), [])


def test_level_1_takes_its_books_from_snapshots_and_needs_no_resend_port():
    rig = feed_rig(level=1)
    assert list(SzseFeed.sessions(rig.config, "szse")) == ["live"]
    live = log_on(rig, "live")
    live.send(snapshot(bids=[(999, 300)], trades=12))
    assert top(rig) == (300, False)
    live.drop()
    assert top(rig) == (300, True)


def test_a_feed_says_nothing_of_symbols_on_other_channels():
    rig = feed_rig(channels=[1011, CHANNEL], symbols=[SYMBOL, "000002.SZ"])
    live, resend = log_on(rig, "live"), log_on(rig, "resend")
    live.send(bids(1) + bids(7, code="000002", channel=2012))
    live.drop()
    assert ({book.symbol for book in rig.published}, requests(resend)) == ({SYMBOL}, [])


@pytest.mark.parametrize(
    ("theirs", "cause"),
    [({"channels": [2012, 2011]}, "also takes 2011"), ({}, "give each its own `channels`")],
)
def test_feeds_may_not_share_a_channel(theirs, cause):
    ours = config(channels=[2011])
    with pytest.raises(InputError, match=cause):
        SzseFeed.check(replace(ours, feeds={**ours.feeds, "b": {"kind": "szse", **theirs}}), "szse")
