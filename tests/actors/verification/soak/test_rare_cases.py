"""Faults that a seed seldom or never puts together, each under the whole soak's verdict."""

import pytest

from actors.verification.soak import verdict
from actors.verification.soak.outcome import Soak
from actors.verification.soak.plan import Fault, Kind
from actors.verification.soak.project import Case
from actors.verification.soak.setup import Setup
from actors.verification.soak.virtual import run as virtual
from actors.verification.soak.virtual.injector import VirtualInjector
from runtime.core.actor import SECOND_NS


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Returns the outcome, which must be clean, and the evidence that it was drawn from."""
    seen, conclude = [], verdict.conclude

    def keep_evidence(case, config, evidence, *more, **keys):
        seen.append(evidence)
        return conclude(case, config, evidence, *more, **keys)

    def run(faults, setup=None, **settings):
        soak = Soak(**{"seconds": 2, "virtual": True, **settings})
        outcome = virtual.run_case(Case(soak, faults, setup or Setup()), tmp_path)
        assert outcome.violations == []
        assert len(outcome.faults) == len(faults)
        assert not [action for action in outcome.settlements if "(failed" in action]
        return outcome, seen[-1]

    monkeypatch.setattr(verdict, "conclude", keep_evidence)
    return run


@pytest.mark.parametrize(
    ("venue", "faults"),
    [
        ("zce", []),
        ("femas", [Fault(0.45, Kind.LOSE_ETCD, seconds=3)]),
        ("fix", [Fault(0.45, Kind.TWO_LOGINS, seconds=3)]),
        ("jrt0087", [Fault(0.3, Kind.LOSE_SITE_LINK, seconds=3)]),
    ],
)
def test_trading_goes_on_after_etcd_ends_a_healthy_lease(run, monkeypatch, venue, faults):
    begin = VirtualInjector.begin

    def begin_and_revoke(injector):
        injector.world.after(SECOND_NS // 2, injector.pair.etcd.revoke)
        return begin(injector)

    monkeypatch.setattr(VirtualInjector, "begin", begin_and_revoke)
    _, evidence = run(faults, venue=venue, sites=2, seconds=4)
    _, second = (entry for entry in evidence.log if entry["event"] == "site_leading")
    assert any(at > second["wall_ns"] for at, _ in evidence.arrivals)


@pytest.mark.parametrize(
    ("venue", "seed", "at", "request_part"),
    [
        ("fix", 5, 1.5, "side=sell source= target=taker"),
        ("zce", 1, 0.3, "move=1 side=buy"),  # it opened two lots, and closed one
        ("zce", 2, 1.2, "strategy=taker long="),  # it closed more than it opened
    ],
)
def test_lots_of_a_run_that_the_standby_never_saw_are_moved_to_their_strategy(
    run, venue, seed, at, request_part
):
    faults = [
        Fault(at - 0.1, Kind.LOSE_SITE_LINK, seconds=2),
        Fault(at, Kind.KILL, "taker"),
        Fault(at + 1.5, Kind.LOSE_SITE, seconds=3),
    ]
    outcome, evidence = run(faults, venue=venue, seed=seed, sites=2, seconds=4)
    assert request_part in outcome.settlements[0]
    assert outcome.settlements[-1] == "owner_unknown: resume"
    nameless = [order for order in evidence.orders.values() if not order.strategy]
    moves = evidence.deeds.moves
    assert {move.strategy for move in moves} == {"taker"}
    assert sum(move.side.sign * move.lots for move in moves) == sum(
        order.terms.side.sign * order.filled for order in nameless
    )


def test_a_fill_that_was_busted_unheard_is_voided(run):
    faults = [Fault(1.0, Kind.CUT, "broker"), Fault(1.01, Kind.BUST)]
    outcome, _ = run(faults, Setup(list_orders=False, reset_on_logon=True), seed=2)
    void, resume = outcome.settlements
    assert void.startswith("fills_differ: adjust_fill")
    assert "void=" in void
    assert resume == "fills_differ: resume"
