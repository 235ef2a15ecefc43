import pytest

from actors.sim.exchange import exchange as engine
from actors.sim.exchange import state
from actors.sim.exchange.exchange import Exchange
from actors.sim.exchange.facts import Event, Execution, Received
from runtime.core.actor import SECOND_NS, Actor
from runtime.core.journal import journal
from runtime.core.journal.reading import read_facts
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.market import Book, Phase, TradePrint, pack_depth
from runtime.model.orders import OrderState, OrderType, Side, Terms, TimeInForce
from tests.support.harness import Rig, make_config

SYMBOL = "000001.SZ"
TIME = 20240102_093000_000
BUY, SELL = Side.BUY, Side.SELL


def book(bids=((1000, 500), (999, 500)), asks=((1001, 300), (1002, 400)), time=TIME, **fields):
    """Prices are in fen."""
    bids, asks = ([(price * 100, size) for price, size in side] for side in (bids, asks))
    fields = {"phase": Phase.CONTINUOUS, **fields}
    return Book(SYMBOL, time, bids[0][0], asks[0][0], pack_depth(bids), pack_depth(asks), **fields)


class Floor(Actor):
    facts = Exchange.facts

    def __init__(self, config, io):
        super().__init__(config, io)
        self.exchange = Exchange(io, config.instruments, config.sim["delay_ns"])
        self.recover, self.snapshot = self.exchange.recover, self.exchange.snapshot
        self.start = self.exchange.start
        self.heard = []
        self.exchange.attach("a", self.heard.append)


class Trader:
    def __init__(self, delay_ns=0):
        instruments = {SYMBOL: Instrument(SYMBOL, InstrumentKind.STOCK, 100, 100)}
        config = make_config(instruments=instruments, sim={"delay_ns": delay_ns})
        self.rig = Rig(Floor, "sim", config)
        self.market(book())

    def market(self, data):
        with self.rig.turn() as actor:
            actor.exchange.on_market(data)

    def prints(self, price, quantity):
        self.market(TradePrint(SYMBOL, TIME, price * 100, quantity))

    def submit(self, order_id, side, quantity, price, account="a", symbol=SYMBOL, **more):
        with self.rig.turn() as actor:
            terms = Terms(symbol, side, quantity, round(price * 100), **more)
            actor.exchange.submit(account, order_id, terms)

    def cancel(self, order_id):
        with self.rig.turn() as actor:
            return actor.exchange.cancel("a", order_id)

    def order(self, order_id):
        return self.rig.actor.exchange.order("a", order_id)

    def record(self, kind=Execution):
        return [fact for _, fact in read_facts(self.rig.disk, "sim", [kind])]

    def fills(self, order_id):
        trades = (e for e in self.record() if e.event is Event.TRADED and e.order.id == order_id)
        return [(trade.price // 100, trade.quantity) for trade in trades]


@pytest.fixture
def trader():
    return Trader()


def test_a_marketable_order_takes_the_levels_in_turn_and_rests_the_remainder(trader):
    trader.submit("1", BUY, 1000, 1002)
    assert trader.fills("1") == [(1001, 300), (1002, 400)]
    assert (trader.order("1").state, trader.order("1").leaves) == (OrderState.WORKING, 300)
    assert trader.rig.actor.heard == trader.record()


def test_shares_once_taken_are_not_offered_again_until_the_level_grows(trader):
    trader.submit("1", BUY, 500, 1001)
    trader.market(book())
    assert trader.fills("1") == [(1001, 300)]
    trader.market(book(asks=[(1001, 400)]))
    assert trader.fills("1") == [(1001, 300), (1001, 100)]


def test_a_resting_order_waits_for_the_queue_ahead_of_it(trader):
    trader.submit("1", BUY, 200, 1000)
    trader.market(book(bids=[(1000, 9000)]))  # these came later
    trader.prints(1001, 9000)
    trader.prints(1000, 500)
    assert trader.fills("1") == []
    trader.prints(1000, 100)
    assert trader.fills("1") == [(1000, 100)]


def test_the_queue_ahead_is_never_longer_than_the_level(trader):
    trader.submit("1", SELL, 200, 1001)
    trader.market(book(asks=[(1001, 100)]))
    trader.prints(1001, 200)
    assert trader.fills("1") == [(1001, 100)]


def test_a_print_through_our_prices_is_shared_by_price_then_time(trader):
    for order_id, price in ("late", 999), ("first", 1000), ("second", 1000):
        trader.submit(order_id, BUY, 200, price)
    trader.prints(998, 300)
    assert [trader.fills(id) for id in ("first", "second", "late")] == [
        [(1000, 200)],
        [(1000, 100)],
        [],
    ]


def test_an_order_that_the_market_crosses_fills_at_its_own_price(trader):
    trader.submit("1", SELL, 200, 1002)
    trader.market(book(bids=[(1004, 900)], asks=[(1005, 100)]))
    assert trader.fills("1") == [(1002, 200)]


@pytest.mark.parametrize(
    ("quantity", "price", "more", "filled", "state"),
    [
        (500, 1001, {"time_in_force": TimeInForce.IOC}, 300, OrderState.CANCELLED),
        (500, 1001, {"time_in_force": TimeInForce.FOK}, 0, OrderState.CANCELLED),
        (500, 1002, {"time_in_force": TimeInForce.FOK}, 500, OrderState.FILLED),
        (900, 0, {"type": OrderType.MARKET}, 700, OrderState.CANCELLED),
    ],
)
def test_immediate_orders_never_rest(trader, quantity, price, more, filled, state):
    trader.submit("1", BUY, quantity, price, **more)
    assert (trader.order("1").filled, trader.order("1").state) == (filled, state)


@pytest.mark.parametrize("other", ["a", "b"])
def test_clients_crossing_orders_trade_with_each_other(trader, other):
    trader.submit("1", BUY, 100, 1000, account=other)
    trader.submit("2", SELL, 100, 1000)
    trades = [e for e in trader.record() if e.event is Event.TRADED]
    assert [(e.order.id, e.counterparty) for e in trades] == [("1", "a"), ("2", other)]


def test_nothing_is_taken_from_an_auction_book(trader):
    trader.market(book(phase=Phase.OPENING_AUCTION))
    trader.submit("1", BUY, 100, 1002)
    assert (trader.order("1").state, trader.fills("1")) == (OrderState.WORKING, [])


@pytest.mark.parametrize(
    ("quantity", "price", "more", "reason"),
    [
        (100, 1000, {"symbol": "600000.SH"}, "unknown symbol"),
        (0, 1000, {}, "quantity"),
        (10**30, 1000, {}, "out of range"),
        (150, 1000, {}, "lot"),
        (100, 0, {}, "price"),
        (100, 1000.5, {}, "tick"),
        (100, 1101, {}, "daily limits"),
        (100, 1000, {"type": OrderType.STOP}, "stop price"),
    ],
)
def test_a_bad_order_is_rejected_with_the_reason(trader, quantity, price, more, reason):
    trader.market(book(lower_limit=90_000, upper_limit=110_000))
    trader.submit("1", BUY, quantity, price, **more)
    assert trader.order("1").state is OrderState.REJECTED
    assert reason in trader.order("1").reason


def test_a_repeated_id_is_refused_and_recorded_and_leaves_the_first_order_alone(trader):
    trader.submit("1", BUY, 100, 1000)
    trader.rig.restart()
    trader.submit("1", BUY, 300, 1002)
    assert [received.repeated for received in trader.record(Received)] == [False, True]
    assert [e.event for e in trader.record()] == [Event.ACCEPTED, Event.REPEATED]
    assert trader.order("1").leaves == 100


def test_a_cancelled_order_trades_no_more_and_cannot_be_cancelled_again(trader):
    trader.submit("1", BUY, 100, 1000)
    assert trader.cancel("1") is None
    trader.prints(990, 1000)
    assert trader.fills("1") == []
    assert trader.cancel("1") == "the order is already cancelled"
    assert trader.cancel("2") == "unknown order"


@pytest.mark.parametrize("ending", [book(phase=Phase.CLOSED), book(time=TIME + 10**9)])
def test_orders_expire_when_the_day_ends(trader, ending):
    trader.submit("1", BUY, 100, 1000)
    trader.market(ending)
    assert trader.order("1").state is OrderState.EXPIRED


def test_a_delayed_order_stays_in_flight_through_a_restart_and_no_cancel_overtakes_it():
    trader = Trader(delay_ns=SECOND_NS)
    trader.submit("1", BUY, 100, 1000)
    trader.rig.restart()
    trader.rig.advance(0.9)
    assert trader.order("1").state is OrderState.PENDING
    trader.rig.advance(0.2)
    assert trader.order("1").state is OrderState.WORKING
    trader.market(book())
    trader.submit("2", BUY, 100, 1001)
    assert trader.cancel("2") == "the order is already filled"


@pytest.mark.parametrize("segment_bytes", [1, journal.SEGMENT_BYTES])
def test_orders_and_numbers_survive_a_kill(monkeypatch, segment_bytes):
    monkeypatch.setattr(journal, "SEGMENT_BYTES", segment_bytes)
    trader = Trader()
    trader.submit("1", BUY, 500, 1001)
    trader.submit("2", BUY, 100, 999)
    trader.cancel("2")
    before = trader.rig.actor.exchange.orders("a")
    trader.rig.restart()
    assert trader.rig.actor.exchange.orders("a") == before
    trader.prints(1000, 900)
    assert trader.fills("1") == [(1001, 300), (1001, 200)]
    assert [e.number for e in trader.record()] == [1, 2, 3, 4, 5]


def test_memory_is_bounded_and_the_journal_keeps_everything(trader, monkeypatch):
    monkeypatch.setattr(engine, "MAX_OPEN_ORDERS", 2)
    monkeypatch.setattr(state, "MAX_ENDED_ORDERS", 3)
    for number in range(10):
        trader.submit(str(number), BUY, 100, 999)
    assert [order.id for order in trader.rig.actor.exchange.orders("a")] == list("78901")
    assert len(trader.record(Received)) == 10


def test_orders_of_earlier_days_make_room_long_before_todays(trader, monkeypatch):
    monkeypatch.setattr(state, "MAX_ENDED_WITH_EARLIER_DAYS", 3)

    def ended_after(order_ids):
        for order_id in order_ids:
            trader.submit(order_id, BUY, 100, 999)
            trader.cancel(order_id)
        return "".join(order.id for order in trader.rig.actor.exchange.orders("a"))

    assert ended_after("abcde") == "abcde"
    with trader.rig.turn() as actor:
        actor.exchange.next_day()
    assert ended_after("1") == "de1"
    trader.rig.restart()
    assert ended_after("") == "de1"
    assert ended_after("2345") == "12345"
