from itertools import product

import pytest
from msgspec.structs import replace

from actors.risk.ledger import lifecycle
from actors.risk.ledger.transitions import Cause, is_legal
from runtime.model.messages import Report
from runtime.model.orders import Condition, Fill, Order, OrderState
from tests.support.risk.actor import RiskDesk, terms


@pytest.mark.parametrize(
    ("reported", "decided"),
    [("cancelled", "pending"), ("working", "cancelled"), ("working", "held")],
)
def test_an_illegal_change_is_refused_and_halts_the_account(reported, decided):
    desk = RiskDesk()
    order_id = desk.place()
    desk.report(order_id, reported)
    with desk.turn() as risk:
        risk.ledger.put(replace(desk.order(order_id), state=OrderState(decided)))
    assert desk.state(order_id) == reported
    assert desk.state(desk.place()) == "halted"


def test_no_report_or_fill_leads_outside_the_table():
    asked = terms(quantity=200)
    for before, reported, venue_id in product(OrderState, OrderState, ("", "V1")):
        filled = 200 if before is OrderState.FILLED else 0
        order = Order("A-1", "one", "broker", asked, 0, state=before, filled=filled)
        report = Report(order.id, reported, venue_order_id=venue_id)
        cause = lifecycle.cause_of(order, report)
        after = lifecycle.after_report(order, report, cause).state
        assert is_legal(cause, before, after), (before, reported)
        for quantity in (100, 200):
            fill = Fill("F1", order.id, asked.symbol, asked.side, quantity, asked.price)
            assert is_legal(Cause.FILL, before, lifecycle.after_fill(order, fill).state)


def test_an_old_report_does_not_undo_a_newer_one():
    desk = RiskDesk()
    order_id = desk.place()
    for reported, state in [("working",) * 2, ("pending", "working"), ("cancelled",) * 2]:
        desk.report(order_id, reported)
        assert desk.state(order_id) == state
    desk.report(order_id, "working")
    assert desk.state(order_id) == "cancelled"


def test_a_held_order_that_the_venue_turns_out_to_have_is_not_sent_again():
    desk = RiskDesk()
    order_id = desk.place(condition=Condition(at_or_above=110_000))
    desk.report(order_id, "working")
    desk.book(last=12)
    assert (desk.state(order_id), desk.submitted()) == ("working", [])
