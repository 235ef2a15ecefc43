"""Staleness is switched off with its logging, and the simulator's record still shows it."""

import dataclasses

import pytest
from msgspec.structs import replace

from actors.feed.szse.intake import Intake
from actors.risk.orders.gate import Gate
from actors.sim.market.sight import GapShown, ResendAnswered, TicksResent, View, Viewed
from actors.venues.femas.quotes import Quotes
from actors.verification.checker.evidence import Delay, gather
from actors.verification.checker.promises import judge
from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.loader import load_config
from runtime.model.market import Book
from runtime.supervisor.virtual import VirtualSystem
from tests.support.by_hand import FUTURE, STOCK, TRANSIT_NS, Desk, write_config


def blind(desk):
    evidence = dataclasses.replace(desk.evidence(), log=[])
    return [text for text in judge(desk.system.config, evidence, TRANSIT_NS) if "promise 6" in text]


def trade_for(desk, seconds):
    for _ in range(round(seconds / 0.1)):
        desk.buy()
        desk.run(0.05)


def start(folder, venue="kind = 'fix'", symbol=STOCK):
    config = write_config(folder, venue, "max_order_volume = 1000", symbol)
    return Desk(VirtualSystem(load_config(config)))


def ignore_staleness(monkeypatch):
    pass_on = Intake._pass_on

    def never_stale(intake, updates):
        pass_on(intake, [replace(u, stale=False) if isinstance(u, Book) else u for u in updates])

    monkeypatch.setattr(Intake, "_pass_on", never_stale)
    monkeypatch.setattr(Gate, "check", lambda gate, venue, symbol: None)


@pytest.mark.interpreted
@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        ({"rates": {"resend_unavailable": 1, "drop": 0.2}}, "an open gap"),
        ({"rates": {"resend_drop": 1, "drop": 0.2}}, "an open gap"),
        ({"rates": {"down": True}}, "lost its gateway"),
    ],
)
def test_an_order_on_a_shenzhen_book_that_lacks_data_is_found(tmp_path, monkeypatch, faults, cause):
    def run():
        desk = start(tmp_path)
        desk.ask("sim", "faults", **faults)
        trade_for(desk, 1)
        return blind(desk)

    assert run() == []
    ignore_staleness(monkeypatch)
    assert cause in run()[0]


@pytest.mark.interpreted
def test_ticks_that_went_by_during_a_reconnection_are_a_gap(tmp_path, monkeypatch):
    ignore_staleness(monkeypatch)
    desk = start(tmp_path)
    desk.ask("sim", "faults", rates={"down": True})
    desk.run(0.5)
    desk.ask("sim", "faults", rates={"resend_unavailable": 1})
    trade_for(desk, 2)
    assert any("an open gap" in text for text in blind(desk))


@pytest.mark.interpreted
def test_an_order_while_a_front_sends_no_quotes_is_found(tmp_path, monkeypatch):
    def run():
        desk = start(tmp_path, "kind = 'femas'", FUTURE)
        links = desk.system.node("sim").actor._fronts["broker"].logins.links
        (quotes,) = [link for link in links if not link.login]
        desk.system.deliver("sim", 0, quotes.cut)
        trade_for(desk, 1)
        return blind(desk)

    def never_stale(quotes, code, book):
        publish(quotes, code, replace(book, stale=False))

    publish = Quotes._publish
    assert run() == []
    monkeypatch.setattr(Quotes, "_publish", never_stale)
    assert f"broker sent no quotes of {FUTURE}" in run()[0]


@pytest.mark.parametrize("kind", ["zce", "femas", "sysjust", "jrt0087"])
def test_every_front_records_when_its_quotes_stop_and_go_on(tmp_path, kind):
    desk = Desk.of_kind(tmp_path, kind)
    desk.ask("sim", "centre", up=False)
    desk.run(0.6)
    desk.ask("sim", "centre", up=True)
    desk.await_ready()
    desk.run(0.6)
    views = [f.view for _, f in desk.evidence().sight if isinstance(f, Viewed) and f.symbol]
    assert views == [View.CLEAR, View.LOST, View.CLEAR]


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    """Takes what the simulator showed, by seconds before one order, and says if that was blind."""
    desk = start(tmp_path_factory.mktemp("project"))
    desk.buy()
    clean = gather(desk.system.config, desk.system.disk, desk.system.log)
    passed_ns = clean.submits[0][0]

    def judged(*shown, delays=(), **feed):
        config = desk.config_with(feeds={"szse": {"kind": "szse", **feed}})
        sight = [(0, Viewed(name, View.CLEAR)) for name in ("szse", "szse.backup")]
        sight = sight[: 1 + feed.get("redundant", 0)]
        sight += [(passed_ns - int(before * SECOND_NS), fact) for before, fact in shown]
        held = [Delay(passed_ns - ns, passed_ns, ns, news_only=True) for ns in delays]
        found = judge(config, dataclasses.replace(clean, sight=sight), TRANSIT_NS, held)
        return any("promise 6" in text for text in found)

    return judged


def gap(gateway="szse", first=5, code="000001"):
    return GapShown(gateway, 2011, first, first + 1, (code,), 0)


def test_a_gap_counts_from_when_we_could_know_until_its_last_tick_is_resent(objects):
    assert objects((0.011, gap()))
    assert not objects((0.009, gap()))
    assert not objects((0.011, gap()), delays=[20 * MILLISECOND_NS])
    assert not objects((1, gap()), (0.001, TicksResent(2011, 1, 9, ())))
    assert objects((1, gap()), (0.5, TicksResent(2011, 1, 9, (6,))))
    assert objects((1, gap()), (0.5, TicksResent(2012, 1, 9, ())))


def test_a_gap_counts_only_against_the_symbols_of_its_ticks(objects):
    assert not objects((1, gap(code="000002")))


def test_a_channel_that_may_be_given_up_has_no_more_gaps(objects):
    refused, denied = ResendAnswered(2011, False), ResendAnswered(2011, True)
    assert objects((1, gap()), (0.9, refused), resend_attempts=2)
    assert not objects((1, gap()), (0.9, refused), (0.8, refused), resend_attempts=2)
    assert not objects((1, gap()), (0.9, denied), (0.5, gap(first=9)))


def test_silence_counts_once_it_has_outlasted_its_timeout(objects):
    assert not objects((8.9, Viewed("szse", View.SILENT)))
    assert objects((9.1, Viewed("szse", View.SILENT)))


def test_a_redundant_feed_lacks_only_what_both_gateways_left_out(objects):
    down = Viewed("szse.backup", View.LOST)
    assert not objects((2, down), redundant=True)
    assert not objects((1, gap()), (1, gap("szse.backup", first=9)), redundant=True)
    assert objects((1, gap()), (1, gap("szse.backup")), redundant=True)
    assert objects((2, down), (1, gap()), redundant=True)
