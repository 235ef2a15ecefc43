"""Worked examples, and the faults that cost other systems a fill."""

import pytest
from msgspec.structs import replace

from actors.risk.ledger.history import read_history
from actors.risk.ledger.lots import MAX_LOTS
from runtime.model.accounts import Holding, InstrumentList, VolumeLimit
from runtime.model.messages import Report, TradingDay
from runtime.model.orders import Fill, Hedge, Leg, Offset, Order, OrderState, OrderType, Side, Terms
from tests.support.risk.ledger import (
    BOND,
    CALL,
    COPPER,
    INSTRUMENTS,
    LATER_SUGAR,
    MONDAY,
    STOCK,
    SUGAR,
    TUESDAY,
    YUAN,
    Books,
)  # fmt: skip

BUY, SELL, OPEN, CLOSE = Side.BUY, Side.SELL, Offset.OPEN, Offset.CLOSE
SPECULATION = Hedge.SPECULATION


@pytest.fixture
def books():
    books = Books()
    books.state(cash=1_000_000)
    return books


def yuan(*amounts):
    return tuple(round(amount * YUAN) for amount in amounts)


def held(books, symbol=STOCK):
    return books.account.exposure(symbol).position


def test_margin_is_frozen_by_the_order_and_then_held_by_the_position(books):
    order = books.send(COPPER, BUY, 2, 80_000, OPEN)
    # Margin is 80,000 * 5 tonnes * 2 lots * 10% = 80,000, and the fee 2 * 3.
    assert books.account.cost(order.terms) == 80_006 * YUAN
    assert books.account.available == 919_994 * YUAN
    books.fill(order, price=79_900)
    books.mark(COPPER, 80_100)
    # Margin is 79,900, and the open profit 200 * 5 * 2 = 2,000.
    assert (books.account.available, books.account.equity) == yuan(922_094, 1_001_994)
    books.trade(COPPER, SELL, 1, 80_100, OPEN)
    exposure = books.account.exposure(COPPER)
    assert (exposure.long, exposure.short, exposure.position) == (2, 1, 1)
    # The short holds its own 40,050, and costs 3.
    assert books.account.available == (922_094 - 40_053) * YUAN


def test_profit_is_counted_from_the_previous_settlement_after_a_night(books):
    books.trade(COPPER, BUY, 3, 80_000, OPEN)
    books.mark(COPPER, 80_300)
    books.begin_day(TUESDAY)
    assert books.account.profit() == (0, 0, 0)
    # Monday evening is Tuesday's session. It settled at 80,200, not at the last price.
    books.mark(COPPER, 80_250, previous=80_200, time=MONDAY * 10**4 + 2105)
    books.trade(COPPER, BUY, 1, 80_250, OPEN)
    books.trade(COPPER, SELL, 2, 80_400, Offset.CLOSE_YESTERDAY)
    books.trade(COPPER, SELL, 1, 80_400, Offset.CLOSE_TODAY)
    books.mark(COPPER, 80_400, previous=80_200)
    # Realised: 200 * 5 * 2 + 150 * 5 = 2,750. Open: 200 * 5. Fees: 3 + 2 * 3 + 9.
    assert books.account.profit() == books.account.profit("one") == yuan(2_750, 1_000, 18)
    # Monday made 200 * 5 * 3 - 9 = 2,991, and Tuesday 3,732. Margin is 80,200 * 5 * 10%.
    assert (books.account.equity, books.account.available) == yuan(1_006_723, 966_623)
    assert books.account.position("one", COPPER).long_price == 80_000 * YUAN


def test_a_late_book_of_the_old_day_does_not_move_the_settlement_price(books):
    books.trade(COPPER, BUY, 1, 80_000, OPEN)
    books.begin_day(TUESDAY)
    books.mark(COPPER, 80_000, previous=70_000, time=MONDAY * 10**4 + 1500)
    assert books.account.profit().total == 0


def test_close_today_and_close_yesterday_are_each_sent_as_the_exchange_needs(books):
    for day in (TUESDAY, None):
        for symbol in (COPPER, SUGAR):
            books.trade(symbol, BUY, 3, 6000, OPEN)
        if day:
            books.begin_day(day)
    books.send(COPPER, SELL, 1, 7000, Offset.CLOSE_YESTERDAY)

    def split(symbol, quantity, offset=CLOSE):
        parts = books.account.split_close(Terms(symbol, SELL, quantity, YUAN, offset=offset))
        return [(part.offset, part.quantity) for part in parts]

    # Of yesterday's 3, one is claimed. So 4 is the other 2, and 2 of today's.
    assert split(COPPER, 4) == [("close_yesterday", 2), ("close_today", 2)]
    assert split(COPPER, 2) == [("close_yesterday", 2)]
    assert split(COPPER, 1, Offset.CLOSE_TODAY) == [("close_today", 1)]
    assert split(SUGAR, 4) == split(SUGAR, 4, Offset.CLOSE_TODAY) == [("close", 4)]
    assert books.account.closable(COPPER, SELL, CLOSE, SPECULATION) == 5
    assert books.account.closable(COPPER, SELL, CLOSE, Hedge.HEDGE) == 0


def test_shares_wait_a_night_unless_they_may_be_sold_the_same_day(books):
    books.trade(STOCK, BUY, 1000, 10)
    books.trade(BOND, BUY, 10, 100)
    assert (books.account.sellable(STOCK), books.account.sellable(BOND)) == (0, 10)
    books.rig.restart()
    assert books.begin_day(TUESDAY)
    books.send(STOCK, SELL, 300, 11)
    assert books.account.sellable(STOCK) == 700


def test_the_minimum_commission_is_paid_once_an_order_and_tax_comes_on_top(books):
    order = books.send(STOCK, BUY, 4000, 10)
    # Each 10,000 costs 2: the first fill pays 5, and the total passes 5 with the third.
    for total in (5, 5, 6, 8):
        books.fill(order, 1000)
        assert books.account.profit().fees == total * YUAN
    books.trade(STOCK, SELL, 1000, 12)
    # The commission of 2.40 becomes 5, and the tax is 6.
    assert books.account.profit().fees == 19 * YUAN
    assert books.account.available == (1_000_000 - 40_000 + 12_000 - 19) * YUAN


def test_the_day_never_rolls_twice_or_backwards(books):
    books.begin_day(TUESDAY)
    fill = books.trade(STOCK, BUY, 100, 10)
    assert [books.begin_day(day) for day in (TUESDAY, MONDAY, TUESDAY)] == [False] * 3
    books.do("fill", "a", fill)
    assert (held(books), books.account.sellable(STOCK)) == (100, 0)
    assert books.rig.events("trading_day_behind")


def test_a_reconnect_that_replays_the_days_fills_changes_nothing(books):
    fills = [books.trade(STOCK, BUY, 100, 10) for _ in range(3)]
    before = books.account.positions(None), books.account.available
    for fill in fills:
        books.do("fill", "a", fill)
    assert (books.account.positions(None), books.account.available) == before


def test_both_sides_of_one_trade_count(books):
    for side in Side:
        books.fill(books.send(SUGAR, side, 1, 6000, OPEN), id="7")
    assert (books.account.exposure(SUGAR).long, books.account.exposure(SUGAR).short) == (1, 1)


def test_two_exchanges_days_or_accounts_may_use_one_trade_id(books):
    for day in (MONDAY, TUESDAY):
        books.begin_day(day)
        for symbol in (SUGAR, COPPER):
            fill = books.fill(books.send(symbol, BUY, 1, 6000, OPEN), id="7")
    books.do("fill", "b", replace(fill, order_id="outside"))
    assert (held(books, SUGAR), held(books, COPPER)) == (2, 2)
    assert books.rig.actor.ledger.accounts["b"].position("", COPPER).quantity == 1


def test_a_fill_that_a_query_showed_before_its_push_counts_once(books):
    order = books.send(STOCK, BUY, 300, 10)
    books.do("report", "a", Report(order.id, OrderState.WORKING, 100, 10 * YUAN))
    books.do("infer_missing_fills", "a")
    assert held(books) == 100
    books.fill(order, 100)
    assert (held(books), books.account.profit().fees) == (100, 5 * YUAN)


def test_a_death_between_seeing_a_fill_and_journalling_it_counts_it_once(books):
    fill = Fill("7", books.send(STOCK, BUY, 100, 10).id, STOCK, BUY, 100, 10 * YUAN)
    books.rig.actor.ledger.fill("a", fill)  # the turn never ends
    for expected in (0, 100):
        books.rig.restart()
        assert held(books) == expected
        books.do("fill", "a", fill)
        assert held(books) == 100


def test_a_fill_before_the_acknowledgement_or_after_the_cancel_never_reopens_the_order(books):
    early, late = books.send(STOCK, BUY, 100, 10), books.send(STOCK, BUY, 300, 10)
    books.fill(early)
    books.do("report", "a", Report(early.id, OrderState.WORKING))
    books.do("report", "a", Report(late.id, OrderState.CANCELLED, 100))
    assert books.account.exposure(STOCK).worst_long == 200
    books.fill(late, 100)
    assert [books.account.order(each.id).state for each in (early, late)] == ["filled", "cancelled"]
    assert (held(books), books.account.live, books.account.frozen) == (200, {}, 0)


@pytest.mark.parametrize("lost", [False, True])
def test_a_combinations_leg_counts_until_its_own_fill_is_in(books, lost):
    books.mark(LATER_SUGAR, 6100)
    order = books.send(SUGAR, BUY, 2, -100, OPEN, legs=(Leg(SUGAR, BUY), Leg(LATER_SUGAR, SELL)))
    far = books.account.exposure(LATER_SUGAR)
    assert far.crossing(BUY, 1) == [order.id]
    books.fill(order, price=6000)
    assert books.account.order(order.id).state == "filled"
    assert (far.short, far.worst_short, far.crossing(BUY, 1)) == (0, 2, [])
    if lost:
        books.do("infer_missing_fills", "a")
    books.fill(order, price=6100, leg=1)
    assert (far.short, far.worst_short, books.account.live, books.account.frozen) == (2, 2, {}, 0)


def test_an_exercise_freezes_the_long_and_then_removes_it(books):
    books.trade(CALL, BUY, 3, 100, OPEN)
    request = books.send(CALL, SELL, 2, 0, CLOSE, type=OrderType.EXERCISE)
    assert books.account.closable(CALL, SELL, CLOSE, SPECULATION) == 1
    assert books.account.exposure(CALL).crossing(BUY, None) == []
    books.fill(request)
    # Only the premium of 100 * 10 * 3 and its fee of 9 were paid.
    assert (held(books, CALL), books.account.available) == (1, 996_991 * YUAN)
    history = read_history(books.rig.disk)
    assert len(history.sessions["a", MONDAY]) == len(history.exercises["a", MONDAY]) == 1


def test_the_first_statement_is_adopted_and_a_later_one_only_when_accepted():
    books = Books()
    assert books.account.available is None
    books.do("fill", "a", Fill("1", "outside", SUGAR, SELL, 1, 6000 * YUAN, offset=CLOSE))
    assert books.state(Holding(SUGAR, BUY, 0, 4, price=5000 * YUAN), cash=50_000) == []
    books.mark(SUGAR, 6100, previous=6000)  # the venue's figure had this move in it
    assert (books.account.available, books.account.profit().open) == yuan(50_000, 4_000)
    books.trade(SUGAR, BUY, 2, 6100, OPEN)
    assert books.state(Holding(SUGAR, BUY, 2, 1)) == [f"{SUGAR} long: 6 here, 3 at the venue"]
    assert held(books, SUGAR) == 6
    assert books.do("accept_statement", "a")
    books.rig.restart()
    assert [books.account.position(who, SUGAR).long for who in (None, "one", "")] == [3, 2, 1]


def test_a_statement_that_a_fill_has_outdated_is_not_adopted(books):
    books.trade(STOCK, BUY, 100, 10)
    assert not books.do("accept_statement", "a")
    assert held(books) == 100


def test_the_file_comes_before_the_venues_instruments_which_survive_a_restart(books):
    theirs = [replace(INSTRUMENTS[SUGAR], symbol=s, multiplier=7) for s in (SUGAR, "AP605.CZCE")]
    books.do("inform", "a", InstrumentList(tuple(theirs)))
    books.rig.restart()
    assert [books.account.instrument(each.symbol).multiplier for each in theirs] == [10, 7]


def test_held_and_assumed_orders_leave_nothing_behind(books):
    books.do("inform", "a", VolumeLimit(SUGAR, BUY, OPEN, 10))
    order = Order("x", "one", "a", Terms(SUGAR, BUY, 4, 6000 * YUAN, offset=OPEN), 0)

    def counts():
        account = books.account
        return account.volume_left(order.terms), account.open_count("one"), account.worst_total()

    books.do("put", replace(order, state=OrderState.HELD))
    with books.account.assuming(order):
        assert counts() == (6, 1, 4)
    assert (counts(), list(books.account.held)) == ((10, 0, 0), ["x"])
    books.do("put", order)
    assert (counts(), books.account.held) == ((6, 1, 4), {})


def test_a_snapshot_does_not_grow_with_the_number_of_lots(books):
    for step in range(2 * MAX_LOTS):
        books.trade(BOND, BUY, 1, 100 + step % 2)
    (lots,) = books.account.exposure(BOND).save()
    assert len(lots.lots) == MAX_LOTS
    assert books.account.position(None, BOND).long_price == 100.5 * YUAN


def test_one_accounts_new_day_leaves_the_other_alone(books):
    books.trade(STOCK, BUY, 100, 10)
    books.do("begin_day", TradingDay("b", TUESDAY))
    assert books.account.sellable(STOCK) == 0
