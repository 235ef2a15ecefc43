"""A user's rule reads all that it could in a release, and changes none of it."""

import copy
import json
from pathlib import Path

import pytest
from msgspec.structs import replace

from actors.risk import Proposal, Rule, Side
from actors.risk.ledger.account import Account
from actors.risk.limits.read_only import ReadOnlyError, read_only
from runtime.model.orders import Fill, Hedge, Offset
from tests.support.risk.rules import FUTURE, OTHER, STOCK, Desk

RELEASED = json.loads((Path(__file__).parents[3] / "released/129ae87.json").read_text())
LONG = (Side.BUY, Hedge.SPECULATION)
OWN = "[risk.rules.own]\nclass = 'own.py:Own'\nlimit = 1\n"
SOURCE = """
from actors.risk import Rule

class Own(Rule):
    action = staticmethod(lambda rule, proposal: None)

    def prepare(self):
        if self.scope.venues == ("a",):
            self.context.io.rule = self

    def check(self, proposal):
        self.seen = proposal
        self.action(self, proposal)
"""


@pytest.fixture
def desk(tmp_path):
    """With a position, an open order, and a user's rule that runs `desk.rule.action`."""
    (tmp_path / "own.py").write_text(SOURCE)
    desk = Desk(f"max_messages_per_second = 100\n{OWN}", tmp_path)
    desk.own(cash=100_000, stock=200)
    assert desk.place(2, symbol=FUTURE) is None
    desk.fill()
    assert desk.place(100) is None
    return desk


def state(desk):
    return copy.deepcopy([*desk.ledger.snapshot(), *desk.rules.snapshot()])


@pytest.mark.parametrize(
    "change",
    [
        "account.cash = 10**12",
        "del account.cash",
        "account.live.clear()",
        "account.live.pop('2')",
        "del account.live['2']",
        "account.marks[STOCK] = None",
        "account.set_mark(STOCK, None)",
        "account.apply(proposal.order)",
        "account.assuming(proposal.order)",
        "account._ended.clear()",
        "account.whole.worst_total = 0",
        "account.whole.changed.add(1)",
        "account.part('one').exposures.clear()",
        "account.exposure(STOCK).buys.quantity -= 100",
        "account.exposure(STOCK).buys.claims[1] = 1",
        "account.exposure(FUTURE).roll()",
        "account.exposure(FUTURE).pockets[LONG].lots.append((1, 1))",
        "account.exposure(FUTURE).side_pockets(Side.BUY).clear()",
        "account.exposure(FUTURE).lots_of(Side.BUY)[0].take_today(1)",
        "next(iter(account.parts.values())).open_count = 0",
        "account.whole.exposures.copy()[STOCK].long = 0",
        "rule.accounts[0].stated = False",
        "rule.context.accounts.pop('a')",
        "rule.context.books.clear()",
        "books = rule.context.books; books |= {STOCK: None}",
        "rule.context.counters.tallies['a', '', ''].totals[0] = 0",
        "rule.context.counters.sent(proposal.order)",
        "proposal.terms = None",
        "proposal.legs = ()",
    ],
)
def test_a_rule_that_changes_anything_denies_the_order_and_changes_nothing(desk, change):
    names = {"STOCK": STOCK, "FUTURE": FUTURE, "LONG": LONG, "Side": Side}
    desk.rule.action = lambda rule, proposal: exec(
        change, {"rule": rule, "proposal": proposal, "account": proposal.account, **names}
    )
    before = state(desk)
    denial = desk.place()
    assert denial.rule == "own"
    assert "a rule may read the account and the order, but not" in denial.message
    assert state(desk) == before
    desk.rule.action = lambda rule, proposal: None
    assert desk.place() is None


CHANGES = {
    "Account": {"apply", "assuming", "limit_volume", "set_mark", "use_volume"},
    "Portfolio": {"book", "count", "restore"},
    "Exposure": {"book", "count", "price_unknown_lots", "restore", "roll"},
    "OpenSide": {"lift", "rest"},
    "Pocket": {"add", "take_today", "take_yesterday"},
    "Counters": {
        "adopt", "apply", "assuming", "begin_day", "cancel_sent", "changed", "save", "sent",
    },
    "Tally": {"note_messages"},
}  # fmt: skip


@pytest.mark.parametrize("kind", CHANGES)
def test_every_released_attribute_and_query_still_reads(desk, kind):
    account, counters, order = desk.rule.accounts[0], desk.rule.context.counters, desk.last
    view = {
        "Account": account,
        "Portfolio": account.whole,
        "Exposure": account.exposure(FUTURE),
        "OpenSide": account.exposure(STOCK).buys,
        "Pocket": account.exposure(FUTURE).pockets[LONG],
        "Counters": counters,
        "Tally": counters.tallies["a", "", ""],
    }[kind]
    given = {
        "symbol": FUTURE, "strategy": "one", "side": Side.BUY, "hedge": Hedge.SPECULATION,
        "offset": Offset.CLOSE, "order": order, "order_id": order.id, "terms": order.terms,
        "fill": Fill("f", "1", FUTURE, Side.SELL, 1, 100_000), "venue_order_id": "v", "book": None,
        "price": 100_000, "previous_price": 100_000, "venue": "a", "now_ns": desk.now_ns,
    }  # fmt: skip
    before = state(desk)
    for name, parameters in RELEASED[f"rules read {kind}"].items():
        member = getattr(view, name)
        if name in CHANGES[kind]:
            with pytest.raises(ReadOnlyError, match=name):
                member()
        elif isinstance(parameters, list):
            keywords = [each.partition("=")[0] for each in parameters]
            member(**{keyword: given[keyword] for keyword in keywords})
    assert state(desk) == before


def test_views_read_as_the_things_themselves(desk):
    real, proposal = desk.ledger.accounts["a"], desk.rule.seen
    account = proposal.account
    assert account is desk.rule.accounts[0]
    assert isinstance(proposal, Proposal)
    assert isinstance(account, Account)
    assert (proposal.price, proposal.order) == (10, desk.last)
    assert account.available == real.available
    assert account.live == real.live == dict(account.live) == copy.copy(account.live)
    assert account.live | {} == real.live
    assert account.positions(None) == real.positions(None)
    assert list(account.snapshot()) == list(real.snapshot())
    assert list(account.exposure(FUTURE).pockets[LONG].lots) == [(2, 200_000)]
    assert desk.rule.context.counters.tallies["a", "", ""].totals[:2] == [2, 0]
    assert desk.rule.context.books[STOCK] == (desk.books[STOCK], desk.now_ns)
    account.positions(None).reverse()  # an answer is the rule's own


def test_a_view_taken_before_the_first_order_follows_the_ledger(desk):
    exposure = desk.rule.accounts[0].exposure(OTHER, "two")
    totals = desk.rule.context.counters.tallies["a", "two", OTHER]
    assert desk.place(3, symbol=OTHER, by="two") is None
    assert (exposure.worst, totals.open_volume) == (3, 3)


def test_reading_what_is_not_there_leaves_the_books_as_they_were(desk):
    account, before = desk.rule.accounts[0], state(desk)
    assert account.whole.exposures.get("nothing") is None
    assert account.exposure("nothing", "nobody").position == 0
    assert account.exposure(STOCK).buys.claims["nothing"] == 0
    for read in (
        lambda: account.part(None),
        lambda: account.exposure(7, "one"),
        lambda: account.whole.value(None),
        lambda: account.whole.exposures[7],
        lambda: desk.rule.context.counters.tallies["a"],
    ):
        with pytest.raises(TypeError):
            read()
    assert state(desk) == before
    desk.begin_day(20260106)
    assert desk.place() is None


def test_asking_about_a_later_second_forgets_no_message(desk):
    totals = desk.rule.context.counters.tallies["a", "", ""]
    assert totals.in_last_second(desk.now_ns * 2) == 0
    assert totals.in_last_second(desk.now_ns) == 2


def test_the_legs_of_an_order_cannot_be_changed(desk):
    order = replace(desk.last, legs_filled={FUTURE: 1})
    seen = read_only(order)
    assert (seen, seen.leg_exposures()) == (order, order.leg_exposures())
    with pytest.raises(ReadOnlyError):
        seen.legs_filled[FUTURE] = 2


def test_a_gauge_that_changes_the_account_is_left_out_with_an_alert(desk):
    desk.rule.reading = lambda: desk.rule.accounts[0].live.clear()
    assert {gauge.rule for gauge in desk.rules.gauges()} == {"max_messages_per_second"}
    assert "rule_failed" in desk.warnings


def test_the_rules_that_ship_read_the_ledger_itself(desk):
    ours = [rule for rule in desk.rules._rules if rule.name != "own"]
    assert {type(rule.accounts[0]) for rule in ours} == {Account}
    assert all(isinstance(rule, Rule) and "check" not in vars(rule) for rule in ours)
