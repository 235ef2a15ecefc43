"""One site that loses the end of its journals, on the virtual host."""

from copy import deepcopy
from random import Random

import pytest

from runtime.core.journal.segments import HEADER, list_segments, outline
from runtime.core.loader import load_config
from runtime.model.orders import Condition
from runtime.model.prices import to_scaled
from runtime.supervisor.virtual import VirtualSystem
from tests.support.risk.actor import RiskDesk
from tests.support.trading import busy_config, violations_at_close

TRADING = ("risk", "broker", "one", "two")
AFRESH = "kind = 'fix'\nreset_on_logon = true"


class Site(VirtualSystem):
    """Its simulator outlives its supervisor, as a broker would."""

    before_loss = None  # shows the checker which orders risk had passed

    def on_exit(self, name):
        if name != "supervisor":
            return super().on_exit(name)
        for actor in TRADING:
            self.kill(actor)
        self._restart_later(name)
        return None

    def on_start(self, name, run):
        super().on_start(name, run)
        for other in ("sim", "szse") if name == "supervisor" else ():
            if self.is_running(other):
                self.after(1, lambda other=other: self.on_start(other, self.node(other).run))

    def lose_tail(self, actor, random):
        self.before_loss = self.before_loss or deepcopy(self.disk)
        name = list_segments(self.disk, actor)[-1].name
        ends = [end for end, _ in outline(self.disk.files[name], len(HEADER))]
        kept = [end for end in ends if end >= self.disk.synced_bytes[name]]
        self.disk.truncate(name, random.choice(kept))

    def cut_power(self, random):
        self.kill("supervisor")
        for actor in TRADING:
            self.lose_tail(actor, random)

    @property
    def halts(self):
        return self.node("risk").actor._halts.rows()


def trading(folder, venue="kind = 'fix'", seed=0):
    site = Site(load_config(busy_config(folder, venue)), seed)
    assert site.run_until(lambda: site.ready)
    site.run_for(0.5)
    return site


def recovers(site):
    site.run_for(0.01)
    assert site.run_until(lambda: site.ready)
    site.run_for(0.5)


@pytest.mark.parametrize("seed", range(8))
def test_a_power_cut_is_recovered_from_the_brokers_replay(tmp_path, seed):
    site = trading(tmp_path, seed=seed)
    site.cut_power(Random(seed))
    recovers(site)
    assert site.halts == []
    assert site.node("risk").counters["orders"]
    assert violations_at_close(site, [site.before_loss]) == []


def test_with_no_replay_and_no_list_a_power_cut_halts_and_names_the_way_out(tmp_path):
    site = trading(tmp_path, AFRESH)
    site.cut_power(Random(0))
    recovers(site)
    (halt,) = [halt for halt in site.halts if halt["cause"] == "records_lost"]
    assert "bulkhead resume" in halt["text"]
    assert not site.node("risk").counters.get("orders")


@pytest.mark.parametrize("actor", ["risk", "broker"])
def test_a_process_that_is_merely_killed_raises_no_doubt(tmp_path, actor):
    site = trading(tmp_path, AFRESH)
    site.kill(actor)
    recovers(site)
    assert site.halts == []


@pytest.mark.parametrize("has_fired", [False, True])
def test_a_held_order_outlasts_a_power_cut_and_fires_once(has_fired):
    desk = RiskDesk(cancel_on_crash=False)
    order_id = desk.place(condition=Condition(at_or_above=to_scaled(11)))
    desk.request("resume")  # any synced turn
    if has_fired:
        desk.book(last=11)
    for name, size in desk.disk.synced_bytes.items():
        desk.disk.truncate(name, size)
    desk.restart()
    with desk.turn() as risk:
        risk._lost_records.doubt("broker")
    desk.connect()
    desk.book(last=11)
    assert [order.id for order in desk.submitted()] == [order_id]


def test_an_orderly_stop_raises_no_doubt(tmp_path):
    site = trading(tmp_path, AFRESH)
    for actor in ("one", "two", "risk", "broker"):
        site.stop(actor)
        assert site.run_until(lambda actor=actor: not site.is_running(actor))
    site._stopped.clear()
    site.kill("supervisor")
    for actor in TRADING:
        site._restart_later(actor)
    recovers(site)
    assert site.halts == []


@pytest.mark.parametrize("seed", range(4))
def test_orders_that_risks_journal_alone_has_lost_are_still_ours(tmp_path, seed):
    site = trading(tmp_path, "kind = 'fix'\nlist_orders = true", seed)
    site.kill("risk")
    site.lose_tail("risk", Random(seed))
    recovers(site)
    assert site.halts == []
    assert [entry for entry in site.log if "not from this ledger" in entry.get("text", "")] == []
    assert violations_at_close(site, [site.before_loss]) == []


def test_an_order_that_the_restarted_venue_actor_never_took_expires_at_once(tmp_path):
    site = trading(tmp_path)
    site.pause("broker", 10**9)
    site.run_for(0.05)
    live = site.node("risk").actor.ledger.accounts["broker"].live
    waiting = [order.id for order in live.values() if order.state == "pending"]
    site.kill("broker")
    recovers(site)
    reasons = {site.node("risk").actor.ledger.find(id).reason for id in waiting}
    assert reasons == {"its session ended before it was sent"}
