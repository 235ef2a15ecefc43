"""What a strategy is told, and what it keeps."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from actors.strategy import Phase, Strategy, state, views
from actors.strategy.state import StateError
from actors.strategy.testing import Bench, future
from runtime.model.errors import InputError

STOCK, SUGAR = "000001.SZ", "SR601.CZCE"


def listening(*callbacks, symbol=STOCK, **options):
    heard = []
    methods = {
        name: lambda self, *given, name=name: heard.append((name, *given)) for name in callbacks
    }
    kind = type("Listener", (Strategy,), methods)
    return Bench(kind, [symbol], instruments=[future(SUGAR)], **options), heard


def bars_of(heard):
    return [(f"{b.start:%d %H:%M}", b.open, b.high, b.low, b.close, b.volume) for _, b in heard]


def test_a_tick_is_a_change_at_the_top_and_phase_and_feed_are_told_apart():
    bench, heard = listening("on_tick", "on_phase", "on_feed")
    bench.book(STOCK, 10, 10.01)
    heard.clear()
    bench.book(STOCK, 10, 10.01)
    bench.book(STOCK, 10, 10.01, phase="break", stale=True)
    assert heard == [("on_feed", STOCK, False), ("on_phase", STOCK, Phase.BREAK)]
    bench.book(STOCK, 10, 10.01, phase="break", stale=True, ask_size=7)
    assert (heard[-1][0], heard[-1][1].ask_size, heard[-1][1].mid) == ("on_tick", 7, 10.005)


@pytest.mark.interpreted
def test_no_view_is_built_for_a_callback_that_the_class_lacks(monkeypatch):
    bench, _ = listening()
    monkeypatch.setattr(views, "Book", None)
    monkeypatch.setattr(views, "Print", None)
    bench.book(STOCK, 10, 10.01)
    bench.print(STOCK, 10)
    assert bench.strategy.now == datetime(2026, 1, 5, 9, 30)


def test_the_last_trade_before_lunch_belongs_to_the_morning():
    bench, heard = listening("on_bar", start=datetime(2026, 1, 5, 11, 28, 30))
    bench.strategy.bars(60)
    for wait, price in [(0, 10), (30, 10.02), (20, 10.05), (20, 9.99), (20, 10.01)]:
        bench.advance(wait)
        bench.print(STOCK, price)
    bench.advance(5)
    assert bars_of(heard) == [
        ("05 11:28", 10, 10, 10, 10, 100),
        ("05 11:29", 10.02, 10.05, 9.99, 10.01, 400),
    ]
    bench.advance(90 * 60 - 5)
    bench.print(STOCK, 11)
    bench.advance(64)
    assert bars_of(heard)[2:] == [("05 13:00", 11, 11, 11, 11, 100)]
    assert [bar.partial for _, bar in heard] == [True, False, False]


def test_bars_from_snapshots_cross_midnight_and_a_new_days_volume():
    bench, heard = listening("on_bar", symbol=SUGAR, start=datetime(2026, 1, 31, 23, 59, 50))
    bench.strategy.bars(60)
    for wait, last, volume in [
        (0, 50, 900),
        (5, 51, 903),
        (4, 52, 903),
        (2, 53, 910),
        (75_600, 60, 4),
    ]:
        bench.advance(wait)
        bench.book(SUGAR, 50, 51, last=last, volume=volume)
    bench.advance(70)
    assert bars_of(heard) == [
        ("31 23:59", 51, 51, 51, 51, 3),
        ("01 00:00", 53, 53, 53, 53, 7),
        ("01 21:00", 60, 60, 60, 60, 4),
    ]


def test_a_night_session_dated_by_its_trading_day_does_not_stop_the_mornings_bars():
    bench, heard = listening("on_bar", symbol=SUGAR, start=datetime(2026, 1, 5, 22, 59))
    bench.strategy.bars(60)
    bench.print(SUGAR, 50, 1)
    bench._start = datetime(2026, 1, 5, 9)
    bench.print(SUGAR, 51, 2)
    bench.advance(70)
    assert [bar[0] for bar in bars_of(heard)] == ["05 22:59", "05 09:00"]


def test_timers_repeat_fire_once_or_are_cancelled():
    bench, heard = listening("on_timer")
    bench.strategy.every(1, "beat")
    bench.strategy.after(1.5, "once")
    bench.strategy.after(1, "never")
    bench.strategy.cancel_timer("never")
    bench.advance(3)
    assert [name for _, name in heard] == ["beat", "once", "beat", "beat"]


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), True, None, "5", 10**9])
def test_a_bad_interval_says_what_is_allowed(seconds):
    bench, _ = listening()
    for ask in (bench.strategy.every, bench.strategy.bars):
        with pytest.raises(ValueError, match="seconds"):
            ask(seconds)


def test_venue_states_and_each_trading_day_are_told_once():
    bench, heard = listening("on_venue", "on_trading_day")
    bench.venue(reduce_only=True)
    bench.venue(halted=True)
    bench.venue(halted=True)
    states = [(v.ready, v.halted, v.reduce_only) for _, v in heard[-3:]]
    assert states == [(True, False, False), (True, False, True), (False, True, False)]
    for _ in range(2):
        bench.trading_day(date(2026, 1, 6))
        bench.restart()
    assert heard.count(("on_trading_day", date(2026, 1, 6))) == 1
    assert bench.strategy.trading_day == date(2026, 1, 6)


async def asynchronous(self, book): ...


@pytest.mark.parametrize(
    ("name", "method", "advice"),
    [
        ("on_trade", lambda self, trade: None, "on_fill for the strategy's own.*on_print"),
        ("on_bok", lambda self, book: None, "did you mean 'on_book'"),
        ("onTick", lambda self, tick: None, "did you mean 'on_tick'"),
        ("on_timer", lambda self: None, r"must take \(self, name\)"),
        ("on_book", asynchronous, "without async"),
    ],
)
def test_a_callback_that_would_not_work_is_named(name, method, advice):
    with pytest.raises(InputError, match=f"Mine.{name} .*{advice}"):
        Bench(type("Mine", (Strategy,), {name: method}), [STOCK])


@pytest.mark.parametrize(
    "value", [{1}, (1,), Decimal(1), datetime.min, object(), 2**70, "x" * 2**20], ids=type
)
def test_state_that_would_not_come_back_is_refused_with_the_orders_of_its_turn(value):
    bench, _ = listening()
    with (
        pytest.raises(StateError, match=r"state\['a'\]\[0\] is|the limit"),
        bench.turn() as strategy,
    ):
        strategy.buy(STOCK, 100, 10)
        strategy.state["a"] = [value]
    bench.restart()
    assert (bench.strategy.state, bench.orders) == ({}, [])


def test_state_is_not_encoded_while_untouched_but_a_kept_reference_is_saved(monkeypatch):
    bench, _ = listening("on_book")
    with bench.turn() as strategy:
        kept = strategy.state["ids"] = [float("inf")]
    with monkeypatch.context() as patch:
        patch.setattr(state, "changes", None)
        bench.book(STOCK, 10, 10.01)
    with bench.turn():
        kept.append(strategy.buy(STOCK, 100, 10))
    bench.restart()
    assert bench.strategy.state == {"ids": kept}


def test_prices_round_to_the_tick_despite_float_noise():
    instrument = listening()[0].strategy.instrument(STOCK)
    assert (instrument.round_up(0.1 + 0.2), instrument.round_down(1.15)) == (0.3, 1.15)
    rounders = instrument.round_down, instrument.round, instrument.round_up
    assert [to_tick(10.005) for to_tick in rounders] == [10, 10.01, 10.01]


def test_random_numbers_repeat_with_the_run():
    assert listening()[0].strategy.random.random() == listening()[0].strategy.random.random()


def test_todays_lots_and_profit_become_yesterdays():
    bench, _ = listening(symbol=SUGAR)
    bench.trading_day(date(2026, 1, 5))
    bench.fill(bench.strategy.sell(SUGAR, 3, 5000, "open"))
    bench.fill(bench.strategy.buy(SUGAR, 1, 4990, "close"))
    held = bench.strategy.holding(SUGAR)
    assert (held.short, held.short_today, held.realised, held.open_profit) == (2, 2, 10, None)
    bench.trading_day(date(2026, 1, 6))
    bench.book(SUGAR, 4979, 4980, last=4980)
    held = bench.strategy.holding(SUGAR)
    assert (held.short, held.short_today, held.realised, held.open_profit) == (2, 0, 0, 40)


def test_the_bench_corrects_and_busts_a_fill():
    class Amended(Strategy):
        def on_fill_amended(self, old, new):
            self.log(f"{old.quantity} to {new and new.quantity}")

    bench = Bench(Amended, ["000001.SZ"])
    order = bench.strategy.buy("000001.SZ", 300, 10)
    bench.fill(order)
    bench.amend_fill(order, 200, 9.9)
    assert (bench.strategy.position("000001.SZ"), bench.orders[0].filled) == (200, 200)
    bench.amend_fill(order)
    assert (bench.strategy.position("000001.SZ"), bench.logs) == (0, ["300 to 200", "200 to None"])
    with pytest.raises(ValueError, match="has no fill"):
        bench.amend_fill(order)
