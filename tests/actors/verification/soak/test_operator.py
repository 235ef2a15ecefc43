"""The soak as the operator, and the power cuts and bad manners that give it work."""

from random import Random

import pytest

from actors.risk.ledger.halt_causes import HaltCause
from actors.risk.recovery.lost_records import LostRecords
from actors.verification.soak import command, report
from actors.verification.soak.operator.due_halts import is_due
from actors.verification.soak.outcome import InjectedFault, Soak
from actors.verification.soak.plan import Fault, Kind
from actors.verification.soak.power_cut import lose_tails, synced_bytes
from actors.verification.soak.project import Case
from actors.verification.soak.setup import Setup
from actors.verification.soak.virtual import run as virtual
from runtime.core.disk import MemoryDisk
from runtime.core.journal.segments import list_segments
from runtime.core.loader import load_config
from runtime.supervisor.virtual import VirtualSystem
from tests.support.trading import busy_config

NO_HISTORY = Setup(list_orders=False, reset_on_logon=True)
POWER_CUT = Fault(1.5, Kind.POWER_CUT, seconds=0.3)


@pytest.fixture
def run(tmp_path):
    def run(faults, setup=None, **settings):
        soak = Soak(**{"seconds": 2, "virtual": True, **settings})
        return virtual.run_case(Case(soak, faults, setup or Setup()), tmp_path)

    return run


def actions(outcome):
    return "\n".join(outcome.settlements)


def test_an_order_that_filled_on_a_forgotten_day_is_settled_and_reported(run):
    outcome = run([Fault(1.4, Kind.FORGET_DAY, seconds=1.5)], seed=5, venue="zce")
    assert outcome.violations == []
    assert "adjust_order" in actions(outcome)
    assert "state=filled" in actions(outcome)
    assert len(command.summarise([(outcome, None)])["settlements"]) == len(outcome.settlements)
    assert "state=filled" in report.render(outcome)


def test_fills_that_a_power_cut_lost_for_good_are_booked_from_the_brokers_word(run):
    outcomes = [run([POWER_CUT], NO_HISTORY, seed=seed) for seed in range(4)]
    assert [outcome.violations for outcome in outcomes] == [[]] * 4
    assert all("records_lost" in actions(outcome) for outcome in outcomes)
    assert any("adjust_fill" in actions(outcome) for outcome in outcomes)


def test_a_power_cut_that_the_broker_replays_needs_no_operator(run):
    outcome = run([POWER_CUT])
    assert (outcome.violations, outcome.settlements) == ([], [])


def test_a_takeover_across_the_change_of_day_halts_and_the_operator_resumes(run):
    faults = [Fault(0.2, Kind.LOSE_SITE_LINK, seconds=1), Fault(0.5, Kind.DAY_ROLLOVER)]
    outcome = run([*faults, Fault(0.6, Kind.LOSE_SITE, seconds=3)], sites=2)
    assert outcome.violations == []
    assert "takeover_halted" in actions(outcome)


@pytest.mark.parametrize(
    ("kind", "milliseconds", "halts"), [(Kind.SLOW_GATEWAY, 350, 0), (Kind.STUCK_GATEWAY, 2000, 1)]
)
def test_only_a_gateway_slower_than_the_denial_pause_halts(run, kind, milliseconds, halts):
    outcome = run([Fault(0.5, kind, "", 0.15 + milliseconds / 1000, milliseconds)], venue="femas")
    assert outcome.violations == []
    assert actions(outcome).count("late_order: resume") == halts


@pytest.mark.interpreted
def test_a_halt_that_no_fault_explains_is_left_alone_and_fails_the_soak(run, monkeypatch, tmp_path):
    def halt_for_nothing(lost_records, venue, **_):
        lost_records._halts.halt(venue, HaltCause.FILLS_DIFFER, "for nothing")

    monkeypatch.setattr(LostRecords, "reconciled", halt_for_nothing)
    outcome = run([Fault(0.5, Kind.CUT, "broker")])
    assert outcome.settlements == []
    assert any(text.startswith("a halt that no fault explains") for text in outcome.violations)
    assert list(tmp_path.rglob("journal/risk/*.journal"))
    assert (tmp_path / "case.json").exists()
    assert outcome.soak.command in str(command.summarise([(outcome, tmp_path)])["failures"])


@pytest.mark.parametrize(("seconds", "expected"), [(-1, False), (5, True), (60, False)])
def test_a_fault_explains_only_what_follows_it_soon(seconds, expected):
    struck = [InjectedFault(fault=POWER_CUT, at=0, wall_ns=0, recovery_seconds=1)]
    case = Case(Soak(seconds=1), [], NO_HISTORY)
    assert is_due(HaltCause.RECORDS_LOST, seconds * 10**9, case, struck) is expected


@pytest.mark.parametrize("is_late", [False, True])
def test_a_bust_on_a_new_day_explains_a_halt_only_if_the_fill_came_before_the_day(is_late):
    kinds = Kind.DAY_ROLLOVER, Kind.BUST
    struck = [InjectedFault(fault=Fault(0, kind), at=0, wall_ns=0) for kind in kinds]
    case = Case(Soak(seconds=1), [], NO_HISTORY)
    assert is_due(HaltCause.FILLS_DIFFER, 1, case, struck, day_told_late=is_late) is is_late


def test_a_power_cut_spares_what_was_synced_and_cuts_each_journal_differently(tmp_path):
    config = load_config(busy_config(tmp_path, "kind = 'fix'"))
    system = VirtualSystem(config)
    system.run_for(2)
    disk, uncut = system.disk, MemoryDisk()
    synced = dict(disk.synced_bytes)
    newest = [list_segments(disk, actor)[-1] for actor in ("risk", "broker", "one")]
    assert [synced_bytes(config, disk, each) for each in newest] == [synced[e.name] for e in newest]

    lose_tails(config, disk, uncut, Random(1), lambda segment: synced[segment.name])

    lost = [len(whole) - len(disk.files[name]) for name, whole in uncut.files.items()]
    assert len(set(lost)) == len(lost) > 2
    assert all(len(disk.files[name]) >= synced[name] for name in uncut.files)
