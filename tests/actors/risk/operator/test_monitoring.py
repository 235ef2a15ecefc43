import csv
import json

import pytest

from actors.quickstart.init import init
from actors.risk.ledger.history import read_history
from actors.risk.operator import reports
from actors.risk.operator.latency import WINDOW
from actors.risk.operator.trace import trace_order
from runtime.core.loader import load_config
from runtime.model import messages as m
from runtime.model.errors import InputError
from runtime.model.orders import OrderState
from runtime.supervisor.virtual import VirtualSystem
from tests.support.risk.actor import RiskDesk
from tests.support.trading import busy_config


def test_latency_runs_to_the_venues_first_word_and_forgets_old_orders():
    desk = RiskDesk()

    def answer_after(seconds):
        order = desk.place()
        desk.report(order, "unknown")
        desk.advance(seconds)
        desk.report(order, "working")
        desk.report(order, "cancelled")
        desk.book()

    assert desk.request("overview").result["latency"] == {}
    for milliseconds in range(1, 101):
        answer_after(milliseconds / 1000 + 1e-7)
    latency = desk.request("overview").result["latency"]
    expected = {"p50": 50_000, "p99": 99_000, "max": 100_000, "count": 100}
    assert latency["order_to_first_report"] == expected
    assert latency["strategy_to_risk"]["count"] == 100
    for _ in range(WINDOW):
        answer_after(0.001)
    assert desk.request("overview").result["latency"]["order_to_first_report"]["max"] == 1000


def test_position_gauges_show_the_present_also_before_any_order_and_after_a_restart():
    rules = ("max_position", "max_long_position", "max_short_position", "max_account_position")
    desk = RiskDesk(**dict.fromkeys(rules, 5000))

    def used():
        gauges = {gauge["rule"]: gauge["value"] for gauge in desk.request("limits").result}
        return [gauges[rule] for rule in rules]

    assert used() == [300, 300, 0, 600]
    order = desk.place("sell", 1000)
    assert used() == [700, 300, 700, 1000]
    desk.restart()
    assert used() == [700, 300, 700, 1000]
    desk.report(order, "cancelled")
    assert used() == [300, 300, 0, 600]


def traded(config, is_wanted):
    system = VirtualSystem(load_config(config))
    for _ in range(30):
        system.run_for(0.5)
        for order in read_history(system.disk).orders.values():
            if is_wanted(order):
                return order, trace_order(system.disk, order.id).steps
    pytest.fail("no such order")


def test_a_trace_runs_from_the_tick_to_the_last_report(tmp_path):
    init(tmp_path)
    order, steps = traded(tmp_path / "bulkhead.toml", lambda o: o.state is OrderState.CANCELLED)
    assert [(step.actor, step.event) for step in steps if step.event != "woken"][:6] == [
        *(("maker", "tick"), ("maker", "placed"), ("risk", "pending"), ("risk", "sent")),
        *(("broker", "report"), ("risk", "working")),
    ]
    assert [step.event for step in steps[-3:]] == ["cancel_sent", "report", "cancelled"]
    assert str(order.market_time) in "".join(filter(str.isdigit, steps[0].text))


def test_a_trace_does_not_blame_a_tick_for_a_timers_order(tmp_path):
    _, steps = traded(busy_config(tmp_path), lambda order: order.state is OrderState.FILLED)
    assert [step.event for step in steps[:3]] == ["tick", "woken", "placed"]
    assert steps[1].text == "by a timer"
    assert "fill" in [step.event for step in steps]


def test_a_stopped_system_is_traced_and_exported_with_a_formula_as_text(tmp_path, capsys):
    desk, config = RiskDesk(), busy_config(tmp_path)
    filled, rejected = desk.place("buy", 100, 10.01), desk.place()
    desk.fill(filled)
    desk.message("broker", m.Report(rejected, OrderState.REJECTED, reason='=1+1,"废单"'))
    for name in desk.disk.names("journal/risk"):
        (tmp_path / "state" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "state" / name).write_bytes(desk.disk.read(name).read())
    reports.trace(rejected, config, as_json=True)
    events = [step["event"] for step in json.loads(capsys.readouterr().out)["steps"]]
    assert events == ["placed", "pending", "rejected"]  # the desk journals no messages
    with pytest.raises(InputError, match="no order 'A-'"):
        reports.trace("A-", config)

    def exported(command):
        command(config, csv=tmp_path / "out.csv")
        return list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))

    assert [row["reason"] for row in exported(reports.orders)] == ["", '\'=1+1,"废单"']
    assert [(row["order_id"], row["price"]) for row in exported(reports.fills)] == [
        (filled, "10.01")
    ]
    with pytest.raises(InputError, match="cannot write"):
        reports.fills(config, csv=tmp_path)
