import random

import pytest
from msgspec.structs import replace

from actors.risk.limits.rules.fees import Tier, message_fee
from runtime.core.actor import SECOND_NS
from runtime.model.accounts import DailyLimits
from runtime.model.messages import Report
from runtime.model.orders import OrderState, TimeInForce
from tests.support.risk.rules import FUTURE, OTHER, Desk, figures


def tiers(*rows):
    return [Tier(above=above, low_ratio=low, high_ratio=high) for above, low, high in rows]


CZCE = tiers((4_000, 0, 3), (8_000, 7.5, 15))


@pytest.mark.parametrize(
    ("tariff", "messages", "filled", "fee"),
    [
        (CZCE, 4_000, 0, 0),
        (CZCE, 4_001, 0, 3),
        (CZCE, 9_000, 3_000, 7_500),  # the ratio is exactly 2: 1,000 x 7.5
        (CZCE, 9_000, 2_999, 27_000),  # just over: 4,000 x 3 + 1,000 x 15
        # 59,600 unfilled IOC orders are 119,200 messages: 4,000 x 3 + 111,200 x 15.
        (CZCE, 119_200, 0, 1_680_000),
        # The case as reported. Its tariff was not given; this one yields its sum:
        # 4,000 x 0.5 + 32,000 x 2.5 + 79,200 x 50.
        (tiers((4_000, 0, 0.5), (8_000, 0, 2.5), (40_000, 0, 50)), 119_200, 0, 4_042_000),
    ],
)
def test_message_fees_match_worked_examples(tariff, messages, filled, fee):
    assert message_fee(tariff, messages, filled) == fee


def test_a_flood_of_ioc_orders_stops_at_the_budget():
    # 60 yuan buys 20 messages past the free 4,000, and an unfilled IOC order is two.
    desk = Desk(
        "preset = 'china-futures-2025-12'\nmax_message_fee = 60\nmax_cancels_per_contract = false"
    )
    desk.own(cash=10**6)
    for _ in range(2_010):
        assert desk.place(1, symbol=FUTURE, time_in_force=TimeInForce.IOC) is None
        desk.report(OrderState.CANCELLED)
    desk.restart(snapshot=True)
    assert figures(desk.place(1, symbol=FUTURE)) == ("max_message_fee", 60, 66)
    assert desk.place(1, symbol=OTHER) is None


def test_no_window_of_a_second_exceeds_the_limit_through_restarts():
    desk, chance, times, resting = Desk("max_messages_per_second = 20"), random.Random(5), [], []
    for step in range(1_500):
        desk.wait(chance.choice((0, 0.001, 0.01, 0.1)))
        if step % 97 == 0:
            desk.wall_ns += chance.choice((-60, 0, 60)) * SECOND_NS
            desk.restart(snapshot=step % 2)
        if resting and chance.random() < 0.3:
            desk.cancel(resting.pop())
            times.append(desk.now_ns)
        elif desk.place() is None:
            resting.append(desk.last)
            times.append(desk.now_ns)
    assert min(late - early for early, late in zip(times, times[20:], strict=False)) > SECOND_NS
    assert min(late - early for early, late in zip(times, times[19:], strict=False)) <= SECOND_NS


def test_a_cancel_sent_again_cannot_take_another_orders_room():
    desk = Desk("max_cancels_per_day = 2")
    desk.place()
    desk.place()
    assert desk.ask_cancel() is None
    desk.ledger.put(replace(desk.ledger.find("2"), cancelling=False))  # the venue refused it
    desk.restart(snapshot=True)
    assert figures(desk.ask_cancel()) == ("max_cancels_per_day", 2, 3)
    assert desk.ask_cancel(desk.ledger.find("1")) is None


def test_a_fill_gives_room_back_and_a_new_day_all_of_it():
    desk = Desk("max_cancels_per_day = 1")
    desk.place()
    desk.fill()
    assert desk.place() is None
    desk.cancel()
    assert desk.place().rule == "max_cancels_per_day"
    desk.begin_day(20260106)
    desk.restart()
    assert desk.place() is None


def test_both_sides_of_a_quote_count_while_it_is_checked():
    desk = Desk("max_orders_per_day = 2")
    desk.place()
    with desk.rules.assuming(replace(desk.last, id="bid")):
        assert figures(desk.place()) == ("max_orders_per_day", 2, 3)
    assert desk.place() is None


def test_the_brokers_daily_limits_apply_and_count_outside_orders():
    desk = Desk("max_orders_per_day = 50")
    desk.place()
    desk.report(OrderState.REJECTED)
    desk.ledger.inform("a", DailyLimits(rejects=1))
    assert figures(desk.place()) == ("max_rejects_per_day", 1, 2)
    desk.ledger.inform("a", DailyLimits(orders=2))
    desk.rules.review()
    desk.ledger.report("a", Report("outside", OrderState.WORKING, terms=desk.last.terms))
    desk.restart()
    assert figures(desk.place()) == ("max_orders_per_day", 2, 3)
