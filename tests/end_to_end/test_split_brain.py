"""A leader that has lost its lease, with real processes and a real etcd."""

import time
from pathlib import Path

import psutil
import pytest

from actors.risk.ledger.history import read_history
from actors.sim.exchange.facts import Event, Execution, LoggedIn, Received
from actors.verification.checker import promises
from actors.verification.two_sites.processes import running_sites
from actors.verification.two_sites.sites import VENUE, write_two_sites
from runtime.core.disk import FolderDisk
from runtime.core.journal.reading import read_facts
from runtime.model.orders import OrderState
from scripts.benchmarks._rigs.load import TABLES
from tests.support.etcd import running_etcd
from tests.support.proxy import TO_SERVER, Proxy
from tests.support.running import wait_for

# Or an order's age alone would keep it from the exchange.
PATIENT_VENUE = "kind = 'fix'\nmax_order_age_seconds = 600\nlist_orders = true"


@pytest.fixture
def etcd(tmp_path):
    before = set(psutil.Process().children(recursive=True))
    with running_etcd(tmp_path, members=3) as cluster:
        yield cluster
    assert set(psutil.Process().children(recursive=True)) <= before


def disk(client):
    return FolderDisk(Path(client.config.state))


def recorded(stage, *kinds):
    return list(read_facts(disk(stage.world), "sim", kinds))


def unanswered(client):
    orders = read_history(disk(client)).orders.values()
    return {order.id for order in orders if order.state is OrderState.PENDING}


def see_it_follow_while_the_other_trades(stage):
    status = stage.sites["a"].wait_until(lambda now: now.role == "standby" and now.ready)
    assert (status.leader, status.epoch) == ("b", 2)
    now_ns = time.time_ns()
    wait_for(lambda: stage.accepted()[-1].wall_ns > now_ns)


def judge(stage):
    evidence = stage.finish("b")
    assert promises.judge(stage.sites["b"].config, evidence) == []
    epochs = [each.epoch for each in stage.accepted()]
    assert epochs == sorted(epochs)
    assert len(recorded(stage, LoggedIn)) == 2
    return evidence


def test_a_leader_thawed_after_its_lease_sends_none_of_the_orders_it_held(tmp_path, etcd):
    with running_sites(
        write_two_sites(tmp_path, etcd.urls, tables=TABLES, venue=PATIENT_VENUE)
    ) as stage:
        stage.first_order(1)
        leader = stage.sites["a"]
        # The venue freezes first, so that orders which passed risk wait at its door.
        status = leader.status()
        psutil.Process(status.actor(VENUE).pid).suspend()
        earlier = set(read_history(disk(leader)).orders)
        wait_for(lambda: len(unanswered(leader) - earlier) >= 3)
        stage.freeze("a")
        held = unanswered(leader) - earlier

        stage.first_order(2)
        # The actors wake alone, or their supervisor would kill them before they could try.
        log = Path(leader.config.state, "logs", f"{VENUE}.jsonl")
        frozen_size = log.stat().st_size
        for actor in psutil.Process(status.pid).children():
            actor.resume()
        wait_for(lambda: b"session_down" in log.read_bytes()[frozen_size:])
        stage.thaw("a")
        see_it_follow_while_the_other_trades(stage)

        evidence = judge(stage)
        assert held.isdisjoint(fact.order.id for _, fact in recorded(stage, Received))
        (stepped_down,) = (
            e for e in evidence.log if e["event"] == "site_stepped_down" and e["epoch"] == 1
        )
        assert "lease" in stepped_down["text"]


def test_a_leader_cut_off_from_etcd_cancels_and_stops_in_time_and_says_why(tmp_path, etcd):
    paths = write_two_sites(tmp_path, etcd.urls, tables=TABLES, venue=PATIENT_VENUE)
    with Proxy(int(etcd.urls[0].rpartition(":")[2])) as proxy:
        text = paths.config.read_text()
        for url in etcd.urls:
            text = text.replace(f'"{url}"', f'"http://{proxy.address}"')
        (by_proxy := tmp_path / "a.toml").write_text(text)
        with running_sites(paths, by_proxy) as stage:
            stage.first_order(1)
            proxy.refusing = True
            proxy.stall(TO_SERVER)
            cut_ns = time.time_ns()

            stage.first_order(2)
            status = stage.sites["a"].status()
            assert (status.role, status.ready) == ("standby", False)
            assert f"etcd at http://{proxy.address}" in status.detail
            proxy.refusing = False
            see_it_follow_while_the_other_trades(stage)

            evidence = judge(stage)
            first_login = {f.order.id for _, f in recorded(stage, Received) if f.login == 1}
            ends = {
                fact.order.id: (at, fact.event)
                for at, fact in recorded(stage, Execution)
                if fact.order.id in first_login
            }
    assert {event for _, event in ends.values()} <= {Event.CANCELLED, Event.TRADED}
    last_ns, _ = max(ends.values())
    leading = {e["epoch"]: e["wall_ns"] for e in evidence.log if e["event"] == "site_leading"}
    assert cut_ns < last_ns < leading[2]
    why = next(entry for entry in evidence.log if entry["event"] == "site_stepping_down")
    assert "etcd did not renew the lease" in why["text"]
