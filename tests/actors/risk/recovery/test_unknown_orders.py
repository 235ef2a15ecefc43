"""Orders whose fate the venue cannot tell. The limit on the position is 1,000 throughout."""

import pytest

from runtime.model import messages as m
from runtime.model.accounts import Holding, Statement
from runtime.model.orders import Condition, Side
from runtime.model.prices import to_scaled
from tests.support.risk.actor import STOCK, RiskDesk, terms


@pytest.fixture
def desk():
    return RiskDesk(opening=(), cancel_on_crash=False, max_position=1000)


def rest(desk, *arguments):
    desk.report(order_id := desk.place(*arguments), "working")
    return order_id


def next_morning(desk, *answers):
    desk.day += 1
    desk.message("broker", m.TradingDay("broker", desk.day))
    desk.crash_after_snapshot(*answers)


@pytest.mark.parametrize("was_acknowledged", [True, False])
def test_an_order_purged_overnight_stays_counted_and_halts(desk, was_acknowledged):
    order_id = rest(desk, "buy", 1000) if was_acknowledged else desk.place("buy", 1000)
    next_morning(desk, m.NotFound(order_id, is_final=False))
    desk.message("broker", m.NotFound(order_id, is_final=True))
    assert desk.state(order_id) == "unknown"
    assert order_id in desk.halts()["fate_unknown"]
    assert "bulkhead adjust order" in desk.halts()["fate_unknown"]
    desk.request("resume")
    desk.reconcile(m.NotFound(order_id, is_final=False))
    assert desk.state(desk.place()) == "max_position"


def test_positions_that_agree_settle_it(desk):
    order_id = rest(desk, "buy", 1000)
    next_morning(desk, m.NotFound(order_id, is_final=False), Statement(()))
    assert (desk.state(order_id), desk.halts()) == ("expired", {})


def test_positions_that_differ_do_not(desk):
    order_id = rest(desk, "buy", 1000)
    answers = m.NotFound(order_id, False), Statement((Holding(STOCK, Side.BUY, yesterday=1000),))
    next_morning(desk, *answers)
    desk.reconcile(*answers)
    assert desk.state(order_id) == "unknown"
    assert set(desk.halts()) == {"fate_unknown", "positions_differ"}


def test_nor_do_positions_that_a_purchase_and_a_sale_could_have_left_alone(desk):
    orders = [rest(desk, "buy", 100, 9), rest(desk, "sell", 100, 11)]
    next_morning(desk, *(m.NotFound(each, False) for each in orders), Statement(()))
    assert [desk.state(each) for each in orders] == ["unknown", "unknown"]
    assert set(desk.halts()) == {"fate_unknown"}


def test_an_order_that_is_denied_once_counts_until_it_is_denied_again(desk):
    order_id = desk.place("buy", 1000)
    desk.reconcile(m.NotFound(order_id, is_final=False))
    assert (desk.state(order_id), desk.state(desk.place())) == ("unknown", "max_position")
    desk.message("broker", m.NotFound(order_id, is_final=True))
    assert (desk.state(order_id), desk.state(desk.place())) == ("expired", "pending")


@pytest.mark.parametrize("sign", ["report", "fill"])
def test_one_that_comes_back_to_life_after_that_is_counted_and_halts(desk, sign):
    order_id = desk.place("buy", 1000)
    desk.reconcile(m.NotFound(order_id, is_final=True))
    desk.report(order_id, "working") if sign == "report" else desk.fill(order_id)
    assert desk.account.exposure(STOCK).worst == 1000
    assert order_id in desk.halts()["late_order"]


def test_a_rejected_order_that_the_venue_took_after_all_is_counted_and_halts(desk):
    order_id = desk.place("buy", 1000)
    desk.message("broker", m.Report(order_id, m.OrderState.REJECTED, reason="timed out"))
    desk.report(order_id, "working")
    assert (desk.state(order_id), set(desk.halts())) == ("working", {"late_order"})


def test_an_order_that_the_venue_will_not_speak_of_halts_and_can_be_cancelled(desk):
    order_id = desk.place()
    desk.reconcile(m.Untraceable(order_id, "the broker gives no status"))
    assert "the broker gives no status" in desk.halts()["fate_unknown"]
    desk.request("cancel_all")
    assert desk.cancelled() == [order_id]


@pytest.mark.parametrize(("is_replay", "halts"), [(False, {"fate_unknown"}), (True, set())])
def test_an_order_halts_a_second_time_only_if_the_venue_had_found_it(desk, is_replay, halts):
    order_id = rest(desk)
    desk.reconcile(m.NotFound(order_id, is_final=False))
    desk.request("resume")
    if is_replay:
        desk.message("broker", m.VenueDown("cut"))
    desk.report(order_id, "working")
    desk.reconcile(m.NotFound(order_id, is_final=False))
    assert set(desk.halts()) == halts


@pytest.mark.parametrize("beyond_journal", [False, True])
def test_use_beyond_the_journal_makes_a_lost_replay_halt(desk, beyond_journal):
    desk.message("broker", m.EarlierUse("it expects 90", beyond_journal), m.ReplayLost())
    assert ("records_lost" in desk.halts()) == beyond_journal


def test_the_first_statement_ever_settles_nothing_since_it_is_adopted_unchecked():
    desk = RiskDesk(opening=None, cancel_on_crash=False, max_position=1000)
    order_id = rest(desk, "buy", 1000)
    statement = Statement((Holding(STOCK, Side.BUY, yesterday=1000),))
    next_morning(desk, m.NotFound(order_id, is_final=False), statement)
    assert (desk.state(order_id), set(desk.halts())) == ("unknown", {"fate_unknown"})


def outside(*arguments, filled=0):
    return m.Report("17", m.OrderState.WORKING, filled, 0, "17", terms=terms(*arguments))


def test_the_id_of_an_outside_order_that_was_settled_this_morning_may_serve_again(desk):
    desk.message("broker", outside("sell", 100))
    next_morning(desk, m.NotFound("17", is_final=False), Statement(()))
    desk.message("broker", outside("buy", 1000))
    assert (desk.state(desk.place()), desk.halts()) == ("max_position", {})


def test_an_outside_order_under_the_id_of_an_open_one_is_counted_and_halts(desk):
    desk.message("broker", outside("sell", 100))
    next_morning(desk, outside("buy", 1000))
    assert desk.order("17").terms == terms("buy", 1000)
    assert set(desk.halts()) == {"orders_differ"}


@pytest.mark.parametrize("is_reported", [False, True])
def test_a_held_order_that_may_have_fired_in_lost_records_does_not_fire_again(desk, is_reported):
    order_id = desk.place(condition=Condition(at_or_above=to_scaled(11)))
    desk.message("broker", m.VenueDown("cut"), m.EarlierUse("it expects 90", beyond_journal=True))
    if is_reported:
        desk.report(order_id, "working")
    desk.reconcile()
    desk.book(last=11)
    assert (desk.submitted(), desk.halts()) == ([], {})
    assert desk.state(order_id) == ("working" if is_reported else "expired")
    assert desk.events("held_orders_expired")


def test_positions_that_agree_do_not_make_up_for_records_lost_on_an_earlier_day(desk):
    desk.message("broker", m.VenueDown("cut"), m.EarlierUse("it expects 90", beyond_journal=True))
    next_morning(desk, Statement(()))
    assert set(desk.halts()) == {"records_lost"}


def test_positions_that_the_operator_has_adopted_do_not_settle_an_order(desk):
    order_id = rest(desk, "buy", 1000)
    answers = m.NotFound(order_id, False), Statement((Holding(STOCK, Side.BUY, yesterday=1000),))
    next_morning(desk, *answers)
    desk.reconcile(*answers)
    desk.request("resume", accept=True)
    for _ in range(3):
        desk.reconcile(*answers)
    assert (desk.account.position(None, STOCK).long, desk.state(order_id)) == (1000, "unknown")


@pytest.mark.parametrize("state", ["working", "cancelled"])
def test_an_outside_order_is_not_taken_for_yesterdays_with_the_same_venue_id(desk, state):
    yesterdays = "X" if state == "working" else desk.place("buy", 300)
    report = m.Report(yesterdays, m.OrderState(state), 0, 0, "V1", terms=terms("buy", 300))
    desk.message("broker", report, m.EarlierUse("it expects 90", beyond_journal=True))
    desk.reconcile()
    next_morning(desk, m.Report("Y", m.OrderState.FILLED, 200, 0, "V1", terms=terms("buy", 200)))
    assert (desk.order("Y").filled, desk.order(yesterdays).filled) == (200, 0)


@pytest.mark.parametrize("was_acknowledged", [True, False])
def test_positions_do_not_settle_an_order_that_may_still_rest(desk, was_acknowledged):
    order_id = rest(desk) if was_acknowledged else desk.place()
    next_morning(desk, m.Untraceable(order_id, "the list is refused"), Statement(()))
    assert (desk.state(order_id), set(desk.halts())) == ("unknown", {"fate_unknown"})


@pytest.mark.parametrize(("is_final", "state"), [(False, "unknown"), (True, "expired")])
def test_an_unacknowledged_order_of_yesterday_also_needs_its_second_denial(desk, is_final, state):
    order_id = desk.place()
    next_morning(desk, m.NotFound(order_id, is_final), Statement(()))
    assert (desk.state(order_id), desk.halts()) == (state, {})
