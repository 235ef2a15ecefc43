"""All that a release offered is still there. Additions pass. surface.py makes a release's list."""

import copy
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from runtime.core.loading.plugins import load_class
from tests.support.risk.rules import Desk

HERE = Path(__file__).parent
LIST = HERE / "129ae87.json"
RELEASED = json.loads(LIST.read_text())


def accepts(old, new):
    """Whether every call that suited the old parameters means the same to the new."""
    by_place = [each for each in old if not each.startswith("*")]
    for before, now in zip(by_place, new, strict=False):
        if not suits(before.replace("/", ""), now.replace("/", "")) or (
            "/" in now.partition("=")[0] and "/" not in before.partition("=")[0]
        ):
            return False
    rest = [each.removeprefix("*:") for each in new[len(by_place) :]]
    by_name = [each.removeprefix("*:") for each in old[len(by_place) :]]
    return (
        len(new) >= len(by_place)
        and all(any(suits(before, now) for now in rest) for before in by_name)
        and all("=" in now or now.startswith("*") or now in by_name for now in rest)
    )


def suits(before, now):
    return now == before or ("=" not in before and now.startswith(f"{before}="))


def holds(member, before, now):
    if isinstance(before, list):
        return isinstance(now, list) and accepts(before, now)
    if member.endswith(("(required)", "(abstract)")):
        return set(now.split()) <= set(before.split())
    if (before, now) == ("value", "values"):  # an option that may now be repeated
        return True
    return now == before or (before == "" and not isinstance(now, list))


def losses(released, present):
    lost = []
    for owner, members in released.items():
        for member, before in members.items():
            now = present.get(owner, {}).get(member)
            if now is None:
                lost.append(f"{owner}: {member} has gone")
            elif not holds(member, before, now):
                lost.append(f"{owner}: {member} was {before!r} and is {now!r}")
    return lost


@pytest.fixture(scope="module")
def present():
    command = [sys.executable, "-P", HERE / "surface.py", LIST]
    environment = {**os.environ, "BULKHEAD_INTERPRETED": "1"}
    return json.loads(subprocess.check_output(command, env=environment))


def test_no_name_argument_command_flag_key_or_route_has_gone(present):
    # tests/actors/risk/limits/test_read_only.py takes the others.
    offered = {owner: RELEASED[owner] for owner in RELEASED if not owner.startswith("rules read")}
    assert losses(offered, present) == []


@pytest.mark.parametrize(
    ("owner", "member"),
    [
        ("module actors.strategy", "Strategy"),
        ("module runtime.core.virtual", "Crash"),
        ("class actors.strategy.Strategy", "buy"),
        ("class actors.venues.venue.Venue", "desk"),
        ("command bulkhead soak", "--seeds"),
        ("config []", "supervisor.start_timeout_seconds"),
        ("config [venues.zce]", "reply_timeout_seconds"),
        ("rule self_trade", "=cancel_resting"),
        ("entry points bulkhead.venues", "femas"),
        ("console GET", "/metrics"),
    ],
)
def test_the_comparison_notices_each_kind_of_loss(present, owner, member):
    damaged = copy.deepcopy(present)
    del damaged[owner][member]
    assert losses({owner: RELEASED[owner]}, damaged) == [f"{owner}: {member} has gone"]


@pytest.mark.parametrize(
    ("member", "before", "now", "is_loss"),
    [
        ("f", ["a", "b=1"], ["a", "b=1", "c=2", "*:d=3", "**more"], False),
        ("f", ["a/", "*:b"], ["a=0", "b=1"], False),
        ("f", ["a", "b"], ["b", "a"], True),
        ("f", ["a", "b"], ["a"], True),
        ("f", ["a"], ["renamed"], True),
        ("f", ["a"], ["a/"], True),
        ("f", ["a"], ["*:a"], True),
        ("f", ["a"], ["a", "b"], True),
        ("f", ["a"], ["a", "*:b"], True),
        ("f", ["a=1"], ["a=2"], True),
        ("f", ["a=1"], ["a"], True),
        ("f", ["*:a=1"], ["*:a=2"], True),
        ("f", ["**options"], [], True),
        ("--feed", "value", "values", False),
        ("--feed", "values", "value", True),
        ("f", [], "", True),
        ("property", "", [], True),
        ("--seed", "value=0", "value=1", True),
        ("(required)", "kind", "kind user", True),
        ("(required)", "kind user", "kind", False),
        ("(abstract)", "check", "check prepare", True),
    ],
)
def test_a_change_is_a_loss_only_if_a_program_could_notice(member, before, now, is_loss):
    assert bool(losses({"x": {member: before}}, {"x": {member: now, "added": ""}})) == is_loss


def test_the_keys_of_risk_that_are_no_rule_are_still_read():
    desk = Desk(
        "preset = 'szse-stocks-2025-07'\nalert_at = 0.5\nlarge_cancel_volume = 10\nfunds = false\n"
        "accounts.a.max_order_volume = 400\nstrategies.one.max_order_volume = 300\n"
        "symbols.'000001.SZ'.max_order_volume = 200\n"
        "groups.all = { accounts = ['a', 'b'], max_position = 100 }"
    )
    assert desk.place(200).rule == "max_position"


@pytest.mark.parametrize(
    "path", ["actors.sim.reckless:Reckless", "actors.sim.soak.strategies:Greedy"]
)
def test_the_classes_that_a_kept_demo_or_soak_names_still_load(path, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert load_class(path, tmp_path).__name__ == path.partition(":")[2]
