from itertools import islice

import pytest
from msgspec.structs import replace

from actors.feed.recording import RecordingWriter
from actors.feed.szse.layouts import MsgType
from actors.feed.szse.wire import decode, encode
from actors.sim.actor import SimActor
from actors.sim.market.synthetic import SyntheticMarket
from runtime.model.errors import InputError
from runtime.model.instruments import Instrument, InstrumentKind
from tests.support.harness import Rig, make_config

STOCK = Instrument("000001.SZ", InstrumentKind.STOCK, 100, 100)


def config(sim, kind="fix", instruments=(STOCK,)):
    return make_config(
        instruments={instrument.symbol: instrument for instrument in instruments},
        feeds={"szse": {"kind": "szse"}},
        venues={"broker": {"kind": kind}, "real": {"kind": "fix", "endpoints": {}}},
        sim=sim,
    )


def market_after(rig, seconds):
    rig.advance(seconds)
    return rig.request("market").result


def test_it_listens_for_each_feed_and_venue_that_has_no_endpoints():
    assert set(Rig(SimActor, "sim", config({})).health.listeners) == {
        "szse",
        "szse.resend",
        "broker",
    }


def test_the_synthetic_market_waits_for_the_feed_and_goes_on_after_a_kill():
    rig = Rig(SimActor, "sim", config({}))
    assert market_after(rig, 1)["ticks"] == 0
    rig.direct(ready=["szse"])
    ticks = market_after(rig, 1)["ticks"]
    rig.restart()
    assert 0 < ticks < market_after(rig, 1)["ticks"]


def test_a_closed_market_stays_closed_whoever_becomes_ready():
    rig = Rig(SimActor, "sim", config({}))
    rig.request("close")
    rig.direct(ready=["szse"])
    assert market_after(rig, 1) == {"ticks": 0, "market_time": 0, "trading_day": 0, "closed": True}


def test_a_recording_waits_for_every_actor_and_closes_at_its_end(tmp_path):
    source = SyntheticMarket([STOCK])
    with (tmp_path / "day.rec").open("wb") as file:
        writer = RecordingWriter(file.write)
        for due_ns, frame, _ in islice(source.play(source.first_bookmark(0)), 500):
            writer.add(due_ns + 1, frame)
        writer.finish()
    rig = Rig(SimActor, "sim", config({"feed": str(tmp_path / "day.rec"), "seconds": 1}))
    rig.direct(ready=["szse", "broker", "real"])
    assert market_after(rig, 2)["ticks"] == 0
    rig.direct(ready=["szse", "broker", "real", "risk"])
    market = market_after(rig, 1.1)
    assert market["closed"]
    assert market["ticks"] > 490


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (config({"sead": 1}), "did you mean 'seed'"),
        (config({"feed": "none.rec"}), "none.rec: cannot read"),
        (config({"speed": 5}), "apply to a recording"),
        (config({"listen": {"real": "127.0.0.1:0"}}), "'real' is not simulated"),
        (config({"listen": {"broker": "9000"}}), "host:port"),
        (config({}, kind="other"), "no front for 'other'"),
        (config({}, instruments=()), "needs a .SZ symbol"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(bad, message):
    with pytest.raises(InputError, match=message):
        SimActor.check(bad, "sim")


def with_feed(sim=None, **table):
    feeds = {"szse": {"kind": "szse", **table}}
    return Rig(SimActor, "sim", replace(config(sim or {}), feeds=feeds))


def log_on(rig, listener, password=""):
    wire = rig.call(listener)
    wire.send(encode(MsgType.LOGON, HeartBtInt=100, Password=password))
    return wire


@pytest.mark.parametrize("listener", ["szse", "szse.resend"])
def test_the_feeds_password_is_checked(listener, monkeypatch):
    monkeypatch.setenv("FEED_PASSWORD", "sesame")
    rig = with_feed(password="env:FEED_PASSWORD")
    assert decode(log_on(rig, listener, "sesame").take())[0] == MsgType.LOGON
    for wrong in ("", "sesam"):
        assert decode(log_on(rig, listener, wrong).take())[1]["SessionStatus"] == 5
    assert "sesam" not in str(rig.log)


def test_a_redundant_feed_gets_a_backup_with_faults_of_its_own():
    rig = with_feed({"faults": {"drop": 0.1}}, redundant=True)
    assert "szse.backup.resend" in rig.health.listeners
    primary, backup = log_on(rig, "szse"), log_on(rig, "szse.backup")
    rig.direct(ready=["szse"])
    rig.advance(1)
    assert primary.take() != backup.take()
    rig.request("faults", gateway="szse.backup", inject=["disconnect"])
    rig.advance(0.1)
    assert (primary.closed, backup.closed) == (False, True)
    struck = rig.request("faults", rates={"down": True}).result
    assert primary.closed
    assert struck["szse"]["drop"] > 0
    assert struck["szse.backup"]["disconnect"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gateway": "sze"}, "did you mean 'szse'"),
        ({"inject": ["stal"]}, "did you mean 'stall'"),
        ({"rates": {"drop": 2}}, "<= 1"),
    ],
)
def test_a_bad_request_for_faults_is_refused_with_the_cause(arguments, message):
    assert message in with_feed().request("faults", **arguments).error
