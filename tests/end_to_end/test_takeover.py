"""A site takes over with whatever it had copied, and the venue's word makes up the rest."""

import re
from random import Random

import pytest
from msgspec.structs import replace

from actors.verification.checker import promises
from actors.verification.checker.evidence import gather
from actors.verification.two_sites.sites import write_two_sites
from runtime.core.config import FailoverSettings
from runtime.core.epochs import first_run
from runtime.core.journal.segments import HEADER, list_segments, outline
from runtime.core.loader import load_config
from runtime.model.control import Request
from runtime.supervisor.failover.virtual_sites import VirtualSites
from tests.actors.venues.fix.test_venue import Broker
from tests.support.trading import SHORT_PAUSE, SYMBOL, Busy

LISTING = "kind = 'fix'\nlist_orders = true"
JRT = "kind = 'fix'\ndialect = 'jrt0087'\nclient_id = 'C1'\ncustomer_password = 'file:password'"


class Counting(Busy):
    """Keeps its own sum of what it is told has traded."""

    def on_fill(self, fill):
        signed = fill.quantity if fill.side == "buy" else -fill.quantity
        self.state["held"] = self.state.get("held", 0) + signed


def two_sites(folder, seed=0, venue=LISTING, lines="", sim="", has_backup=True):
    tables = "[risk]\nmax_order_volume = 200\nmax_position = 1000\n" + "".join(
        f"[strategies.{name}]\nclass = '{__file__}:Counting'\nvenue = 'broker'\n{lines}\n"
        f"symbols = ['{SYMBOL}']\nparams = {{ interval = {interval} }}\n"
        for name, interval in (("one", 0.02), ("two", 0.037))
    )
    paths = write_two_sites(
        folder, ["http://127.0.0.1:1"], tables=tables, venue=f"{venue}\n{SHORT_PAUSE}", sim=sim
    )
    if not has_backup:
        paths.config.write_text(re.sub(r", backup = \[.*?\]", "", paths.config.read_text()))
    configs = {site: load_config(paths.config, site) for site in "ab"}
    return VirtualSites(configs, load_config(paths.world), seed)


def trade(sites, seconds=0.2):
    assert sites.run_until(lambda: sites.ready)
    sites.run_for(seconds)
    return sites.site(sites.leader)


def lose_leader(sites):
    lost = sites.leader
    sites.kill_site(lost)
    assert sites.run_until(lambda: sites.leader not in ("", lost))
    return lost


def ask_world(sites, action, **arguments):
    request = Request(0, action, arguments)
    sites.world.deliver("sim", 0, lambda: sites.world.node("sim").actor.on_request(request))


def events(site, name):
    return [entry for entry in site.log if entry["event"] == name]


def assert_all_is_accounted_for(sites):
    leader = trade(sites)
    assert sites.run_until(lambda: leader.node("risk").counters.get("orders"), seconds=1)
    assert not events(leader, "takeover_halted")
    ask_world(sites, "close")
    sites.run_for(0.5)
    for name in leader.config.strategies:
        leader.pause(name, 10**10)
    sites.run_for(0.05)
    others = [site.disk for site in sites.sites.values() if site is not leader]
    log = [entry for site in sites.sites.values() for entry in site.log]
    evidence = gather(leader.config, leader.disk, log, world=sites.world.disk, others=others)
    assert promises.judge(leader.config, evidence) == []
    assert all(order.strategy for order in evidence.orders.values())
    account = leader.node("risk").actor.ledger.accounts["broker"]
    for name in leader.config.strategies:
        held = leader.node(name).actor.strategy.state.get("held", 0)
        assert held == account.position(name, SYMBOL).quantity


@pytest.mark.parametrize("seed", range(10))
def test_copies_cut_at_any_point_lose_and_double_nothing(tmp_path, seed):
    random = Random(seed)
    sites = two_sites(tmp_path, seed, lines=f"cancel_on_crash = {str(seed % 3 > 0).lower()}")
    old = trade(sites)
    new = sites.site("b" if sites.leader == "a" else "a")
    sites.partition_sites(True)
    sites.run_for(0.4 + random.random() / 10)
    sites.kill_site(sites.leader)
    for actor in ("broker", "risk", "one", "two"):
        name = list_segments(old.disk, actor)[-1].name
        whole = old.disk.files[name]
        ends = [end for end, _ in outline(whole, len(HEADER)) if end >= len(new.disk.files[name])]
        new.disk.files[name] = whole[: random.choice(ends)]
    assert_all_is_accounted_for(sites)


def test_orders_that_the_copy_lacks_are_adopted_counted_and_cancelled(tmp_path):
    sites = two_sites(tmp_path)
    trade(sites)
    sites.partition_sites(True)
    sent = trade(sites, 0.5).node("risk").counters["orders"]
    lose_leader(sites)
    new = trade(sites, 0.1)
    risk = new.node("risk")
    assert len(events(new, "order_adopted")) > 10
    assert not [order for order in risk.actor.ledger.live_orders() if order.adopted]
    counted = risk.actor._rulebook._counters.tallies["broker", "", ""].totals[0]
    assert counted == sent + risk.counters["orders"]
    assert_all_is_accounted_for(sites)


def test_two_quick_takeovers_with_no_following_between_reuse_no_number(tmp_path):
    sites = two_sites(tmp_path)
    trade(sites)
    sites.partition_sites(True)
    first = lose_leader(sites)
    trade(sites)
    sites.start_site(first)
    lose_leader(sites)
    assert not events(trade(sites), "fix_numbers_moved")
    assert not events(sites.world, "fix_session_aborted")


def test_a_logout_that_names_the_number_expected_is_obeyed(tmp_path, monkeypatch):
    monkeypatch.setattr("actors.venues.venue._NUMBERS_PER_EPOCH", 1)
    sites = two_sites(tmp_path)
    trade(sites)
    sites.partition_sites(True)
    trade(sites)
    lose_leader(sites)
    assert events(trade(sites), "fix_numbers_moved")
    assert_all_is_accounted_for(sites)


def test_a_broker_that_still_holds_the_old_connection_is_tried_until_it_lets_go(tmp_path):
    venue = f"{LISTING}\nheartbeat_seconds = 4"
    sites = two_sites(tmp_path, venue=venue, sim="second_login = 'refuse'")
    trade(sites)
    old = sites.leader
    sites.freeze(old, 10**12)
    assert sites.run_until(lambda: sites.leader not in ("", old))
    assert not events(trade(sites), "session_refused")
    assert len(events(sites.world, "login_refused")) > 3
    assert_all_is_accounted_for(sites)


@pytest.mark.parametrize(
    ("text", "event"),
    [("Session is already logged on", "session_down"), ("Wrong password", "session_refused")],
)
def test_after_a_takeover_only_a_wrong_password_is_a_refusal(text, event):
    broker = Broker()
    broker.client.config = replace(broker.client.config, failover=FailoverSettings(etcd=[""]))
    broker.client.run = first_run(2)
    broker.client.restart()
    broker.client.dial_broker()
    broker.say(f"35=5|58={text}")
    assert broker.client.events(event)


def take_over_without(sites, lack):
    sites.partition_sites(lack == "any copy")
    old = trade(sites)
    sites.partition_sites(True)
    if lack == "the change of day":
        ask_world(sites, "next_day")
        assert sites.run_until(lambda: len(events(old, "trading_day")) == 2)
    trade(sites)
    lose_leader(sites)
    return trade(sites)


@pytest.mark.parametrize(
    ("lack", "venue", "cause"),
    [
        ("any copy", "list_orders = true", "no journal"),
        ("the change of day", "list_orders = true", "journal ends on"),
        ("a replay", "reset_on_logon = true", "replayed nothing"),
    ],
)
def test_a_site_that_cannot_learn_what_it_missed_takes_over_halted(tmp_path, lack, venue, cause):
    sites = two_sites(tmp_path, venue=f"kind = 'fix'\n{venue}")
    new = take_over_without(sites, lack)
    (alert,) = events(new, "takeover_halted")
    assert cause in alert["text"]
    new.kill("risk")
    assert "orders" not in trade(sites).node("risk").counters


def take_over_at_a_backup_that_is_behind(sites):
    """Neither the copy nor the backup's replay has the old leader's last orders."""
    trade(sites)
    sites.partition_sites(True)
    trade(sites, 0.5)
    old = sites.leader
    sites.freeze(old, 10**12)
    sites.run_for(0.05)
    ask_world(sites, "centre", name="primary", up=False, lose_tail=40)
    assert sites.run_until(lambda: sites.leader not in ("", old))
    return trade(sites)


def test_a_takeover_halts_where_a_centre_may_be_behind_and_gives_no_list(tmp_path):
    new = take_over_at_a_backup_that_is_behind(two_sites(tmp_path, venue="kind = 'fix'"))
    (alert,) = events(new, "takeover_halted")
    assert "list_orders is off" in alert["text"]
    assert "orders" not in new.node("risk").counters


def test_a_takeover_halts_at_the_first_centre_too_since_the_old_leader_may_have_moved(tmp_path):
    new = take_over_without(two_sites(tmp_path, venue="kind = 'fix'"), "the last orders")
    assert events(new, "takeover_halted")


def test_the_replay_of_the_only_centre_needs_no_list(tmp_path):
    sites = two_sites(tmp_path, venue="kind = 'fix'", has_backup=False)
    take_over_without(sites, "the last orders")
    assert_all_is_accounted_for(sites)


@pytest.mark.parametrize("venue", [LISTING, f"{LISTING}\nreset_on_logon = true"])
def test_the_list_gives_the_orders_that_no_replay_has(tmp_path, venue):
    sites = two_sites(tmp_path, venue=venue)
    assert events(take_over_at_a_backup_that_is_behind(sites), "fill_inferred")
    assert_all_is_accounted_for(sites)


def test_a_statement_stands_in_for_the_journal(tmp_path):
    (tmp_path / "password").write_text("secret")
    new = take_over_without(two_sites(tmp_path, venue=JRT), "any copy")
    assert not events(new, "takeover_halted")
    assert new.node("risk").counters["orders"]


def test_a_switchover_needs_no_replay(tmp_path):
    sites = two_sites(tmp_path, venue="kind = 'fix'\nreset_on_logon = true")
    old = trade(sites)
    sites.switchover()
    assert sites.run_until(lambda: sites.leader not in ("", old.config.site))
    assert_all_is_accounted_for(sites)
