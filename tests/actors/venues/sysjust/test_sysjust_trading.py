import pytest

from actors.venues.sysjust.settling import ending
from actors.venues.sysjust.tables import STOCKS
from runtime.core.actor import SECOND_NS
from runtime.model.orders import Leg, Offset, Side, Terms
from runtime.model.prices import SCALE, format_scaled
from tests.actors.venues import test_contract as contract
from tests.actors.venues.test_contract import FUTURE, Kind, Rig

TABLE = "kind = 'sysjust'\nabsence_seconds = 2\n"


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, Kind(TABLE, FUTURE, 1, "open"))


@pytest.fixture
def stocks(tmp_path, monkeypatch):
    monkeypatch.setitem(contract.INSTRUMENTS, "2330.TW", "stock,0.01,1,1")
    return Rig(tmp_path, Kind(TABLE + "fok_code = 2", "2330.TW", 1000))


def query(rig, what, **arguments):
    return rig.ask("broker", "query", what=what, arguments=arguments, confirmed=True)


def place(rig, verb, quantity, price, **options):
    puppet, ids = rig.system.node("puppet").actor.strategy, []
    rig.until(lambda: puppet.ready)
    send = getattr(puppet, verb)
    puppet.jobs.append(
        lambda: ids.append(send(rig.kind.symbol, quantity, price / SCALE, **options))
    )
    rig.until(lambda: ids and rig.order(ids[0]) and rig.order(ids[0]).state != "pending")
    return rig.order(ids[0])


def test_two_orders_that_fit_leave_ours_unknown_until_the_operator_says(rig):
    with rig.exchange.unreported("broker"):
        ours = rig.take()
        rig.system.run_for(0.01)
    terms = rig.order(ours).terms
    rig.system.deliver("sim", 0, lambda: rig.exchange.submit_outside("broker", terms))
    rig.until(lambda: rig.events("order_ambiguous"))
    rig.system.kill("broker")
    rig.recovers()
    rig.system.run_for(5)
    assert (rig.order(ours).state, rig.order(ours).exposure) == ("unknown", 1)
    assert "adjust order" in rig.halt
    rig.ask("risk", "resume")
    assert "settle" in place(rig, "buy", 2, terms.price, offset="open").reason
    assert query(rig, "unknown")[0]["candidates"] == "1 2"
    query(rig, "settle", order=ours, oid="1")
    rig.reaches(ours, "filled", 1)
    rig.ends_well()


def test_orders_on_the_same_terms_leave_one_at_a_time(rig):
    price = rig.book.bids[-1][0] - 5 * rig.tick
    rig.ask("sim", "link", fault="slow", seconds=0.1)
    first, second = rig.buy(1, price), rig.buy(1, price)
    rig.reaches(first, "working")
    assert rig.exchange.order("broker", second) is None
    rig.reaches(second, "working")


def test_an_order_that_grew_old_behind_its_like_while_frozen_is_not_sent(rig):
    price = rig.book.bids[-1][0] - 5 * rig.tick
    rig.ask("sim", "link", fault="slow", seconds=0.1)
    first, second = rig.buy(1, price), rig.buy(1, price)
    rig.until(lambda: rig.exchange.order("broker", first))
    rig.system.pause("broker", 2 * SECOND_NS)
    rig.reaches(second, "expired")
    rig.reaches(first, "working")
    assert rig.exchange.order("broker", second) is None


def test_the_days_fills_are_listed_after_the_close_and_until_the_next_day(rig):
    rig.reaches(rig.take(), "filled", 1)
    rig.ask("sim", "close")
    assert [row["quantity"] for row in query(rig, "fills")] == ["1"]
    rig.ask("sim", "next_day")
    assert rig.exchange.trades("broker") == []


def test_like_fills_by_push_and_by_query_count_once_each(rig):
    order_id = rig.rest(5)
    rig.hit(order_id)
    with rig.exchange.unreported("broker"):
        rig.hit(order_id)
    rig.hit(order_id)
    rig.system.run_for(12)
    rig.hit(order_id)
    rig.system.run_for(1)
    assert rig.order(order_id).filled == rig.exchange.order("broker", order_id).filled == 4
    rig.ends_well()


def test_answers_by_cookie_trade_as_well(tmp_path):
    rig = Rig(tmp_path, Kind(TABLE + "asynchronous = true", FUTURE, 1, "open"))
    rig.cancel(order_id := rig.rest())
    rig.reaches(order_id, "cancelled")
    assert query(rig, "accounts")[0]["Type"] == "2"
    rig.ends_well()


def test_stocks_go_in_lots_and_odd_lots_in_shares(stocks):
    ask, low = stocks.book.asks[1][0], stocks.book.bids[-1][0] - 5 * stocks.tick
    assert place(stocks, "buy", 1500, ask).state == "denied"
    place(stocks, "buy", 2000, low, credit="margin")
    place(stocks, "buy", 30, low)
    place(stocks, "sell", 1000, ask + 20 * stocks.tick, credit="short", time_in_force="fok")
    names = "board", "quantity", "credit", "condition"
    rows = [" ".join(row[name] for name in names) for row in query(stocks, "orders")]
    assert sorted(rows) == ["0 1 2 2", "0 2 1 0", "7 30 0 0"]
    stocks.hit(order_id := stocks.rest())
    stocks.reaches(order_id, "working", 1)
    assert query(stocks, "positions")[0]["cash_today"] == "1000"
    query(stocks, "reduce", order=order_id, quantity="1000")
    assert stocks.exchange.order("broker", order_id).leaves == 1000
    stocks.cancel(order_id)
    stocks.reaches(order_id, "cancelled", 1)


def test_both_legs_of_a_spread_from_another_terminal_are_booked(tmp_path, monkeypatch):
    far = "TXFB7.TAIFEX"
    monkeypatch.setitem(contract.INSTRUMENTS, FUTURE, f"future,1,1,10\n{far},future,1,1,10")
    rig = Rig(tmp_path, Kind(TABLE, FUTURE, 1, "open"))
    price = rig.book.ask - rig.exchange.book(far).bid + 20 * SCALE
    legs = Leg(FUTURE, Side.BUY), Leg(far, Side.SELL)
    terms = Terms(FUTURE, Side.BUY, 1, price, offset=Offset.OPEN, legs=legs)
    rig.system.deliver("sim", 0, lambda: rig.exchange.submit_outside("broker", terms))
    rig.system.run_for(2)
    [order] = rig.exchange.orders("broker")
    assert (rig.order(order.id).filled, rig.order(order.id).leg_filled(far)) == (1, 1)
    assert not rig.halt


def test_an_order_unanswered_when_the_day_changes_is_left_to_the_operator(rig):
    rig.ask("sim", "link", fault="stall")
    order_id = rig.take()
    rig.ask("sim", "next_day")
    rig.ask("sim", "link", fault="cut")
    rig.until(lambda: rig.events("order_ambiguous"))
    rig.system.run_for(4)
    assert rig.order(order_id).state == "unknown"
    query(rig, "settle", order=order_id, oid="none")
    rig.reaches(order_id, "expired")


def test_a_fill_missed_before_the_day_changed_is_booked_from_the_statement(rig):
    rig.hit(order_id := rig.rest(5))
    rig.reaches(order_id, "working", 1)
    with rig.exchange.unreported("broker"):
        rig.hit(order_id)
        rig.system.run_for(0.01)
    rig.ask("sim", "next_day")
    rig.until(lambda: rig.events("order_ambiguous"))
    rig.system.kill("broker")
    rig.recovers()
    rig.system.run_for(4)
    order = rig.order(order_id)
    assert (order.state, order.exposure, bool(rig.halt)) == ("unknown", 4, True)
    assert [row["needs"] for row in query(rig, "unknown")] == ["state"]
    for wrong in ("working 2", "expired 0", "expired 6", "filled 2", "expired 5", "expired 2"):
        with pytest.raises(ValueError, match=r"state|filled=N|price=P"):
            ending(order, dict(zip(("state", "filled"), wrong.split(), strict=True)))
    price = format_scaled(order.terms.price)
    query(rig, "settle", order=order_id, state="expired", filled="2", price=price)
    rig.reaches(order_id, "expired", 2)
    rig.recovers()
    assert not query(rig, "unknown")
    rig.ask("risk", "resume")
    rig.ends_well()


def test_a_cancel_unheard_before_the_day_changed_is_not_called_an_expiry(rig):
    order_id = rig.rest()
    with rig.exchange.unreported("broker"):
        rig.system.deliver("sim", 0, lambda: rig.exchange.cancel("broker", order_id))
        rig.system.run_for(0.01)
    rig.ask("sim", "next_day")
    rig.reaches(order_id, "unknown")
    query(rig, "settle", order=order_id, state="cancelled", filled="0")
    rig.reaches(order_id, "cancelled")
    rig.recovers()
    rig.ask("risk", "resume")
    rig.ends_well()


def test_a_reduced_order_counts_at_its_new_size(stocks):
    query(stocks, "reduce", order=(order_id := stocks.rest()), quantity="1000")
    stocks.until(lambda: stocks.order(order_id).exposure == 2000)
    stocks.hit(order_id, 2)
    stocks.reaches(order_id, "filled", 2)
    stocks.system.run_for(12)
    assert not stocks.halt
    assert not stocks.events("session_down")


def test_fills_listed_in_shares_beside_orders_in_lots_are_booked_once(tmp_path, monkeypatch):
    monkeypatch.setitem(contract.INSTRUMENTS, "2330.TW", "stock,0.01,1,1")
    rig = Rig(tmp_path, Kind(TABLE + "fill_list_unit = 'shares'", "2330.TW", 1000))
    rig.hit(order_id := rig.rest())
    assert [row["quantity"] for row in query(rig, "fills")] == ["1000"]
    rig.system.run_for(12)
    assert (rig.order(order_id).filled, rig.system.ready) == (1000, True)


@pytest.mark.parametrize("lots", [3, 1000])
def test_fills_in_another_unit_than_the_configs_are_refused_by_name(stocks, monkeypatch, lots):
    write = STOCKS.match.write
    monkeypatch.setattr(STOCKS.match, "write", lambda row: write(row | {"quantity": 1000}))
    monkeypatch.setattr(stocks.exchange, "_problem", lambda order: "")
    stocks.hit(order_id := stocks.rest(lots))
    stocks.system.run_for(12)
    assert stocks.order(order_id).filled == 1000
    assert "check fill_list_unit" in str(stocks.system.log)


def test_a_two_leg_order_is_cancelled_as_a_futures_order(tmp_path, monkeypatch):
    far = "TXFB7.TAIFEX"
    monkeypatch.setitem(contract.INSTRUMENTS, FUTURE, f"future,1,1,10\n{far},future,1,1,10")
    rig = Rig(tmp_path, Kind(TABLE, FUTURE, 1, "open"))
    price = rig.book.bid - rig.exchange.book(far).ask - 40 * SCALE
    legs = Leg(FUTURE, Side.BUY), Leg(far, Side.SELL)
    terms = Terms(FUTURE, Side.BUY, 1, price, offset=Offset.OPEN, legs=legs)
    rig.system.deliver("sim", 0, lambda: rig.exchange.submit_outside("broker", terms))
    rig.until(lambda: rig.account.live)
    assert [row["board"] for row in query(rig, "orders")] == ["2"]
    rig.ask("risk", "cancel_all")
    rig.reaches(next(iter(rig.exchange.orders("broker"))).id, "cancelled")


def test_a_login_that_times_out_is_tried_again(rig, monkeypatch):
    front = rig.system.node("sim").actor._fronts["broker"]
    with monkeypatch.context() as patch:
        patch.setattr(front, "_log_in", lambda client, values: [0, 1, "連線逾時"])
        rig.ask("sim", "link", fault="cut")
        rig.until(lambda: "連線逾時" in str(rig.system.log))
    rig.recovers()


def test_an_operators_adjustment_settles_it_and_frees_orders_on_its_terms(rig):
    rig.ask("sim", "link", fault="stall")
    order_id = rig.buy(1, price := rig.book.bids[-1][0] - 20 * rig.tick)
    rig.ask("sim", "next_day")
    rig.ask("sim", "link", fault="cut")
    rig.until(lambda: "adjust order" in rig.halt)
    settled = {"order": order_id, "state": "expired", "filled": 0}
    rig.ask("risk", "adjust_order", venue="broker", reason="asked", confirmed=True, **settled)
    rig.system.run_for(2)
    assert not query(rig, "unknown")
    rig.ask("risk", "resume")
    rig.reaches(rig.buy(1, price), "working")
