"""Two sites on the virtual host, held against the exchange's own record."""

import pytest

from runtime.core import epochs
from runtime.core.actor import SECOND_NS
from runtime.core.loader import load_config
from runtime.model.control import Request
from runtime.supervisor.failover.lease.election import Seat
from runtime.supervisor.failover.virtual_sites import VirtualSites
from tests.support.sites import arrivals, busy_sites, violations

LEASE_NS = 2 * SECOND_NS


@pytest.fixture
def sites(tmp_path):
    return trading_sites(tmp_path)


def trading_sites(folder, risk=""):
    paths = busy_sites(folder, risk=risk)
    configs = {name: load_config(paths.config, name) for name in "ab"}
    sites = VirtualSites(configs, load_config(paths.world))
    assert sites.run_until(lambda: sites.ready and sites.site("b").ready)
    sites.run_for(0.5)
    assert sites.leader == "a"
    assert orders_of(sites, 1)
    return sites


def orders_of(sites, epoch):
    start_ns = sites.world.wall_offset_ns
    return [at - start_ns for at, its in arrivals(sites.world.disk) if its == epoch]


def events(sites, name, event):
    return [entry for entry in sites.site(name).log if entry["event"] == event]


def ask(host, actor, action):
    host.deliver(actor, 0, lambda: host.node(actor).actor.on_request(Request(0, action)))


def trades_at(sites, name, epoch):
    assert sites.run_until(lambda: sites.leader == name and sites.ready, 10)
    sites.run_for(0.3)
    return orders_of(sites, epoch)


def assert_promises_kept(sites):
    ask(sites.world, "sim", "close")
    sites.run_for(0.5)
    leader, other = sorted(sites.sites.values(), key=lambda site: not site.leads)
    sites.run_until(lambda: not leader.node("risk").actor._active_orders(), 1)
    log = [*leader.log, *other.log]
    assert violations(leader.config, leader.disk, other.disk, sites.world.disk, log) == []
    in_order = [epoch for _, epoch in arrivals(sites.world.disk)]
    assert in_order == sorted(in_order)


def turn(sites, name):
    return sites.site(name).node("one").actor.strategy.state["turn"]


def test_a_standby_runs_its_feed_and_nothing_else(sites):
    standby = sites.site("b")
    assert list(filter(standby.is_running, standby.config.roles())) == ["szse"]
    assert standby.policy.describe() == "site b is a standby; site a leads in epoch 1"


@pytest.mark.parametrize("wall_jump_seconds", [0, -60])
def test_the_standby_takes_over_under_higher_run_numbers(sites, wall_jump_seconds):
    old_run, killed_ns = sites.site("a").node("one").run, sites.now_ns
    sites.site("b").wall_offset_ns += wall_jump_seconds * SECOND_NS
    sites.kill_site("a")
    assert trades_at(sites, "b", 2)[0] - killed_ns < LEASE_NS + SECOND_NS // 2
    node = sites.site("b").node("one")
    assert (node.epoch, node.took_over_from) == (2, 1)
    assert old_run < node.run < 36**8


def test_an_old_leader_returns_as_the_standby_and_can_lead_again(sites):
    sites.kill_site("a")
    assert trades_at(sites, "b", 2)
    sites.start_site("a")
    assert sites.run_until(lambda: sites.site("a").ready, 5)
    assert not sites.site("a").is_running("risk")
    sites.kill_site("b")
    assert trades_at(sites, "a", 3)
    assert_promises_kept(sites)


def test_a_switchover_loses_nothing_and_carries_state_over(sites):
    turns, asked_ns = turn(sites, "a"), sites.now_ns
    answers = sites.switchover()
    assert sites.run_until(lambda: answers) and answers == [("b", "")]
    for name, content in sites.site("a").disk.files.items():
        if name.startswith(("journal/risk", "journal/one", "journal/broker")):
            assert sites.site("b").disk.files[name] == content
    assert sites.run_until(lambda: sites.site("b").is_running("one"))
    assert turn(sites, "b") >= turns > 10
    assert trades_at(sites, "b", 2)[0] - asked_ns < SECOND_NS // 2
    assert events(sites, "a", "operator_action")[0]["text"] == "switchover"
    assert sites.run_until(lambda: sites.site("a").ready, 5)
    assert not events(sites, "a", "following_alert")
    assert_promises_kept(sites)


def test_a_daily_limit_counts_the_orders_of_both_sites(tmp_path):
    sites = trading_sites(tmp_path, "max_orders_per_day = 60")
    sites.kill_site("a")
    assert trades_at(sites, "b", 2)
    sites.run_for(4)
    assert len(arrivals(sites.world.disk)) == 60


def test_a_halt_survives_a_takeover(sites):
    ask(sites.site("a"), "risk", "halt")
    sites.run_for(0.2)
    sites.kill_site("a")
    sites.run_for(4)
    assert sites.leader == "b" and not orders_of(sites, 2)
    ask(sites.site("b"), "risk", "resume")
    assert trades_at(sites, "b", 2)


def test_a_switchover_without_a_standby_is_refused(sites):
    sites.kill_site("b")
    sites.run_for(1.1)
    answers = sites.switchover()
    sites.run_for(0.1)
    assert "no standby" in answers[0][1]
    assert sites.ready and sites.site("a").restarts.total() == 0


def test_the_leader_leads_on_if_the_standby_vanishes_in_a_switchover(sites):
    sites.kill_site("b")
    answers = sites.switchover()
    assert sites.run_until(lambda: answers, 5)
    assert "site a leads on" in answers[0][1]
    refused_ns = sites.now_ns
    assert trades_at(sites, "a", 1)[-1] > refused_ns
    assert_promises_kept(sites)


def test_a_thawed_leader_writes_nothing_and_stands_by(sites):
    frozen_ns = sites.now_ns
    sites.freeze("a", 8 * SECOND_NS)
    sites.run_for(9)
    assert trades_at(sites, "b", 2)
    assert orders_of(sites, 1)[-1] < frozen_ns + SECOND_NS // 100
    assert not sites.site("a").is_running("broker") and sites.site("a").ready
    assert_promises_kept(sites)


@pytest.mark.parametrize("is_checked", [True, False])
def test_only_the_guard_stops_a_venue_whose_supervisor_is_frozen(sites, monkeypatch, is_checked):
    if not is_checked:
        monkeypatch.setattr(epochs, "lease_allows", lambda deadline_ns, now_ns: True)
    sites.kill_site("b")
    ends_ns = sites.site("a").policy.view.valid_until_ns
    sites.site("a").pause("supervisor", 4 * SECOND_NS)
    sites.run_for(3.5)
    assert (orders_of(sites, 1)[-1] < ends_ns + SECOND_NS // 1000) == is_checked
    assert bool(events(sites, "a", "write_fenced")) == is_checked


def test_without_a_deadline_nothing_is_written():
    assert not epochs.lease_allows(None, -1)


def test_a_leader_cut_off_from_etcd_cancels_and_stops_before_the_standby_leads(sites):
    sites.partition_etcd("a", True)
    assert sites.run_until(lambda: not sites.site("a").is_trading, 2)
    assert sites.site("b").policy.led_epoch == 0
    assert "etcd did not renew" in events(sites, "a", "site_stepping_down")[0]["text"]
    assert not events(sites, "a", "orders_left_open") and not events(sites, "a", "write_fenced")
    assert trades_at(sites, "b", 2)
    sites.partition_etcd("a", False)
    assert sites.run_until(lambda: sites.site("a").ready, 5) and sites.leader == "b"
    assert_promises_kept(sites)


def test_trading_resumes_when_etcd_is_back(sites):
    for name in "ab":
        sites.partition_etcd(name, True)
    sites.run_for(4)
    assert sites.leader == ""
    sites.partition_etcd("a", False)
    assert trades_at(sites, "a", 2)
    assert_promises_kept(sites)


def test_the_leader_trades_on_without_the_link_and_a_stale_standby_still_takes_over(sites):
    sites.partition_sites(True)
    sites.run_for(1.5)
    assert sites.leader == "a" and sites.ready and not sites.site("b").ready
    assert events(sites, "b", "following_failed")
    sites.kill_site("a")
    assert trades_at(sites, "b", 2)
    assert_promises_kept(sites)


def test_a_wiped_etcd_is_noticed_and_repeats_no_epoch(sites):
    ends_ns = sites.site("a").policy.view.valid_until_ns
    sites.etcd.seat, sites.etcd.expiries_ns = Seat(), {}
    sites.run_for(4)
    assert trades_at(sites, sites.leader, 2)[0] > ends_ns
    assert events(sites, sites.leader, "epoch_went_back")
    assert_promises_kept(sites)


def test_a_leader_that_has_failed_for_good_yields_once(sites):
    sites.site("a").failure = sites.site("b").failure = "risk stays down"
    sites.run_for(6)
    assert [len(events(sites, name, "site_leading")) for name in "ab"] == [2, 1]


def test_a_site_that_never_followed_lets_the_last_leader_win(sites):
    for name in "ab":
        sites.kill_site(name)
    sites.site("b").disk.files.clear()
    sites.run_for(3)
    sites.start_site("b")
    sites.run_for(0.4)
    sites.start_site("a")
    assert trades_at(sites, "a", 2)
