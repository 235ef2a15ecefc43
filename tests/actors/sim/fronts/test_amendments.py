"""Busts, corrections, restatements and replacements, as a FIX 4.2 client sees them."""

import pytest

from actors.sim.exchange.facts import Execution
from tests.support.venues.fix_broker import STOCK, Broker, Login, values

# ExecTransType, ExecType, OrdStatus, OrderQty, CumQty, LeavesQty, LastShares
STANDING = 20, 150, 39, 38, 14, 151, 32


@pytest.fixture
def broker():
    return Broker()


@pytest.fixture
def login(broker):
    return Login(broker)


def test_a_bust_can_make_a_filled_order_work_and_fill_again(broker, login):
    _, fill = login.buy("a", 300, 11)
    broker.do("amend", kind="bust", reopen=True)
    [bust] = login.heard()
    assert (values(bust, *STANDING), bust[19]) == ("1 2 0 300 0 300 0", fill[17])
    assert bust[17] != fill[17]
    broker.offer(10, 100)
    assert values(login.heard()[0], *STANDING) == "0 1 1 300 100 200 100"
    assert [values(order, 11, 39) for order in login.status("*")] == ["a 1"]


def test_a_bust_can_leave_the_order_ended(broker, login):
    login.buy("a", 300, 11)
    broker.do("amend", kind="bust", order="a", reopen=False)
    broker.offer(10, 100)
    assert [values(report, *STANDING) for report in login.heard()] == ["1 2 4 300 0 0 0"]
    assert "no trade today" in broker.request("amend", kind="bust").error


@pytest.mark.parametrize("restart", ["restart", "restart_from_snapshot"])
def test_corrections_chain_and_are_resent_after_a_restart(broker, login, restart):
    _, fill = login.buy("a", 1500, 11)
    login.link.drop()
    broker.do("amend", kind="correct", quantity=400, price=10.5)
    getattr(broker, restart)()
    broker.do("amend", kind="correct", quantity=1500)
    first, second = Login(broker, login.number).say("35=2|7=4|16=5")
    assert values(first, *STANDING, 31, 6, 43) == "2 1 1 1500 400 1100 400 10.50 10.50 Y"
    assert values(second, *STANDING) == "2 2 2 1500 1500 0 1500"
    assert (first[19], second[19]) == (fill[17], first[17])


@pytest.mark.parametrize(("shares", "reason"), [(600, "5"), (1400, "4")])
def test_a_restated_order_fills_its_new_quantity(broker, login, shares, reason):
    login.buy("a", 1000)
    broker.do("amend", kind="restate", quantity=shares)
    broker.offer(10, 5000)
    restated, fill = login.heard()
    assert values(restated, *STANDING, 378) == f"0 D 0 {shares} 0 {shares} 0 {reason}"
    assert values(fill, *STANDING) == f"0 2 2 {shares} {shares} 0 {shares}"


@pytest.mark.parametrize("is_outside", [False, True])
def test_a_replaced_order_goes_by_its_new_id_also_after_a_restart(broker, login, is_outside):
    if is_outside:
        broker.do("outside_order", symbol=STOCK, side="buy", quantity=500, price=10)
    [accepted] = login.heard() or login.buy("a", 500)
    old, new = accepted[11], broker.do("amend", kind="replace", price=9)["latest_id"]
    assert values(login.heard()[0], 11, 41, 150, 39, 44) == f"{new} {old} 5 5 9.00"
    broker.offer(10, 1000)
    assert login.heard() == []
    broker.restart_from_snapshot()
    login = Login(broker, login.number)
    broker.offer(9, 200)
    assert values(login.heard()[0], 11, 37, 14) == f"{new} {accepted[37]} 200"
    assert values(login.status(old)[0], 11, 41) == f"{new} {old}"
    assert values(login.cancel(old)[0], 35, 102) == "9 2"
    assert values(login.cancel(new)[0], 41, 39) == f"{new} 4"


def test_the_journal_has_the_old_values_and_the_new(broker, login):
    _, fill = login.buy("a", 300, 11)
    broker.do("amend", kind="correct", quantity=200, price=10, reopen=True)
    _, change = broker.facts(Execution)[-1]
    old = change.amendment
    assert (old.trade, old.quantity, old.price) == (int(fill[17]), 300, 110_000)
    assert (change.quantity, change.price) == (200, 100_000)
    assert (old.before.filled_value, change.order.filled_value) == (33_000_000, 20_000_000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kind": "undo"}, "kind"),
        ({"kind": "bust", "order": "nobody"}, "has no order 'nobody'"),
        ({"kind": "bust", "quantity": 100}, "a bust takes a whole trade"),
        ({"kind": "correct", "quantity": 1600}, "would have 1600 filled"),
        ({"kind": "correct", "quantity": 1000}, "already"),
        ({"kind": "correct", "price": 10.001}, "off the tick"),
        ({"kind": "restate", "order": "a", "quantity": 900}, "1000 have filled"),
        ({"kind": "restate", "reopen": True}, "reopen is for"),
        ({"kind": "replace", "order": "a", "price": 12}, "would cross"),
    ],
)
def test_a_wrong_amendment_changes_nothing_and_says_why(broker, login, arguments, cause):
    login.buy("a", 1500, 11)
    broker.do("outside_order", symbol=STOCK, side="sell", quantity=100, price=12)
    before = broker.facts(Execution)
    assert cause in broker.request("amend", **arguments).error
    assert broker.facts(Execution) == before


def amend_at_random(seed):
    broker = Broker(seed=seed)
    login, replies = Login(broker), []
    for turn in range(10):
        broker.offer(11 - turn % 2, 400)
        login.buy(f"o{turn}", 300, 11)
        login.buy(f"p{turn}", 300, 9)
        replies += [broker.do("amend", kind=k) for k in ("correct", "bust", "restate", "replace")]
        login.heard()
    orders = login.status("*")
    held = sum(each.quantity for each in broker.actor._exchange.clearing.holdings("broker"))
    assert held == sum(int(order[14]) for order in orders)
    return replies


def test_the_seed_picks_the_amendments_and_the_position_stays_the_sum_of_the_orders():
    assert amend_at_random(1) == amend_at_random(1) != amend_at_random(2)
