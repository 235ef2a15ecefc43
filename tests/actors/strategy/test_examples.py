"""Each example on the bench and in a whole system, and the manual's code."""

import re
import subprocess
import sys
from pathlib import Path

from actors.strategy.examples.basket import Basket
from actors.strategy.examples.maker import Maker
from actors.strategy.examples.twap import Twap
from actors.strategy.testing import Bench, future
from runtime.core.loader import check_config, load_config
from runtime.supervisor.virtual import VirtualSystem
from tests.support.trading import violations_at_close

STOCK, OTHER, FUTURE = "000001.SZ", "000002.SZ", "IF2601.CFFEX"
MANUAL = Path(__file__).parents[3] / "docs" / "strategies.md"


def summary(orders):
    return [(order.side, order.quantity, order.price) for order in orders]


def project(folder, tables, venue=""):
    (folder / "instruments.csv").write_text(
        f"symbol,kind,tick,lot,multiplier,margin_rate,price\n{STOCK},stock,0.01,100,1,,\n"
        f"{OTHER},stock,0.01,100,1,,\n{FUTURE},future,0.2,1,300,0.12,4000\n"
    )
    (folder / "bulkhead.toml").write_text(
        f"[feeds.szse]\nkind = 'szse'\n[venues.broker]\nkind = 'fix'\n{venue}\n"
        f"[risk]\nmax_order_volume = 1000\nmax_position = 2000\n{tables}"
    )
    return load_config(folder / "bulkhead.toml")


def system_of(folder, example, lines, venue=""):
    table = f"[strategies.it]\nclass = 'actors.strategy.examples.{example}'\nvenue = 'broker'\n"
    system = VirtualSystem(project(folder, table + lines, venue))
    assert system.run_until(lambda: system.ready)
    return system


def position(system, symbol):
    return system.node("it").actor.strategy.position(symbol)


def test_the_maker_requotes_only_after_its_cancel_is_confirmed():
    bench = Bench(Maker, [STOCK], params={"max_position": 100})
    bench.book(STOCK, 10, 10.01)
    bid, ask = bench.open_orders
    bench.fill(bid)
    bench.hold_cancels = True
    bench.book(STOCK, 10.01, 10.02)
    assert [(order.id, order.cancelling) for order in bench.open_orders] == [(ask.id, True)]
    bench.cancel(ask)
    bench.book(STOCK, 10.01, 10.02)
    assert summary(bench.open_orders) == [("sell", 100, 10.02)]


def test_the_twap_makes_up_for_a_rejection_and_a_restart():
    bench = Bench(Twap, [STOCK], params={"quantity": 900, "slices": 3})
    bench.book(STOCK, 10, 10.01)
    bench.advance(60)
    bench.reject(bench.orders[-1])
    bench.advance(60)
    bench.fill(bench.orders[-1], 200)
    bench.restart()
    bench.advance(60)
    bench.fill(bench.orders[-1])
    bench.advance(600)
    assert [order.quantity for order in bench.orders] == [300, 600, 700]
    assert bench.strategy.position(STOCK) == 900


def test_the_basket_closes_before_it_turns():
    bench = Bench(Basket, [FUTURE], watch=[STOCK, OTHER], instruments=[future(FUTURE, 0.2)])
    bench.book(FUTURE, 4000, 4000.2)
    for prices in [(10, 10), (10, 11), (11, 10), (11, 10), (10, 10)]:
        for stock in (STOCK, OTHER):
            for price in prices:
                bench.print(stock, price)
            for order in bench.open_orders:
                bench.fill(order)
        bench.advance(60)
    sent = [(order.side, order.offset) for order in bench.orders]
    assert sent == [("buy", "open"), ("sell", "close"), ("sell", "open")]


def test_the_maker_trades_in_a_whole_system(tmp_path):
    system = system_of(tmp_path, "maker:Maker", f"symbols = ['{STOCK}']")
    assert system.run_until(lambda: position(system, STOCK))
    assert violations_at_close(system) == []


def test_the_twap_buys_exactly_its_quantity_through_crashes(tmp_path):
    params = "params = { quantity = 1000, interval_seconds = 0.3 }"
    system = system_of(tmp_path, "twap:Twap", f"symbols = ['{STOCK}']\n{params}")
    for sent in (2, 5):
        assert system.run_until(lambda n=sent: system.node("risk").counters.get("orders") == n)
        system.kill("it")
    system.run_for(6)
    assert (system.restarts["it"], position(system, STOCK)) == (2, 1000)
    assert violations_at_close(system) == []


def test_the_basket_trades_a_future_on_stocks_bars(tmp_path):
    lines = f"symbols = ['{FUTURE}']\nwatch = {[STOCK, OTHER]}\nparams = {{ bar_seconds = 1 }}"
    system = system_of(tmp_path, "basket:Basket", lines, "dialect = 'jrt0087'")
    assert system.run_until(lambda: position(system, FUTURE) > 0)
    assert system.run_until(lambda: position(system, FUTURE) < 0)
    assert violations_at_close(system) == []


def test_the_manuals_code_runs_without_pytest_risk_or_the_simulator(tmp_path):
    def blocks(language):
        return re.findall(rf"```{language}\n(.*?)```", MANUAL.read_text(), re.S)

    (tmp_path / "breakout.py").write_text(blocks("python")[0])
    check_config(project(tmp_path, blocks("toml")[0]))
    tests = re.findall(r"def (test_\w+)", MANUAL.read_text())
    ending = "import sys\nassert not {'pytest', 'actors.risk', 'actors.sim'} & set(sys.modules)"
    code = "\n".join([*blocks("python"), *(f"{test}()" for test in tests), ending])
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert tests
    assert (result.returncode, result.stderr) == (0, "")
