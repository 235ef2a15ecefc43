import json
import os
import signal

from actors.risk.orders.throttle import DENIAL_BURST, DENIALS_PER_SECOND
from actors.strategy.trader import MAX_BACKLOG
from runtime.core.loader import load_config
from runtime.supervisor.client import launch
from runtime.supervisor.virtual import VirtualSystem
from tests.support.running import bulkhead, logged, wait_for
from tests.support.strategies.flood import FLOOD
from tests.support.trading import busy_config


def test_an_endless_sender_is_throttled_and_the_others_keep_trading(tmp_path):
    system = VirtualSystem(load_config(busy_config(tmp_path, extra=FLOOD)))
    assert system.run_until(lambda: system.node("risk").counters.get("strategy_throttled"))
    counters = system.node("risk").counters
    before = counters.get("orders", 0)
    for _ in range(200):
        system.run_for(0.01)
        assert counters["order_denied"] < DENIAL_BURST + 2 * MAX_BACKLOG + 4 * DENIALS_PER_SECOND
    assert counters["orders"] > before + 20
    assert not system.restarts


def test_an_endless_sender_does_not_stop_other_processes_from_trading(tmp_path):
    with launch(busy_config(tmp_path, extra=FLOOD)) as client:
        status = client.wait_until(lambda s: s.actor("risk").counters.get("strategy_throttled"))
        before = status.actor("risk").counters.get("orders", 0)
        status = client.wait_until(
            lambda s: s.actor("risk").counters.get("orders", 0) > before + 20
        )
    assert not any(actor.restarts for actor in status.actors)
    assert len(logged(tmp_path, "risk", "order_denied")) < DENIAL_BURST


def test_the_operator_reloads_halts_and_cancels_from_the_command_line(tmp_path):
    config = busy_config(tmp_path)
    text = config.read_text().replace("[risk]", "[risk]\nmax_orders_per_day = 50000")
    config.write_text(text)

    def run(*arguments):
        done = bulkhead(tmp_path, *arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    with launch(config) as client:
        config.write_text(text.replace("= 50000", "= 9000").replace("0.017", "0.02"))
        assert run("reload") == {
            "changed": ["risk.max_orders_per_day"],
            "needs_restart": ["strategies.two"],
        }
        config.write_text(text.replace("= 1000", "= "))
        assert bulkhead(tmp_path, "reload").returncode == 2
        halted = "broker is halted by the operator. `bulkhead resume` ends the halt"
        assert run("halt") == {"halts": [halted]}
        os.kill(client.status().actor("risk").pid, signal.SIGKILL)
        status = client.wait_until(lambda s: s.ready and s.actor("risk").restarts)
        assert "halted" in status.actor("risk").detail
        assert {g["limit"] for g in run("limits") if g["rule"] == "max_orders_per_day"} == {9000}
        run("cancel-all")
        wait_for(lambda: not client.request("risk", "overview")["orders"])
        assert run("resume") == {"halts": [], "unknown_orders": [], "was_halted": True}
