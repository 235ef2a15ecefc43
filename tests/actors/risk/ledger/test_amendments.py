"""A broker that changes what it said. The limit on the position is 1,000 throughout."""

from random import Random

import pytest
from msgspec.structs import replace

from actors.risk.ledger import recent_fills
from actors.risk.ledger.history import read_history
from runtime.model import messages as m
from runtime.model.accounts import Holding
from runtime.model.orders import Fill, Offset, OrderState, Side
from runtime.model.prices import SCALE as YUAN
from tests.support.risk.actor import DAY, STOCK, RiskDesk, terms
from tests.support.risk.ledger import COPPER, SUGAR, Books

WORKING, FILLED = OrderState.WORKING, OrderState.FILLED


@pytest.fixture
def desk():
    return RiskDesk(opening=(), max_position=1000)


def execute(desk, order_id, quantity, total, state=WORKING, id="F1", price=10, **more):
    fill = Fill(id, order_id, STOCK, Side.BUY, quantity, price * YUAN, cumulative=total)
    report = m.Report(order_id, state, total, 0, "V1", fill=fill, **more)
    desk.message("broker", report)
    return report


def amend(desk, order_id, quantity=0, price=10, state=WORKING, id="X1", fill_id="F1"):
    report = m.Report(order_id, state, quantity, 0, "V1")
    amendment = m.FillAmended(id, fill_id, order_id, quantity, price * YUAN, report)
    desk.message("broker", amendment)
    return amendment


def held(desk):
    return desk.account.position(None, STOCK).quantity


def test_a_bust_reopens_the_order_counts_it_again_and_tells_the_strategy(desk):
    order_id = desk.place("buy", 1000)
    execute(desk, order_id, 1000, 1000, FILLED)
    amend(desk, order_id)
    (told,) = desk.take("one", m.AmendmentUpdate)
    assert (told.old.quantity, told.new.quantity, told.position.quantity) == (1000, 0, 0)
    assert (held(desk), desk.state(order_id), desk.halts()) == (0, "working", {})
    assert desk.state(desk.place("buy", 100)) == "max_position"
    desk.request("cancel_all")
    assert desk.cancelled() == [order_id]
    assert read_history(desk.disk, DAY).fills == []


def test_a_correction_may_be_corrected_under_its_own_id_after_a_restart(desk):
    order_id = desk.place("buy", 1000)
    execute(desk, order_id, 500, 500)
    amend(desk, order_id, 300)
    desk.crash_after_snapshot()
    amend(desk, order_id, 400, price=9, id="X2", fill_id="X1")
    assert (held(desk), desk.account.position("one", STOCK).long_price) == (400, 9 * YUAN)
    assert [(fill.id, fill.quantity) for fill in read_history(desk.disk).fills] == [("F1", 400)]


def test_a_replay_of_a_fill_and_its_bust_changes_nothing(desk):
    order_id = desk.place("buy", 1000)
    replay = [execute(desk, order_id, 1000, 1000, FILLED), amend(desk, order_id)]
    for messages in (replay, replay[:1], replay[1:]):
        desk.reconcile(*messages)
        assert (held(desk), desk.state(order_id), desk.halts()) == (0, "working", {})


def test_a_bust_of_a_fill_that_cannot_be_found_halts_and_the_order_counts(desk):
    order_id = desk.place("buy", 1000)
    execute(desk, order_id, 500, 500)
    bust = amend(desk, order_id, fill_id="other")
    assert "bulkhead adjust fill" in desk.halts()["fills_differ"]
    assert desk.state(desk.place()) == "halted"
    desk.request("resume")
    desk.crash(bust)
    assert desk.halts() == {}


@pytest.mark.parametrize("is_told", [True, False])
def test_no_more_is_booked_than_the_venue_states_of_an_order_restated_downwards(desk, is_told):
    order_id = desk.place("buy", 1000)
    if is_told:
        desk.message("broker", m.Report(order_id, WORKING, terms=terms("buy", 600), restated=True))
    execute(desk, order_id, 600, 600, FILLED)
    desk.reconcile()
    assert (held(desk), desk.state(order_id), desk.halts()) == (600, "filled", {})


def test_an_order_restated_upwards_stays_open_and_counted(desk):
    order_id = desk.place("buy", 600)
    desk.message("broker", m.Report(order_id, WORKING, terms=terms("buy", 1000), restated=True))
    execute(desk, order_id, 600, 600)
    assert (desk.state(order_id), desk.state(desk.place())) == ("working", "max_position")


@pytest.mark.parametrize("previous_id", ["X", ""])
def test_an_outside_order_that_is_replaced_stays_one_order(desk, previous_id):
    desk.message("broker", m.Report("X", WORKING, 0, 0, "V1", terms=terms("buy", 1000)))
    replaced = m.Report("Y", WORKING, 0, 0, "V1", terms=terms("buy", 800), restated=True)
    desk.message("broker", replace(replaced, previous_id=previous_id))
    desk.crash_after_snapshot()
    execute(desk, "Y", 500, 500, terms=terms("buy", 800))
    desk.reconcile()
    (order,) = desk.account.live.values()
    assert (held(desk), order.id, order.latest_id, order.exposure) == (500, "X", "Y", 300)


def test_a_fill_larger_than_its_order_is_booked_and_halts(desk):
    execute(desk, desk.place("buy", 100), 300, 300, FILLED)
    assert held(desk) == 300
    assert "filled 300 of 100" in desk.halts()["fills_differ"]


def test_yesterdays_fill_counts_once_though_its_id_serves_again_today(desk):
    yesterdays = execute(desk, desk.place("buy", 100), 100, 100, FILLED)
    desk.day += 1
    desk.reconcile()
    desk.crash_after_snapshot()
    desk.message("broker", yesterdays, yesterdays.fill)
    assert held(desk) == 100
    execute(desk, desk.place("buy", 100), 100, 100, FILLED)
    assert (held(desk), desk.halts()) == (200, {})


@pytest.mark.parametrize(("days_later", "total"), [(0, 100), (1, 200)])
def test_the_time_tells_an_outside_fill_from_yesterdays_with_the_same_ids(desk, days_later, total):
    fill = Fill("F1", "X", STOCK, Side.BUY, 100, 10 * YUAN, DAY * 10**9 + 100000000)
    desk.message("broker", fill)
    desk.day += 1
    desk.reconcile(replace(fill, market_time=fill.market_time + days_later * 10**9))
    assert held(desk) == total


def trade_a_day(symbol, trades):
    books = Books()
    books.mark(symbol, 100, previous=100)
    books.state(Holding(symbol, Side.BUY, yesterday=4, price=90 * YUAN), cash=10**6)
    fills = []
    for side, quantity, price, offset, strategy in trades:
        order = books.send(symbol, side, 9, price, offset, strategy)
        fills.append(books.fill(order, quantity) if quantity else None)
    return books, fills


def figures(books, symbol):
    """Other fills keep the fees that they were charged, so fees are left out."""
    positions = [books.account.position(owner, symbol) for owner in (None, "one", "")]
    lots = [replace(each, fees=0, long_closable=0, short_closable=0) for each in positions]
    return lots, books.account.cash + positions[0].fees


@pytest.mark.parametrize("seed", range(40))
def test_amended_books_equal_those_of_a_day_that_had_the_right_fills_all_along(seed):
    random = Random(seed)
    symbol = random.choice([COPPER, SUGAR, STOCK])
    offsets = [Offset.NONE] if symbol == STOCK else [Offset.OPEN, Offset.CLOSE, Offset.CLOSE_TODAY]
    trades = [
        [random.choice(list(Side)), random.randint(1, 4), random.randint(95, 105),
         random.choice(offsets), random.choice(["one", ""])]
        for _ in range(10)
    ]  # fmt: skip
    books, fills = trade_a_day(symbol, trades)
    for index in random.sample(range(10), 3):
        quantity, price = trades[index][1:3] = random.choice([0, 0, 2, 5]), random.randint(95, 105)
        fill = fills[index]
        assert books.do(
            "amend_fill", "a", m.FillAmended("X", fill.id, fill.order_id, quantity, price * YUAN)
        )
    books.rig.restart()
    assert figures(books, symbol) == figures(trade_a_day(symbol, trades)[0], symbol)


def test_a_bust_returns_the_fee_and_the_minimum_commission():
    books = Books()
    books.state(cash=10_000)
    fill = books.trade(STOCK, Side.BUY, 100, 10)
    assert books.account.profit().fees == 5 * YUAN
    books.do("amend_fill", "a", m.FillAmended("X", fill.id, fill.order_id))
    assert (books.account.profit().fees, books.account.cash) == (0, 10_000 * YUAN)


def test_only_the_newest_fills_can_be_amended_and_older_ones_still_count():
    books = Books()
    order = books.send(SUGAR, Side.BUY, 10**6, 100, Offset.OPEN)
    fills = [books.fill(order, 1) for _ in range(recent_fills.FILLS_KEPT + 1)]
    busts = [m.FillAmended("X", fill.id, order.id) for fill in fills[:2]]
    assert [books.do("amend_fill", "a", bust) for bust in busts] == [False, True]
    assert books.account.position("one", SUGAR).long == recent_fills.FILLS_KEPT


def test_a_repeated_restatement_does_not_reopen_a_cancelled_order(desk):
    order_id = desk.place("buy", 1000)
    restated = m.Report(order_id, WORKING, 0, 0, "V1", terms=terms("buy", 600), restated=True)
    desk.message("broker", restated)
    desk.report(order_id, "cancelled")
    desk.message("broker", restated)
    assert desk.state(order_id) == "cancelled"


@pytest.mark.parametrize("old_total", [0, 500])
def test_an_overtaken_report_does_not_change_the_total_of_an_amended_order(desk, old_total):
    order_id = desk.place("buy", 1000)
    execute(desk, order_id, 500, 500)
    amend(desk, order_id)
    desk.report(order_id, "cancelled", 200)
    desk.report(order_id, "working", old_total)
    desk.reconcile()
    assert held(desk) == 200


def test_an_order_that_rests_overnight_may_fill_under_the_same_id_on_both_days(desk):
    order_id = desk.place("buy", 1000)
    yesterdays = execute(desk, order_id, 300, 300)
    desk.day += 1
    desk.reconcile(yesterdays)
    execute(desk, order_id, 300, 600)
    desk.message("broker", yesterdays)
    assert (held(desk), desk.halts()) == (600, {})


@pytest.mark.parametrize("is_current", [False, True])
def test_a_fresh_answer_that_shows_less_of_an_ended_order_halts(desk, is_current):
    order_id = desk.place("buy", 1000)
    execute(desk, order_id, 1000, 1000, FILLED)
    desk.reconcile(m.Report(order_id, OrderState.CANCELLED, 0, 0, "V1", is_current=is_current))
    assert ("fills_differ" in desk.halts()) == is_current


@pytest.mark.parametrize("state", [WORKING, OrderState.CANCELLED])
@pytest.mark.parametrize(
    ("average", "halts"),
    [(0, False), (93_333, False), (93_300, False), (93_400, False), (93_350, True), (93_200, True)],
)
def test_a_fresh_answer_with_another_average_halts_unless_it_is_rounded(
    desk, state, average, halts
):
    order_id = desk.place("buy", 1000)
    execute(desk, order_id, 100, 100)
    execute(desk, order_id, 200, 300, state, id="F2", price=9)
    desk.reconcile(m.Report(order_id, state, 300, average, "V1", is_current=True))
    assert ("fills_differ" in desk.halts()) == halts


def test_a_bust_of_a_fill_that_was_partly_inferred_halts_though_no_total_comes_with_it(desk):
    order_id = desk.place("buy", 1000)
    desk.reconcile(m.Report(order_id, WORKING, 300, 0, "V1"))
    desk.message("broker", Fill("F1", order_id, STOCK, Side.BUY, 500, 10 * YUAN))
    desk.message("broker", m.FillAmended("X1", "F1", order_id))
    assert set(desk.halts()) == {"fills_differ"}


@pytest.mark.interpreted
def test_a_bust_that_reopens_an_order_that_has_left_memory_has_it_counted(desk, monkeypatch):
    monkeypatch.setattr("actors.risk.ledger.account.ENDED_KEPT", 0)
    order_id = desk.place("buy", 1000)
    execute(desk, order_id, 400, 400)
    execute(desk, order_id, 600, 1000, FILLED, id="F2")
    report = m.Report(order_id, WORKING, 400, 0, "V1", terms=terms("buy", 1000))
    desk.reconcile(m.FillAmended("X1", "F2", order_id, report=report))
    assert (desk.order(order_id).exposure, held(desk)) == (600, 1000)
    assert "fills_differ" in desk.halts()


def test_an_outside_order_that_is_first_heard_of_as_replaced_is_counted(desk):
    report = m.Report("Y", WORKING, 0, 0, "V1", terms=terms("buy", 1000), restated=True)
    desk.message("broker", replace(report, previous_id="X"))
    assert (desk.state(desk.place()), desk.halts()) == ("max_position", {})


def test_only_ended_orders_with_fills_are_offered_for_a_second_look(desk):
    filled, partial = desk.place("buy", 100), desk.place("buy", 200)
    execute(desk, filled, 100, 100, FILLED)
    execute(desk, partial, 100, 100, id="F2")
    assert [order.id for order in desk.account.last_traded()] == [filled]
