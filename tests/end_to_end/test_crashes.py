"""Whatever dies, and wherever in its turn, the promises hold."""

import os
import signal
from pathlib import Path

import pytest

from actors.sim.exchange.facts import Received
from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import check, trades
from runtime.core.config import TransportKind
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.core.virtual.host import Crash, Step
from runtime.supervisor.client import launch
from runtime.supervisor.virtual import VirtualSystem
from tests.support.running import wait_for
from tests.support.trading import busy_config, violations_at_close

ACTORS = ["one", "risk", "broker", "szse", "sim"]


def fills(system):
    return system.node("risk").counters.get("fills", 0) if system.is_running("risk") else 0


def trading_system(config, seed=0):
    system = VirtualSystem(config, seed)
    assert system.run_until(lambda: fills(system) >= 2)
    return system


def trades_again(system):
    assert system.run_until(lambda: system.ready)
    before = fills(system)
    return system.run_until(lambda: fills(system) > before, seconds=5)


def steps_while_trading(config, actor):
    """The actor's steps during 35 ms, in which orders are sent, filled and cancelled."""
    system, steps = trading_system(config), []
    system.before_step = lambda name, step: steps.append(step) if name == actor else None
    system.run_for(0.035)
    return steps


@pytest.mark.parametrize("actor", [*ACTORS, "supervisor"])
def test_a_crash_between_any_two_steps_breaks_no_promise(tmp_path, actor):
    config = load_config(busy_config(tmp_path))
    steps = steps_while_trading(config, actor) or [Step.RECEIVE, Step.JOURNAL]
    assert actor == "supervisor" or set(steps) == set(Step)
    for fatal in range(len(steps)):
        system, countdown = trading_system(config), iter(range(fatal, -1, -1))

        def before_step(name, step, countdown=countdown):
            if name == actor and next(countdown, None) == 0:
                raise Crash

        system.before_step = before_step
        assert system.run_until(lambda system=system: system.restarts[actor])
        assert trades_again(system), f"step {fatal}"
        assert violations_at_close(system) == [], f"step {fatal}, before {steps[fatal]}"


@pytest.mark.parametrize("seed", range(8))
def test_crashes_during_recovery_and_lost_frames_break_no_promise(tmp_path, seed):
    system = trading_system(load_config(busy_config(tmp_path)), seed)

    def before_step(name, step):
        if name in ACTORS and system.random.random() < 0.004:
            raise Crash

    system.before_step, system.frame_loss = before_step, 0.02
    system.run_for(6)
    system.before_step, system.frame_loss = (lambda name, step: None), 0
    assert system.restarts.total() >= 5
    assert trades_again(system)
    assert violations_at_close(system) == []


@pytest.mark.parametrize("actor", ["one", "risk", "broker"])
def test_an_order_that_could_not_be_journalled_is_never_sent(tmp_path, actor):
    system = trading_system(load_config(busy_config(tmp_path)))
    system.kill("two")
    system.stop("two")
    system.run_for(0.005)

    def before_step(name, step):
        system.disk.full = name == actor

    system.before_step = before_step
    received = len(gather(system.config, system.disk, ()).exchange)
    system.run_for(1)
    arrivals = gather(system.config, system.disk, ()).exchange[received:]
    assert system.restarts[actor] >= 2
    assert [fact for _, fact in arrivals if isinstance(fact, Received)] == []


@pytest.mark.parametrize("transport", list(TransportKind))
def test_each_real_process_killed_in_turn_with_orders_in_flight(tmp_path, transport):
    # The exchange is slow to answer, so there are always orders whose fate we do not know.
    extra = f"[sim]\nack_delay_seconds = 0.03\n[supervisor]\ntransport = '{transport}'\n"
    with launch(busy_config(tmp_path, extra=extra)) as client:
        disk = FolderDisk(Path(client.config.state))

        def wait_for_fills():
            before = client.wait_until(lambda now: now.ready).actor("risk").counters.get("fills", 0)
            client.wait_until(lambda now: now.actor("risk").counters.get("fills", 0) > before + 2)

        for name in ACTORS:
            wait_for_fills()
            os.kill(client.status().actor(name).pid, signal.SIGKILL)
            client.wait_until(lambda now, name=name: now.actor(name).restarts == 1)
        wait_for_fills()
        client.request("sim", "close")
        wait_for(lambda: not any(o.is_open for o in gather(client.config, disk).orders.values()))
    assert check(client.config, disk) == []
    assert len(trades(gather(client.config, disk))) >= 3 * len(ACTORS)
