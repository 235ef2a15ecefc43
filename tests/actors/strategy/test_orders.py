"""Every kind of request, and every bad value, through real risk to the simulator."""

import tracemalloc
from decimal import Decimal

import pytest

from actors.strategy import OrderState, Strategy, When
from actors.strategy.testing import Bench
from actors.strategy.trader import MAX_BACKLOG
from runtime.core.loader import load_config
from runtime.supervisor.virtual import VirtualSystem
from tests.support.trading import violations_at_close

NEAR, FAR, CALL, WATCHED = "SR601.CZCE", "SR605.CZCE", "SR601C5000.CZCE", "SR609.CZCE"


class Float64(float):
    """As numpy's."""


class Int64:
    def __init__(self, value):
        self.value = value

    def __str__(self):
        return str(self.value)


class Array:
    def __bool__(self):
        raise ValueError("the truth value of an array is ambiguous")

    def __eq__(self, other):
        return self

    def __str__(self):
        return "[1 2]"


NEVER = [
    float("nan"),
    Float64("nan"),
    float("inf"),
    -1e999,
    Decimal("sNaN"),
    1e300,
    10**5000,
    10**12,
]
NEVER += [True, False, None, Array(), [1], "", "x" * 10**6, "\ud800", 1j, 0.5, 5000.5, 1e-9]
NOT_POSITIVE = [0, -0.0, -1, Int64(-1)]


class Puppet(Strategy):
    def on_start(self):
        self.seen = {}

    def on_order(self, order):
        self.seen[order.id] = order


class Desk:
    def __init__(self, folder):
        rows = "".join(f"{symbol},future,1,10,0.1,5000\n" for symbol in (NEAR, FAR, WATCHED))
        (folder / "instruments.csv").write_text(
            f"symbol,kind,tick,multiplier,margin_rate,price\n{rows}{CALL},option,1,10,0.1,100\n"
        )
        (folder / "bulkhead.toml").write_text(
            "[venues.broker]\nkind = 'fix'\ndialect = 'jrt0087'\n"
            "[risk]\nmax_order_volume = 10\nmax_position = 20\n"
            f"[strategies.puppet]\nclass = '{__file__}:Puppet'\nvenue = 'broker'\n"
            f"symbols = {[NEAR, FAR, CALL]}\nwatch = {[WATCHED]}\n"
        )
        self.system = VirtualSystem(load_config(folder / "bulkhead.toml"))
        assert self.system.run_until(lambda: self.system.ready)
        self.system.run_for(2)
        self.strategy = self.system.node("puppet").actor.strategy

    def do(self, call):
        """The orders that the call made, a moment later."""
        made = []
        self.system.deliver("puppet", 0, lambda: made.append(call(self.strategy)))
        self.system.run_for(0.2)
        ids = made[0]
        if isinstance(ids, list | tuple):
            return [self.strategy.seen[each] for each in ids]
        return ids and self.strategy.seen[ids]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


LEGS = [(NEAR, "buy"), (FAR, "sell")]
OPEN_BOTH = {"bid_offset": "open", "ask_offset": "open"}
SLOTS = {
    "symbol": lambda s, v: s.buy(v, 1, 4990, "open"),
    "quantity": lambda s, v: s.buy(NEAR, v, 4990, "open"),
    "price": lambda s, v: s.sell(NEAR, 1, v, "open"),
    "offset": lambda s, v: s.buy(NEAR, 1, 4990, v),
    "type": lambda s, v: s.buy(NEAR, 1, 4990, "open", type=v),
    "time_in_force": lambda s, v: s.buy(NEAR, 1, 4990, "open", time_in_force=v),
    "hedge": lambda s, v: s.buy(NEAR, 1, 4990, "open", hedge=v),
    "market price": lambda s, v: s.buy(NEAR, 1, v, "open", type="market"),
    "stop_price": lambda s, v: s.buy(NEAR, 1, offset="open", type="stop", stop_price=v),
    "trigger": lambda s, v: s.buy(NEAR, 1, offset="open", type="stop", stop_price=5100, trigger=v),
    "peg": lambda s, v: s.buy(NEAR, 1, offset="open", type="market", peg=v),
    "peg_ticks": lambda s, v: s.buy(NEAR, 1, offset="open", type="market", peg="bid", peg_ticks=v),
    "when": lambda s, v: s.buy(NEAR, 1, 4990, "open", when=v),
    "level": lambda s, v: s.buy(NEAR, 1, 4990, "open", when=When(at_or_below=v, open=True)),
    "from_time": lambda s, v: s.buy(NEAR, 1, 4990, "open", when=When(from_time=v)),
    "bid": lambda s, v: s.quote(NEAR, 1, v, 5050, **OPEN_BOTH)[1],
    "ask_quantity": lambda s, v: s.quote(NEAR, 1, 4950, 5050, ask_quantity=v, **OPEN_BOTH)[0],
    "legs": lambda s, v: s.combination(v, 1, 0, "open"),
    "leg": lambda s, v: s.combination([(NEAR, "buy"), (FAR, v)], 1, 0, "open"),
    "net price": lambda s, v: s.combination(LEGS, 1, v, "open"),
    "exercise": lambda s, v: s.exercise(CALL, v),
    "replaced": lambda s, v: s.replace(v, price=4990),
}


def test_a_bad_value_in_any_argument_is_denied_and_harms_nothing(desk):
    resting = desk.do(lambda s: s.buy(FAR, 1, 4950, "open"))
    slots = SLOTS | {
        "new price": lambda s, v: s.replace(resting, price=v),
        "new quantity": lambda s, v: s.replace(resting, quantity=v),
    }
    for slot, call in slots.items():
        values = NEVER + ([] if slot in ("peg_ticks", "net price") else NOT_POSITIVE)
        orders = desk.do(lambda s, call=call, values=values: [call(s, v) for v in values])
        rules = {order.denial and order.denial.rule.split("_")[0] for order in orders}
        assert rules <= {"bad", "tick"} or (slot, rules) == ("replaced", {"not"}), slot
    desk.do(lambda s: [s.cancel(value) for value in NEVER] and None)
    assert [(o.id, o.cancelling) for o in desk.strategy.open_orders()] == [(resting.id, False)]
    assert desk.system.node("risk").counters["orders"] == 1
    assert desk.do(lambda s: s.buy(NEAR, Int64(1), Float64(4950), "OPEN")).state == "working"
    assert violations_at_close(desk.system) == []


def test_a_missing_offset_a_watched_symbol_and_a_misspelt_option_are_explained(desk):
    assert "needs an offset" in desk.do(lambda s: s.sell(NEAR, 1, 5050)).reason
    assert "only watched" in desk.do(lambda s: s.buy(WATCHED, 1, 4950, "open")).reason
    assert "time_in_force" in desk.do(lambda s: s.buy(NEAR, 1, 4950, "open", tif="ioc")).reason
    assert desk.strategy.book(WATCHED).bid


def test_market_pegged_immediate_and_stop_orders_reach_the_exchange(desk):
    def state(call):
        order = desk.do(call)
        assert order.state != "denied", order.reason
        return order.state

    assert state(lambda s: s.buy(NEAR, 1, offset="open", type="market")) == "filled"
    assert state(lambda s: s.buy(NEAR, 1, offset="open", type="market", peg="ask")) == "filled"
    assert state(lambda s: s.buy(NEAR, 1, 4950, "open", time_in_force="ioc")) == "cancelled"
    assert state(lambda s: s.buy(NEAR, 1, 4950, "open", time_in_force="fok")) == "cancelled"
    assert (
        state(lambda s: s.sell(NEAR, 1, offset="close", type="stop", stop_price=4900)) == "working"
    )
    assert desk.strategy.position(NEAR) == 2


def test_what_the_venue_lacks_is_denied_by_name(desk):
    orders = [
        *desk.do(lambda s: s.quote(NEAR, 1, 4950, 5050, **OPEN_BOTH)),
        desk.do(lambda s: s.combination(LEGS, 1, -90, "open")),
    ]
    lacks = ["two-sided quotes"] * 2 + ["combination orders"]
    assert [order.reason for order in orders] == [f"broker has no {each}" for each in lacks]
    assert desk.strategy.open_orders() == []


def test_an_exercise_or_an_abandonment_closes_long_options():
    bench = Bench(Strategy, [CALL])
    bench.strategy.exercise(CALL, 1)
    bench.strategy.abandon(CALL, 2)
    assert [(o.type, o.side, o.offset, o.quantity, o.price) for o in bench.open_orders] == [
        ("exercise", "sell", "close", 1, None),
        ("abandon", "sell", "close", 2, None),
    ]


def test_replacements_and_held_orders_are_the_strategys_open_orders(desk):
    first = desk.do(lambda s: s.buy(FAR, 2, 4950, "open"))
    second = desk.do(lambda s: s.replace(first, price=4951))
    held = desk.do(
        lambda s: s.buy(FAR, 1, 4940, "open", when=When(symbol=WATCHED, at_or_below=4600))
    )
    assert (second.price, second.quantity, held.state) == (4951, 2, OrderState.HELD)
    assert [o.id for o in desk.strategy.open_orders()] == [second.id, held.id]
    desk.do(lambda s: s.cancel_all())
    assert desk.strategy.open_orders() == []
    assert violations_at_close(desk.system) == []


def test_a_callback_that_sends_without_end_holds_bounded_memory():
    bench = Bench(Strategy, ["000001.SZ"])

    def send(count):
        for _ in range(count):
            bench.strategy.cancel(bench.strategy.buy("000001.SZ", 100, 10))

    send(MAX_BACKLOG)
    tracemalloc.start()
    send(10_000)
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 200_000
    assert len(bench.strategy.open_orders()) <= MAX_BACKLOG


def test_a_holding_shows_both_sides_and_its_profit(desk):
    bought = desk.do(lambda s: s.buy(NEAR, 3, offset="open", type="market")).average_price
    sold = desk.do(lambda s: s.sell(NEAR, 1, offset="close", type="market")).average_price
    short = desk.do(lambda s: s.sell(NEAR, 1, offset="open", type="market")).average_price
    held, last = desk.strategy.holding(NEAR), desk.strategy.book(NEAR).last
    assert (held.quantity, held.long, held.long_today, held.short) == (1, 2, 2, 1)
    assert (held.long_price, held.realised) == (bought, (sold - bought) * 10)
    assert held.open_profit == (2 * (last - bought) + short - last) * 10
