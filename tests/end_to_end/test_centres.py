"""Whole systems that change data centre while they trade."""

from random import Random

import pytest

from runtime.core.loader import load_config
from runtime.model.control import Request
from runtime.supervisor.client import launch
from runtime.supervisor.virtual import VirtualSystem
from tests.support.running import bulkhead, logged
from tests.support.trading import busy_config, violations_at_close


@pytest.mark.parametrize("seed", range(2))
def test_busy_strategies_keep_every_promise_while_centres_fail_in_turn(tmp_path, seed):
    system = VirtualSystem(load_config(busy_config(tmp_path, extra="[sim]\ncentres = 2\n")), seed)
    random = Random(seed)

    def ask(action, **arguments):
        request = Request(0, action, arguments)
        system.deliver("sim", 0, lambda: system.node("sim").actor.on_request(request))

    for centre in ("primary", "backup") * 2:
        assert system.run_until(lambda: system.ready)
        system.run_for(random.uniform(0.2, 0.6))
        ask("link", fault="stall")
        system.run_for(random.uniform(0, 0.05))
        ask("centre", name=centre, up=False, lose_tail=random.randint(1, 30))
        assert system.run_until(lambda: not system.ready)
        assert system.run_until(lambda: system.ready)
        ask("centre", name=centre, up=True)
    assert violations_at_close(system) == []
    events = [entry["event"] for entry in system.log]
    assert events.count("centre_moved") == 4
    assert "fix_centre_behind" in events
    assert "orders_differ" not in events


def test_the_operator_moves_a_venue_and_a_feed(tmp_path):
    config = busy_config(tmp_path, extra="[sim]\ncentres = 2\ngateways = ['east', 'west']\n")
    endpoints = "endpoints = { east = ['sim/east'], west = ['sim/west'] }"
    config.write_text(config.read_text().replace("kind = 'szse'", f"kind = 'szse'\n{endpoints}"))
    with launch(config) as client:
        client.request("sim", "centre", name="primary", up=False, lose_tail=3)
        client.wait_until(
            lambda s: s.ready and s.actor("broker").sessions["trade"].centre == "backup"
        )
        failed = bulkhead(tmp_path, "move", "broker", "primary")
        assert (failed.returncode, failed.stdout[:34]) == (1, "broker could not log in at primary")
        client.request("sim", "centre", name="primary", up=True)
        assert (
            bulkhead(tmp_path, "move", "broker", "primary").stdout
            == "broker is ready at primary.\n"
        )
        assert bulkhead(tmp_path, "move", "szse", "west").stdout == "szse is ready at west.\n"
        assert "west" in bulkhead(tmp_path, "status").stdout
    assert logged(tmp_path, "szse", "dial")[-1]["centre"] == "west"
