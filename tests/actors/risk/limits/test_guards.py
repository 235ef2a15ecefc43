"""A user's rule that raises or returns nonsense anywhere but in `check`."""

import sys

import pytest

from actors.risk.limits.rule import WaitForCancels
from runtime.model.errors import InputError
from runtime.model.orders import Denial
from tests.support.risk.rules import Desk

OWN = "max_order_volume = 500\n[risk.rules.own]\nclass = 'own.py:Own'\nlimit = 1\n"
SOURCE = """
from actors.risk import Rule

class Own(Rule):
    def prepare(self):
        if getattr(self.context.io, "is_broken", False):
            raise KeyError("no such day")
        if self.scope.venues == ("a",):
            self.context.io.rule = self

    def check(self, proposal):
        return None
"""


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    desk = Desk(OWN, tmp_path)
    assert desk.place() is None
    return desk


@pytest.mark.parametrize(
    ("method", "body"),
    [
        ("reading", lambda: 1 / 0),
        ("reading", sys.exit),
        ("reading", lambda: "high"),
        ("reading", lambda: float("nan")),
        ("reading", lambda: 10**400),
        ("gauge", lambda: {"value": 1}),
        ("gauge", lambda: True),
    ],
)
def test_a_broken_gauge_is_left_out_with_one_alert(desk, method, body):
    setattr(desk.rule, method, body)
    for _ in range(2):
        assert {gauge.rule for gauge in desk.rules.gauges()} == {"max_order_volume"}
    assert desk.warnings.count("rule_failed") == 1


@pytest.mark.parametrize(
    "verdict", [True, "no", object(), Denial("own", 7), Denial("own", "\udc80")]
)
def test_a_cancel_goes_if_its_check_returns_nonsense(desk, verdict):
    desk.rule.check_cancel = lambda order, again: verdict
    assert desk.ask_cancel() is None
    assert "rule_failed" in desk.warnings


def test_waiting_for_nonsense_denies_the_order(desk):
    desk.rule.check = lambda proposal: WaitForCancels(7)
    assert "the rule failed" in desk.place().message


@pytest.mark.parametrize("start", [lambda desk: desk.begin_day(20260106), Desk.restart])
def test_a_rule_that_cannot_prepare_denies_orders_until_it_can(desk, start):
    desk.is_broken = True
    start(desk)
    desk.rules.review()
    assert "no such day" in desk.place().message
    with pytest.raises(InputError, match="the rule own cannot start"):
        desk.rules.reload(desk.config)
    desk.is_broken = False
    desk.rules.reload(desk.config)
    assert desk.place() is None


def test_a_first_start_is_refused_if_a_rule_cannot_prepare(desk):
    desk.is_broken, desk.rules, desk.journal = True, None, []
    desk.restart()
    with pytest.raises(InputError, match="the rule own cannot start"):
        desk.rules.review()
