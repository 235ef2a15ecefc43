import msgspec
import pytest

from runtime.model import messages as m
from runtime.model.accounts import Holding, Statement
from runtime.model.orders import Condition, OrderState, Side
from tests.support.risk.actor import FUTURE, OPENING, STOCK, RiskDesk, terms


def test_a_halt_survives_a_restart_and_shows_in_a_ready_status():
    desk = RiskDesk()
    desk.request("halt")
    desk.crash()
    assert desk.state(desk.place()) == "halted"
    assert (desk.health.ready, desk.health.detail) == (
        True,
        "broker is halted by the operator. `bulkhead resume` ends the halt",
    )
    assert desk.take("one", m.AccountState)[-1].halted
    desk.request("resume")
    desk.crash()
    assert desk.state(desk.place()) == "pending"


def test_halting_one_strategy_leaves_the_others_trading():
    desk = RiskDesk()
    desk.request("halt", strategy="one")
    assert [desk.state(desk.place(strategy=name)) for name in ("one", "two")] == [
        "halted",
        "pending",
    ]


@pytest.mark.parametrize(
    ("action", "arguments", "cause"),
    [
        ("halt", {"venue": "brokr"}, "no venue 'brokr'"),
        ("halt", {"strategy": 3}, "Expected `str`"),
        ("cancel_all", {"order": "X"}, "no active order 'X'"),
        ("close", {"venue": "broker", "price": "1"}, "needs a symbol"),
        ("close", {"venue": "broker", "symbol": STOCK, "price": "nan"}, "finite"),
        ("close", {"venue": "broker", "symbol": "X"}, "not among"),
        ("reload", {"table": {"max_order_volume": -1}}, "max_order_volume"),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(action, arguments, cause):
    desk = RiskDesk(max_order_volume=100)
    assert cause in desk.request(action, **arguments).error
    assert [desk.state(desk.place("buy", size)) for size in (100, 200)] == [
        "pending",
        "max_order_volume",
    ]


def test_cancel_all_takes_held_and_outside_orders_within_its_filter():
    desk = RiskDesk()
    own, held = desk.place(), desk.place(condition=Condition(at_or_below=1))
    future = desk.place(symbol=FUTURE)
    desk.message("broker", m.Report("outside", OrderState.WORKING, terms=terms()))
    desk.request("cancel_all", symbol=STOCK)
    assert (desk.cancelled(), desk.state(held)) == ([own, "outside"], "cancelled")
    desk.request("cancel_all", order=future)
    assert desk.cancelled() == [future]


def test_the_operator_closes_in_a_halt_and_the_strategies_lose_their_positions():
    desk = RiskDesk(max_order_volume=200)
    desk.fill(desk.place("buy", 200, symbol=FUTURE))
    desk.fill(desk.place("sell", 100, symbol=FUTURE, strategy="two"))
    frozen = desk.place("sell", 100, 10.05, symbol=FUTURE, offset="close")
    desk.request("halt")
    desk.sent.clear()
    assert desk.request("close", venue="broker", symbol=FUTURE) is None
    assert desk.cancelled() == [frozen]
    desk.crash()
    desk.report(frozen, "cancelled")
    for side in (Side.SELL, Side.BUY):
        desk.advance(0.2)
        orders = desk.submitted()
        assert {order.terms.side for order in orders} == {side}
        desk.message("one", *(m.CancelOrder(order.id) for order in orders))
        assert desk.cancelled() == []
        for order in orders:
            desk.fill(order.id)
    for holder in ("", "one", "two"):
        exposure = desk.account.exposure(FUTURE, holder)
        assert (exposure.long, exposure.short) == (0, 0)


def test_a_close_says_what_cannot_be_sold_today():
    desk = RiskDesk(sellable=True)
    desk.fill(desk.place("buy", 200))
    result = desk.request("close", venue="broker", symbol=STOCK).result
    assert sum(order["quantity"] for order in result["orders"]) == 300
    assert {order["price"] for order in result["orders"]} == {9.99}
    [problem] = result["problems"]
    assert problem.startswith(f"{STOCK}: 200 cannot be closed today: under T+1")


def test_a_close_sells_todays_shares_where_a_strategy_may():
    desk = RiskDesk(opening=())
    desk.fill(desk.place("buy", 700))
    desk.request("halt")
    result = desk.request("close", venue="broker").result
    assert ([order["quantity"] for order in result["orders"]], result["problems"]) == ([700], [])


def test_a_close_gives_up_on_an_order_that_will_not_cancel():
    desk = RiskDesk()
    order = desk.place()
    desk.request("close", venue="broker", symbol=STOCK)
    assert desk.state(desk.place()) == "closing"
    desk.advance(6)
    problems = [f"{STOCK}: order {order} is still open"]
    assert desk.replies[-1].result == {"orders": [], "problems": problems}


def test_a_close_on_a_stale_book_needs_a_price():
    desk = RiskDesk()
    desk.book(stale=True)
    assert "--price" in desk.request("close", venue="broker", symbol=STOCK).result["problems"][0]
    assert desk.request("close", venue="broker", symbol=STOCK, price="9.99").result["orders"]


DIFFERENT = Statement((Holding(STOCK, Side.BUY, yesterday=500), OPENING[1]))


def test_a_statement_that_differs_once_is_asked_for_again():
    desk = RiskDesk()
    desk.reconcile(DIFFERENT)
    assert desk.take("broker", m.Hello)
    assert desk.state(desk.place()) == "not_ready"
    desk.reconcile(Statement(OPENING))
    assert desk.state(desk.place()) == "pending"


def test_positions_that_keep_differing_halt_until_they_are_accepted():
    desk = RiskDesk()
    for accept, state in ((None, "halted"), (False, "halted"), (True, "pending")):
        if accept is not None:
            desk.request("resume", accept=accept)
            assert desk.state(desk.place()) == "not_ready"
        desk.reconcile(DIFFERENT)
        desk.reconcile(DIFFERENT)
        desk.crash()
        assert desk.state(desk.place()) == state
    assert STOCK in desk.events("positions_differ")[0]["text"]
    assert desk.account.exposure(STOCK).position == 500


def test_the_overview_is_plain_data_in_currency_units():
    desk = RiskDesk()
    filled, working = desk.place("buy", 100, 10.01), desk.place("buy", 100, 9.99)
    desk.fill(filled)
    for _ in range(2):
        view = msgspec.json.decode(msgspec.json.encode(desk.request("overview").result))
        assert [(o["id"], o["price"]) for o in view["orders"]] == [(working, 9.99)]
        assert [o["id"] for o in view["ended_orders"]] == [filled]
        assert [(f["strategy"], f["price"]) for f in view["fills"]] == [("one", 10.01)]
        held = {p["strategy"]: p["quantity"] for p in view["positions"] if p["symbol"] == STOCK}
        assert held == {"": 400, "one": 100}
        assert view["books"][0]["bids"] == [[9.99, 1000]]
        assert view["accounts"][0]["ready"]
        desk.crash()


def test_used_up_limits_do_not_block_the_way_out():
    desk = RiskDesk(max_orders_per_day=1, max_messages_per_second=4)
    order = desk.place()
    assert desk.state(desk.place()) == "max_orders_per_day"
    desk.request("close", venue="broker")
    desk.report(order, "cancelled")
    desk.advance(0.2)
    closes = {
        (one.terms.symbol, one.terms.side, one.terms.quantity) for one in desk.submitted()[1:]
    }
    assert closes == {(STOCK, Side.SELL, 300), (FUTURE, Side.SELL, 300)}
    assert desk.replies[-1].result["problems"] == []


def test_resume_lifts_reduce_only():
    desk = RiskDesk(max_drawdown=100)
    desk.advance(0.2)
    desk.book(last=9)
    desk.advance(0.2)
    assert desk.take("one", m.AccountState)[-1].reduce_only
    assert desk.state(desk.place("buy", 100, 9)) == "max_drawdown"
    desk.request("resume")
    desk.advance(0.2)
    assert desk.state(desk.place("buy", 100, 9)) == "pending"
