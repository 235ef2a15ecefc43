"""The day's totals, when the venue changes an order or has one that we had not sent."""

from actors.risk.limits.counters.totals import Total
from runtime.model import messages as m
from runtime.model.orders import Condition, OrderState
from runtime.model.prices import to_scaled
from tests.support.risk.actor import RiskDesk, terms


def total(desk, which):
    return desk.actor._rulebook._counters.tallies["broker", "", ""].totals[which]


def test_what_a_restatement_adds_counts_as_ordered():
    desk = RiskDesk()
    more = terms("buy", 300)
    desk.message("broker", m.Report(desk.place(), OrderState.WORKING, terms=more, restated=True))
    assert total(desk, Total.ORDERED_VOLUME) == 300


def test_a_held_order_that_the_venue_turns_out_to_have_counts_once():
    desk = RiskDesk()
    order_id = desk.place(condition=Condition(at_or_above=to_scaled(11)))
    desk.report(order_id, "working")
    desk.fill(order_id)
    assert total(desk, Total.ORDERS) == 1


def test_an_order_that_fills_again_after_a_bust_is_one_filled_order():
    desk = RiskDesk()
    fill = desk.execution(desk.order(order_id := desk.place()))
    report = m.Report(order_id, OrderState.WORKING)
    desk.message("broker", fill, m.FillAmended("X", fill.id, order_id, report=report))
    desk.fill(order_id)
    assert total(desk, Total.FILLED_ORDERS) == 1
