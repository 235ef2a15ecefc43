"""Made-up records that just reach a limit. With the limit one lower, the checker must object."""

from dataclasses import replace as replace_fields

import pytest
from msgspec.structs import replace

from actors.sim.exchange.facts import Amendment, Event, Execution, Origin, Received, SimOrder
from actors.verification.checker.deeds import Move
from actors.verification.checker.evidence import Delay, Evidence
from actors.verification.checker.limit_tables import JUDGED
from actors.verification.checker.promises import judge
from runtime.core.actor import MILLISECOND_NS
from runtime.core.loader import load_config
from runtime.core.loading.plugins import entry_points
from runtime.model.messages import Submit
from runtime.model.orders import Offset, Order, OrderState, OrderType, Side, Terms

A, B = "SR501.CZCE", "CF501.CZCE"
TRANSIT_NS = 10 * MILLISECOND_NS
TARIFF = [{"above": 1, "low_ratio": 0, "high_ratio": 1}]

# They hold a price, a phase, a symbol, funds or a loss, or are a tariff. The last is promise 5.
OTHER_RULES = {
    *("allowed_symbols", "barred_symbols", "closable", "funds", "lot", "max_book_age_seconds"),
    *("max_daily_loss", "max_drawdown", "max_price_distance_percent", "message_fee_tiers"),
    *("price_cage", "price_limits", "sellable", "tick", "trading_phase", "venue_volume"),
    "self_trade",
}


class Record:
    """Each step takes a millisecond. Strategies x and y trade at `one`, and z at `two`."""

    def __init__(self):
        self.evidence = Evidence([], [], {}, {}, [], [], [], {})
        self.now_ns = 10**18

    def wait(self, milliseconds):
        self.now_ns += milliseconds * MILLISECOND_NS

    def note(self, fact):
        self.wait(1)
        self.evidence.exchange.append((self.now_ns, fact))
        return fact.order

    def order(self, lots, side=Side.BUY, by="x", symbol=A, *, late_ms=0, name="", login=0, **terms):
        account, number = "two" if by == "z" else "one", len(self.evidence.exchange)
        terms = Terms(symbol, side, lots, **{"price": 10_000, "offset": Offset.OPEN, **terms})
        order = SimOrder(account, f"{name}{number}", number, terms, OrderState.WORKING)
        if not by:
            return self.note(Received(replace(order, origin=Origin.OUTSIDE)))
        passed_ns = self.now_ns - late_ms * MILLISECOND_NS
        sent = Submit("1.1", Order(order.id, by, account, terms, passed_ns))
        self.evidence.submits.append((passed_ns, sent))
        return self.note(Received(order, login=login))

    def event(self, event, order, **more):
        return self.note(Execution(len(self.evidence.exchange), event, order, 0, **more))

    def cancel(self, order):
        self.event(Event.CANCELLED, replace(order, state=OrderState.CANCELLED))

    def fill(self, order, price=10_000, counterparty=""):
        lots = order.terms.quantity
        done = replace(order, state=OrderState.FILLED, filled=lots)
        return self.event(Event.TRADED, done, quantity=lots, price=price, counterparty=counterparty)

    def restate(self, order, lots):
        larger = replace(order, terms=replace(order.terms, quantity=lots))
        self.event(Event.RESTATED, larger, amendment=Amendment(order))


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    rows = f"symbol,kind,tick,lot,multiplier\n{A},future,1,1,10\n{B},future,1,1,10\n"
    (folder / "instruments.csv").write_text(rows)
    (folder / "own.toml").write_text("max_order_volume = 2\n")
    strategies = "".join(
        f"[strategies.{name}]\nclass = 'a:B'\nvenue = '{venue}'\nsymbols = ['{A}']\n"
        for name, venue in (("x", "one"), ("y", "one"), ("z", "two"))
    )
    path = folder / "bulkhead.toml"
    path.write_text(f"[venues.one]\nkind = 'zce'\n[venues.two]\nkind = 'fix'\n{strategies}")
    config = load_config(path)

    def judged(record, risk, delays=(), promise=4):
        found = judge(
            replace(config, risk=risk), replace_fields(record.evidence), TRANSIT_NS, delays
        )
        return [text for text in found if text.startswith(f"promise {promise}")]

    return judged


def busy_day():
    """Each of x, y and z does the same in each symbol, but for x in B, which stays idle."""
    record = Record()
    for by, symbol in (("x", A), ("y", A), ("y", B), ("z", A)):
        record.cancel(record.order(3, by=by, symbol=symbol))
        rejected = record.order(1, by=by, symbol=symbol)
        record.event(Event.REJECTED, replace(rejected, state=OrderState.REJECTED))
        record.fill(record.order(3, by=by, symbol=symbol))
        record.order(2, by=by, symbol=symbol, price=20_000)
        record.order(4, Side.SELL, by=by, symbol=symbol)
    return record


SCOPES = {
    "top": lambda keys: keys,
    "account": lambda keys: {"accounts": {"two": keys}},
    "strategy": lambda keys: {"strategies": {"y": keys}},
    "symbol": lambda keys: {"symbols": {A: keys}},
    "group": lambda keys: {"groups": {"firm": {"accounts": ["one", "two"], **keys}}},
}
# The most that the busy day reaches in each of those. None where the key cannot be set.
REACHED = {
    "max_order_volume": (4, 4, 4, 4, 4),
    "max_order_value": (40, 40, 40, 40, 40),
    "max_position": (10, 5, 5, 10, 15),
    "max_long_position": (10, 5, 5, 10, 15),
    "max_short_position": (8, 4, 4, 8, 12),
    "max_account_position": (15, 5, 10, None, 20),
    "max_open_orders": (6, 2, 4, 4, 8),
    "max_messages_per_second": (18, 6, 12, 12, 24),
    "max_messages_per_day": (18, 6, 12, 12, 24),
    "max_orders_per_day": (15, 5, 10, 10, 20),
    "max_cancels_per_day": (3, 1, 2, 2, 4),
    "max_rejects_per_day": (3, 1, 2, 2, 4),
    "max_ordered_volume_per_day": (39, 13, 26, 26, 52),
    "max_cancelled_volume_per_day": (9, 3, 6, 6, 12),
    "max_cancels_per_contract": (2, 1, 1, 2, 3),
    "max_large_cancels_per_contract": (2, 1, 1, 2, 3),
    "max_repeated_orders": (4, 2, 2, 4, 6),
    "max_message_fee": (16, 5, None, 11, 22),
}
CASES = [
    (rule, scope, most)
    for rule, each in REACHED.items()
    for scope, most in zip(SCOPES, each, strict=True)
    if most
]


def test_every_rule_is_judged_or_is_no_limit_of_these_kinds():
    assert set(REACHED) == JUDGED
    assert set(entry_points("bulkhead.rules")) - OTHER_RULES == JUDGED


@pytest.mark.parametrize(("rule", "scope", "most"), CASES)
def test_each_limit_in_each_scope_is_found_passed_by_one(findings, rule, scope, most):
    def with_limit(limit):
        risk = {"large_cancel_volume": 3, "message_fee_tiers": TARIFF}
        return findings(busy_day(), risk | SCOPES[scope]({rule: limit}))

    assert with_limit(most) == []
    assert f"and {rule} is {most - 1} for" in with_limit(most - 1)[0]


def test_presets_count_unless_a_key_beside_them_says_otherwise(findings):
    assert findings(busy_day(), {"preset": "own.toml"})
    assert not findings(busy_day(), {"preset": "own.toml", "max_order_volume": False})
    record = Record()
    for _ in range(300):
        record.order(1)
    (found,) = findings(record, {"accounts": {"one": {"preset": ["szse-stocks-2025-07"]}}})
    assert "max_messages_per_second is 299" in found


def test_a_market_order_is_valued_at_what_it_traded_for(findings):
    record = Record()
    record.fill(record.order(2, price=0, type=OrderType.MARKET), price=30_000)
    assert not findings(record, {"max_order_value": 60})
    assert findings(record, {"max_order_value": 59})


def test_messages_that_the_network_has_bunched_are_no_burst(findings):
    for late_ms, is_burst in ((1_000, False), (990, True)):
        record = Record()
        record.order(1, late_ms=late_ms)
        record.order(1)
        assert bool(findings(record, {"max_messages_per_second": 1})) is is_burst


def test_counts_start_again_with_the_exchanges_day(findings):
    record = Record()
    record.order(1)
    record.evidence = replace_fields(record.evidence, day_changes=[record.now_ns])
    record.wait(20)
    record.order(1)
    assert not findings(record, {"max_orders_per_day": 1})
    record.order(1)
    assert findings(record, {"max_orders_per_day": 1})


def test_an_order_on_its_way_when_the_day_changes_counts_against_the_new_day(findings):
    record = Record()
    record.evidence = replace_fields(record.evidence, day_changes=[record.now_ns])
    record.order(1, late_ms=5)
    record.wait(20)
    record.order(1)
    assert findings(record, {"max_orders_per_day": 1})


@pytest.mark.parametrize(("by", "is_excused"), [("x", False), ("z", True)])
def test_only_in_fix_an_order_counts_against_the_day_of_its_login(findings, by, is_excused):
    record = Record()
    logins = {(account, day + 1): day for account in ("one", "two") for day in (0, 1)}
    record.evidence = replace_fields(
        record.evidence, day_changes=[record.now_ns], login_days=logins
    )
    record.order(1, by=by, login=1)
    record.order(1, by=by, login=2)
    assert bool(findings(record, {"max_orders_per_day": 1})) is not is_excused
    record.order(1, by=by, login=2)
    assert findings(record, {"max_orders_per_day": 1})


@pytest.mark.parametrize("rule", ["max_position", "max_long_position", "max_account_position"])
@pytest.mark.parametrize("deed", ["restatement", "outside order"])
def test_what_others_did_counts_from_when_we_could_know(findings, rule, deed):
    def objects(after_ms, side=Side.BUY, stall_ms=0):
        record = Record()
        record.restate(record.order(1), 5) if deed == "restatement" else record.order(5, by="")
        stall_ns = stall_ms * MILLISECOND_NS
        delays = [Delay(record.now_ns, record.now_ns + stall_ns, stall_ns)]
        record.wait(after_ms)
        record.order(1, side)
        return bool(findings(record, {rule: 4}, delays))

    assert objects(11) and not objects(9)
    assert not objects(11, Side.SELL)
    assert objects(111, stall_ms=100) and not objects(109, stall_ms=100)


def test_the_operators_close_is_not_held_to_counts_and_counts_towards_them(findings):
    record = Record()
    record.order(1, name="op.")
    assert not findings(record, {"max_orders_per_day": 0, "max_open_orders": 0})
    assert findings(record, {"max_order_volume": 0})
    record.order(1)
    assert findings(record, {"max_orders_per_day": 1})


def test_lots_that_the_operator_moves_count_for_their_new_strategy(findings):
    record, risk = Record(), {"strategies": {"x": {"max_position": 3}}}
    record.evidence.deeds.moves.append(Move(record.now_ns - 1, "one", "x", A, Side.BUY, 2))
    record.order(1)
    assert not findings(record, risk)
    record.order(1)
    assert findings(record, risk)


def test_a_trade_within_a_group_is_a_self_trade(findings):
    record = Record()
    sale, purchase = record.order(1, Side.SELL), record.order(1, by="z")
    record.fill(sale, counterparty="two")
    record.fill(purchase, counterparty="one")
    assert not findings(record, {}, promise=5)
    assert findings(record, SCOPES["group"]({}), promise=5)


@pytest.mark.parametrize(("after_ms", "is_ours"), [(9, False), (11, True)])
def test_hitting_an_outside_order_is_a_self_trade_once_we_could_know(findings, after_ms, is_ours):
    record = Record()
    sale = record.order(1, Side.SELL, by="")
    record.wait(after_ms)
    purchase = record.order(1)
    record.fill(sale, counterparty="one")
    record.fill(purchase, counterparty="one")
    assert bool(findings(record, {}, promise=5)) is is_ours
