"""A halt that is given while risk is away."""

import os
import signal

import pytest

from runtime.core.actor import SECOND_NS
from runtime.core.loader import load_config
from runtime.supervisor.client import launch
from runtime.supervisor.virtual import VirtualSystem
from tests.support.trading import busy_config


@pytest.fixture
def system(tmp_path):
    system = VirtualSystem(load_config(busy_config(tmp_path)))
    assert system.run_until(lambda: system.ready)
    system.run_for(0.2)
    assert system.node("risk").counters["orders"]
    return system


def ask(system, action="halt", **arguments):
    replies = []
    request = ("risk", action, arguments, replies.append)
    system.deliver("supervisor", 0, lambda: system.conductor.request(*request))
    assert system.run_until(lambda: replies)
    return replies[0]


def halted(system):
    system.run_for(3)
    assert system.ready
    return [row["name"] for row in ask(system, "overview").result["halt_causes"]]


@pytest.mark.parametrize("delay_seconds", [0, 0.1, 0.2, 0.201])
def test_it_is_applied_before_the_next_order_at_any_moment_of_a_restart(system, delay_seconds):
    system.kill("risk")
    system.run_for(delay_seconds)
    assert not ask(system).error
    assert halted(system) == ["broker"]
    assert "orders" not in system.node("risk").counters


def test_it_outlasts_the_supervisor_and_is_not_applied_again_after_a_resume(system):
    system.kill("risk")
    system.run_for(0.01)
    assert "is kept" in ask(system, strategy="one").result["halts"][0]
    system.kill("supervisor")
    assert halted(system) == ["one"]
    ask(system, "resume")
    system.kill("supervisor")
    assert halted(system) == []


def test_no_order_passes_while_the_kept_halt_itself_is_lost_on_its_way(system):
    system.kill("risk")
    system.run_for(0.01)
    ask(system)
    assert system.run_until(lambda: system.is_running("risk"))
    risk = system.node("risk").actor
    system.conductor.kept_halts._ask_risk, send = lambda *_: None, system.conductor._send_halt
    system.run_for(2)
    system.conductor.kept_halts._ask_risk = send
    assert halted(system) == ["broker"]
    assert "orders" not in risk.io.counters


def test_it_is_kept_for_a_risk_that_stays_paused(system):
    system.pause("risk", 7 * SECOND_NS)
    assert "is kept" in ask(system).result["halts"][0]
    system.run_for(2)
    assert halted(system) == ["broker"]


def test_a_wrong_name_is_refused_though_risk_is_away(system):
    system.kill("risk")
    system.run_for(0.01)
    assert "there is no venue 'brokr'" in ask(system, venue="brokr").error
    assert halted(system) == []


def test_a_frozen_risk_process_is_replaced_by_one_that_is_halted(tmp_path):
    with launch(
        busy_config(tmp_path, extra="[supervisor]\nheartbeat_timeout_seconds = 2")
    ) as client:
        before = client.status().actor("risk")
        os.kill(before.pid, signal.SIGSTOP)
        assert "is kept" in client.request("risk", "halt")["halts"][0]
        status = client.wait_until(lambda s: s.ready and s.actor("risk").run > before.run)
        assert "halted by the operator" in status.actor("risk").detail
        assert "orders" not in status.actor("risk").counters
