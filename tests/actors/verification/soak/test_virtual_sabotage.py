"""One safeguard at a time is switched off, and the checker must name the promise that it kept."""

import itertools

import pytest

from actors.risk.ledger.account import Account
from actors.risk.ledger.exposure import Commitment
from actors.verification.soak.outcome import Soak
from actors.verification.soak.plan import Fault, Kind
from actors.verification.soak.virtual import run as virtual
from runtime.core import epochs
from runtime.core.node import Node
from runtime.core.virtual.host import Crash, VirtualHost
from runtime.model.messages import Submit
from runtime.model.orders import OrderState
from runtime.supervisor.virtual import VirtualSystem


@pytest.fixture
def broken(tmp_path_factory):
    """Gives the promises that a run broke, by number."""

    def run(faults, **settings):
        soak = Soak(virtual=True, **{"seconds": 3, **settings})
        outcome = virtual.run(soak, tmp_path_factory.mktemp("soak"), faults)
        assert len(outcome.faults) >= len(faults) / 2
        return {text.partition(",")[0].partition(":")[0] for text in outcome.violations}

    return run


@pytest.mark.interpreted
def test_without_fill_deduplication_a_replayed_fill_counts_twice(broken, monkeypatch):
    faults = [Fault(2.0, Kind.KILL, "broker")]
    assert broken(faults, venue="jrt0087") == set()
    monkeypatch.setattr(Account, "has_booked", lambda account, fill: False)
    assert "promise 3" in broken(faults, venue="jrt0087")


@pytest.mark.interpreted
def test_sending_before_the_journal_lets_out_an_order_that_risk_has_no_record_of(
    broken, monkeypatch
):
    post, submits = VirtualHost.post, itertools.count(1)

    def die_after_the_tenth_order(host, name, frame):
        post(host, name, frame)
        is_order = any(isinstance(each, Submit) for each in getattr(frame, "messages", ()))
        if is_order and next(submits) == 10:
            raise Crash

    monkeypatch.setattr(VirtualHost, "post", die_after_the_tenth_order)
    assert broken([]) == set()
    submits = itertools.count(1)
    commit, flush = Node.commit, Node.flush

    def commit_last(node):
        if node.name != "risk":
            commit(node)
            flush(node)
            return
        record = node._orders.record(node.wall_ns, node._facts, 0)
        node._facts = []
        node._orders.flush(node._network.send)
        if record:
            node._journal.append(record)
        flush(node)

    monkeypatch.setattr(Node, "commit", lambda node: None)
    monkeypatch.setattr(Node, "flush", commit_last)
    assert "promise 4" in broken([])


@pytest.mark.interpreted
def test_without_counting_orders_in_flight_a_burst_passes_the_limit(broken, monkeypatch):
    assert broken([]) == set()

    def once_acknowledged(order, symbol, side, quantity):
        return Commitment(order, symbol, side, 0 if order.state is OrderState.PENDING else quantity)

    monkeypatch.setattr("actors.risk.ledger.account.Commitment", once_acknowledged)
    monkeypatch.setattr("actors.risk.ledger.account._counts_alike", lambda one, other: False)
    assert broken([]) == {"promise 4"}


def test_without_the_lease_check_a_site_trades_on_while_its_supervisor_is_stopped(
    broken, monkeypatch
):
    # The other site is down, or its login would shut this one out.
    faults = [Fault(0.1, Kind.LOSE_SITE, seconds=6), Fault(2.9, Kind.PAUSE, "supervisor", 3)]
    assert broken(faults, sites=2) == set()
    monkeypatch.setattr(epochs, "lease_allows", lambda deadline_ns, now_ns: True)
    assert "promise 7" in broken(faults, sites=2)


@pytest.mark.parametrize(
    ("sites", "faults"),
    [
        (1, [Fault(0.5, Kind.KILL, "maker")]),
        # It dies after the other site has taken over, so nobody starts it again.
        (2, [Fault(0.489, Kind.FREEZE_SITE, seconds=2.164), Fault(2.305, Kind.KILL, "maker")]),
    ],
)
def test_a_supervisor_that_does_not_log_a_death_is_silent(broken, monkeypatch, sites, faults):
    assert broken(faults, sites=sites, seed=9394, venue="jrt0087") == set()
    monkeypatch.setattr(
        VirtualSystem, "_report_exit", lambda host, name, _: host.conductor.actor_down(name)
    )
    assert broken(faults, sites=sites, seed=9394, venue="jrt0087") == {"promise 8"}


def test_a_leader_that_logs_a_death_must_still_start_the_actor_again(broken, monkeypatch):
    monkeypatch.setattr(VirtualSystem, "_restart_later", lambda host, name: None)
    assert "promise 8" in broken([Fault(0.5, Kind.KILL, "maker")], sites=2, seconds=1)
