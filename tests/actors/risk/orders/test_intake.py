import pytest

from actors.risk.orders.held import MAX_HELD
from actors.risk.orders.throttle import DENIAL_BURST, LOGGED_PER_SECOND
from runtime.core.streams.frames import Batch, MarketBatch, Resume
from runtime.model import messages as m
from runtime.model.market import Book, Phase
from runtime.model.orders import Condition, Offset, OrderState
from runtime.model.prices import to_scaled
from tests.support.risk.actor import FUTURE, STOCK, RiskDesk, terms

ABOVE = Condition(at_or_above=to_scaled("10.05"))


def test_orders_in_flight_use_up_the_limit_while_acknowledgements_stall():
    desk = RiskDesk(max_position=600)
    states = [desk.state(desk.place(strategy=name)) for name in ("one", "two", "three", "one")]
    assert states == ["pending", "pending", "pending", "max_position"]


def test_a_cancel_is_not_overtaken_by_the_book_that_meets_its_orders_condition():
    desk = RiskDesk()
    cancelled, fired = (desk.place("buy", 100, 10.1, condition=ABOVE) for _ in range(2))
    book = Book(STOCK, 0, 100_900, 101_100, b"", b"", 101_000, phase=Phase.CONTINUOUS)
    with desk.turn() as risk:
        risk.on_market("feed", book)
        risk.on_message("one", m.CancelOrder(cancelled))
    assert [order.id for order in desk.submitted()] == [fired]
    assert desk.state(cancelled) == "cancelled"


def test_a_strategy_is_told_that_an_order_is_pending_only_if_it_was_held():
    desk = RiskDesk()
    desk.place()
    assert desk.take("one", m.OrderUpdate) == []
    desk.place("buy", 100, 10.1, condition=ABOVE)
    desk.book(last=10.1)
    assert [each.order.state for each in desk.take("one", m.OrderUpdate)] == ["held", "pending"]


def test_a_report_that_bears_its_fill_is_one_change_and_counts_once():
    desk = RiskDesk()
    order = desk.order(desk.place("buy", 200))
    report = m.Report(order.id, OrderState.WORKING, 100, 0, "V", fill=desk.execution(order, 100))
    desk.message("broker", report, report)
    [update] = desk.take("one")
    assert (update.order.state, update.order.venue_order_id) == ("working", "V")
    assert (update.fill.quantity, update.position.quantity) == (100, 100)
    desk.crash()
    desk.message("broker", report)
    assert desk.order(order.id).filled == 100


def test_an_order_is_checked_against_a_book_that_came_in_the_same_turn():
    desk = RiskDesk()
    desk.book(stale=True)
    book = Book(STOCK, 0, 99_900, 100_100, b"", b"", 100_000, phase=Phase.CONTINUOUS)
    request = m.NewOrder(str(desk.run), "A-0", "broker", terms(), desk.wall_ns)
    with desk.turn():
        desk.node.receive(
            [
                Resume("one", 5, desk.run, 0, 0, 0, False),
                Batch("one", 5, 1, [request]),
                MarketBatch("broker", 1, desk.run, 1, 0, [book], True),
            ]
        )
    assert desk.state("A-0") == "pending"


def test_a_cancel_asked_for_before_the_venue_can_take_it_is_held_then_sent():
    desk = RiskDesk()
    order = desk.place()
    desk.message("broker", m.VenueDown("cut"))
    desk.message("one", m.CancelOrder(order))
    desk.advance(1)
    assert desk.cancelled() == []
    desk.crash()
    assert desk.cancelled() == [order]


def test_an_order_whose_cancel_times_out_stays_open_and_counted():
    desk = RiskDesk(max_position=400)
    order = desk.place()
    desk.message("one", m.CancelOrder(order))
    desk.report(order, "unknown")
    assert desk.state(desk.place()) == "max_position"
    desk.report(order, "cancelled")
    assert desk.state(desk.place()) == "pending"


def test_an_id_from_before_a_restart_is_not_sent_again():
    desk = RiskDesk()
    order = desk.place()
    desk.crash()
    desk.message("one", m.NewOrder(str(desk.run), order, "broker", terms(), desk.wall_ns))
    assert [one.id for one in desk.submitted()] == [order]


def test_orders_are_denied_while_the_replay_is_still_coming():
    desk = RiskDesk()
    desk.message("broker", m.VenueUp("new"))
    assert desk.state(desk.place()) == "not_ready"
    desk.message("broker", m.Reconciled("new"))
    assert desk.state(desk.place()) == "pending"


def holding_both_days(**risk):
    desk = RiskDesk(**risk)
    desk.fill(desk.place("buy", 200, symbol=FUTURE))
    desk.sent.clear()
    return desk


def test_a_close_is_split_by_day_and_cancelled_as_one():
    desk = holding_both_days()
    order = desk.place("sell", 400, symbol=FUTURE, offset="close")
    assert [(o.id, o.parent, o.terms.offset, o.terms.quantity) for o in desk.submitted()] == [
        (order, "", Offset.CLOSE_YESTERDAY, 300),
        (f"{order}.2", order, Offset.CLOSE_TODAY, 100),
    ]
    desk.message("one", m.CancelOrder(order))
    assert desk.cancelled() == [order, f"{order}.2"]


def test_no_part_of_a_close_is_sent_if_one_fails():
    desk = holding_both_days(max_order_volume=300)
    order = desk.place("sell", 700, symbol=FUTURE, offset="close")
    assert desk.order(order).denial
    assert desk.order(f"{order}.2") is None
    assert desk.submitted() == []


@pytest.mark.parametrize(
    ("ask", "state"),
    [((100, 10.01), "pending"), ((300, 10.01), "max_order_volume"), ((100, 9.99), "self_trade")],
)
def test_both_sides_of_a_quote_pass_or_neither(ask, state):
    desk = RiskDesk(max_order_volume=200)
    bid = desk.place("buy", 100, 9.99, ask=terms("sell", *ask))
    assert desk.state(bid) == desk.state(f"{bid}A") == state
    sent = [(one.order.id, one.ask.id) for one in desk.take("broker", m.Submit)]
    assert sent == ([(bid, f"{bid}A")] if state == "pending" else [])


@pytest.mark.parametrize(("late", "left"), [(0, [300]), (100, [200]), (300, [])])
def test_a_replacement_waits_for_the_cancel_and_leaves_out_late_fills(late, left):
    desk = RiskDesk()
    old = desk.place("buy", 300)
    new = desk.place("buy", 300, 10.01, replaces=old)
    assert (desk.state(new), desk.cancelled()) == ("held", [old])
    desk.crash()
    desk.report(old, "cancelled", late)  # ahead of the fill itself
    assert [order.terms.quantity for order in desk.submitted()] == left
    assert desk.state(new) == ("pending" if left else "cancelled")


def test_replacing_a_replacement_still_waits_for_the_first_order():
    desk = RiskDesk()
    first = desk.place("buy", 300)
    third = desk.place("buy", 300, replaces=desk.place("buy", 300, replaces=first))
    assert [order.id for order in desk.submitted()] == [first]
    desk.report(first, "cancelled", 100)
    assert [(order.id, order.terms.quantity) for order in desk.submitted()] == [(third, 200)]


def test_a_replacement_expires_if_the_cancel_never_comes():
    desk = RiskDesk()
    new = desk.place(replaces=desk.place())
    desk.advance(6)
    assert desk.state(new) == "expired"
    assert len(desk.submitted()) == 1


def test_a_conditional_order_fires_once_through_crashes_and_never_on_a_stale_book():
    desk = RiskDesk()
    order = desk.place("buy", 100, 10.06, condition=ABOVE)
    desk.advance(2)
    desk.crash()
    desk.book(last=10.05, stale=True)
    desk.advance(0.5)
    assert desk.state(order) == "held"
    desk.book(last=10.05)
    assert [(one.id, one.created_wall_ns) for one in desk.submitted()] == [(order, desk.wall_ns)]
    desk.crash()
    desk.book(last=10.05)
    assert desk.submitted() == []


def test_a_conditional_order_is_checked_when_it_fires():
    desk = RiskDesk(max_position=400)
    order = desk.place("buy", 100, 10.06, condition=ABOVE)
    assert desk.state(desk.place()) == "pending"
    desk.book(last=10.05)
    assert desk.state(order) == "max_position"


def test_a_night_session_comes_before_the_morning():
    desk = RiskDesk()
    desk.book(time=210000000)
    order = desk.place(condition=Condition(from_time=93000000))
    assert desk.state(order) == "held"
    desk.book(time=93000000)
    assert desk.state(order) == "pending"


def test_only_parked_orders_outlive_the_day():
    desk = RiskDesk()
    desk.book(phase=Phase.CLOSED)
    parked, waiting = desk.place(condition=Condition(when_open=True)), desk.place(condition=ABOVE)
    desk.day += 1
    desk.reconcile()
    assert (desk.state(parked), desk.state(waiting)) == ("held", "expired")
    desk.book()
    assert desk.state(parked) == "pending"


@pytest.mark.parametrize(("cancel", "state"), [(True, "cancelled"), (False, "held")])
def test_held_orders_go_with_their_strategy_by_default(cancel, state):
    desk = RiskDesk(cancel_on_crash=cancel)
    order = desk.place(condition=ABOVE)
    desk.direct(ready=("broker", "feed"), down=("one",))
    assert desk.state(order) == state


@pytest.mark.parametrize(("cancel", "state"), [(True, "not_ready"), (False, "pending")])
def test_an_order_that_comes_after_the_news_of_a_crash_is_not_left_working(cancel, state):
    desk = RiskDesk(cancel_on_crash=cancel)
    desk.direct(ready=("broker", "feed"), down=("one",))
    assert desk.state(desk.place()) == state
    assert desk.state(desk.place(strategy="two")) == "pending"
    desk.message("one", m.Hello(2))  # of its next run, before the supervisor has heard from that
    assert desk.state(desk.place()) == "pending"


def test_held_orders_are_bounded_across_a_restart():
    desk = RiskDesk()
    held = [desk.place(condition=ABOVE) for _ in range(MAX_HELD)]
    desk.crash()
    assert desk.state(desk.place(condition=ABOVE)) == "held_orders"
    desk.message("one", m.CancelOrder(held[0]))
    assert desk.state(desk.place(condition=ABOVE)) == "held"


def test_a_flood_of_denials_is_summed_up_and_its_sender_paused():
    desk = RiskDesk(max_order_volume=100)
    for _ in range(DENIAL_BURST + 1):
        desk.place("buy", 200)
    assert len(desk.events("order_denied")) == LOGGED_PER_SECOND
    assert desk.node.counters["order_denied"] == DENIAL_BURST + 1
    desk.advance(2)
    assert [state.throttled for state in desk.take("one", m.AccountState)] == [True, False]
    assert desk.take("two") == []


@pytest.mark.parametrize(("meanwhile", "state"), [("overview", "pending"), ("halt", "halted")])
def test_an_order_waits_for_our_resting_one_to_go_and_is_then_checked(meanwhile, state):
    desk = RiskDesk(self_trade="cancel_resting")
    resting, placed_ns = desk.place("sell", strategy="two"), desk.wall_ns
    order = desk.place("buy")
    assert (desk.state(order), desk.cancelled()) == ("held", [resting])
    desk.advance(0.5)
    desk.request(meanwhile)
    desk.report(resting, "cancelled")
    assert (desk.state(order), desk.order(order).created_wall_ns) == (state, placed_ns)


def test_cancels_over_the_message_rate_are_kept_and_sent_in_turn():
    desk = RiskDesk(max_messages_per_second=4)
    orders = []
    for _ in range(3):
        orders.append(desk.place())
        desk.advance(1.1)
    desk.message("one", *map(m.CancelOrder, orders))
    assert desk.cancelled() == orders
    desk.reconcile()  # which asks for each again
    at_once = desk.cancelled()
    assert len(at_once) <= 1
    desk.advance(1.3)
    assert at_once + desk.cancelled() == orders


def test_both_parts_of_a_close_count_against_the_order_limit():
    desk = holding_both_days(max_orders_per_day=2)
    order = desk.place("sell", 400, symbol=FUTURE, offset="close")
    assert desk.state(order) == "max_orders_per_day"


def test_a_cancel_in_a_no_cancel_auction_is_sent_when_trading_begins():
    desk = RiskDesk()
    early, late = desk.place(), desk.place()
    for order, time in ((early, 91959000), (late, 92000000)):
        desk.book(phase=Phase.OPENING_AUCTION, time=time)
        desk.message("one", m.CancelOrder(order))
    desk.advance(1)
    assert desk.cancelled() == [early]
    desk.book(time=93000000)
    desk.advance(1)
    assert desk.cancelled() == [late]


def test_an_order_on_its_way_when_the_day_changes_counts_against_the_new_day():
    desk = RiskDesk(max_orders_per_day=2)
    desk.report(desk.place(), "working")
    desk.place()
    desk.day += 1
    desk.reconcile()
    assert [desk.state(desk.place()) for _ in range(2)] == ["pending", "max_orders_per_day"]


def test_a_cancel_that_goes_unanswered_is_sent_again_and_counted():
    desk = RiskDesk(max_messages_per_day=4)
    desk.report(order_id := desk.place(), "working")
    desk.message("one", m.CancelOrder(order_id))
    desk.message("broker", m.CancelUnanswered(order_id))
    assert desk.cancelled() == [order_id, order_id]
    assert desk.state(desk.place()) == "max_messages_per_day"
