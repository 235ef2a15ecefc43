import json
import os
import signal
from pathlib import Path

import pytest
from msgspec.structs import replace

from actors.quickstart.init import init
from actors.strategy.replay import replay_strategy
from runtime.core.disk import FolderDisk
from runtime.core.journal.input_log import list_runs, read_turns
from runtime.core.journal.inputs import Saw, Started
from runtime.core.journal.reading import read_facts
from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.model.messages import NewOrder
from runtime.model.orders import Order
from runtime.supervisor.virtual import VirtualSystem
from tests.support.running import bulkhead, foreground_run, wait_for
from tests.support.trading import busy_config


def orders_by_run(disk, name):
    return [
        [m for turn in read_turns(disk, file) for _, m in turn.sent if isinstance(m, NewOrder)]
        for _, file in list_runs(disk, name)
    ]


def maker_run(folder, old="", new=""):
    init(folder)
    source = folder / "maker.py"
    source.write_text(source.read_text().replace(old, new))
    system = VirtualSystem(load_config(folder / "bulkhead.toml"))
    system.run_for(3)
    return system


def test_a_live_run_with_a_kill_replays_identically_until_the_strategy_changes(tmp_path):
    init(tmp_path)
    config, disk = tmp_path / "bulkhead.toml", FolderDisk(tmp_path / "state")
    with foreground_run(config) as (_, client):
        wait_for(lambda: any(orders_by_run(disk, "maker")))
        status = client.wait_until(lambda status: status.ready)
        os.kill(next(a.pid for a in status.actors if a.name == "maker"), signal.SIGKILL)
        wait_for(lambda: any(orders_by_run(disk, "maker")[1:]))
        assert bulkhead(tmp_path, "stop").returncode == 0
    done = bulkhead(tmp_path, "replay", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["identical"], result["strategies"][0]["runs"]) == (0, True, 2)
    recorded = {order.id for run in orders_by_run(disk, "maker") for order in run}
    assert {order.id for _, order in read_facts(disk, "maker", [Order])} <= recorded

    config.write_text(config.read_text().replace("size = 100", "size = 200"))
    done = bulkhead(tmp_path, "replay")
    assert done.returncode == 1
    *_, before, now = done.stdout.splitlines()
    assert "quantity=100" in before
    assert "quantity=200" in now


def test_timers_and_saved_state_replay_through_crashes_of_every_actor(tmp_path):
    system = VirtualSystem(load_config(busy_config(tmp_path)))
    for name in ("one", "risk", "szse", "broker", "one"):
        system.run_for(0.7)
        system.kill(name)
    system.run_for(1)
    result = replay_strategy(system.config, system.disk, "one")
    assert (result.difference, result.runs) == (None, 3)
    assert result.orders > 20


def test_a_strategy_that_reads_the_system_clock_differs(tmp_path):
    line = "        orders = self"
    system = maker_run(
        tmp_path, line, f"        self.state['t'] = __import__('time').time()\n{line}"
    )
    difference = replay_strategy(system.config, system.disk, "maker").difference
    assert "saved" in difference.recorded
    assert "'t'" in difference.replayed


def test_an_exception_is_replayed_and_its_repair_is_a_difference(tmp_path):
    init(tmp_path)
    source = tmp_path / "maker.py"
    repaired = source.read_text()
    source.write_text(
        repaired.replace("        orders = self", "        1 / 0\n        orders = self")
    )
    system = VirtualSystem(load_config(tmp_path / "bulkhead.toml"))
    with pytest.raises(ZeroDivisionError):
        system.run_for(3)
    assert replay_strategy(system.config, system.disk, "maker").difference is None
    source.write_text(repaired)
    difference = replay_strategy(system.config, system.disk, "maker").difference
    assert difference.recorded == "raised ZeroDivisionError"


def test_a_torn_tail_is_left_out_and_damage_is_refused(tmp_path):
    system = maker_run(tmp_path)
    whole = replay_strategy(system.config, system.disk, "maker")
    data = system.disk.files[list_runs(system.disk, "maker")[0][1]]
    del data[-3:]
    torn = replay_strategy(system.config, system.disk, "maker")
    assert (torn.difference, torn.turns) == (None, whole.turns - 1)
    data[len(data) // 2] ^= 1
    with pytest.raises(InputError, match="damaged"):
        replay_strategy(system.config, system.disk, "maker")


@pytest.mark.parametrize("megabytes", [0, 1])
def test_recorded_input_keeps_within_its_bound(tmp_path, megabytes):
    config = load_config(busy_config(tmp_path))
    one = replace(config.strategies["one"], replay_megabytes=megabytes)
    system = VirtualSystem(replace(config, strategies={"one": one}))
    system.kill("one")
    system.run_for(1)
    if megabytes:
        assert system.run_until(lambda: "input_not_recorded" in system.node("one").counters)
    sizes = [len(system.disk.files[file]) for _, file in list_runs(system.disk, "one")]
    assert [round(size / 2**20, 2) for size in sizes] == [1] * megabytes
    assert replay_strategy(system.config, system.disk, "one").cut_runs == megabytes


def test_the_sample_of_version_1_opens():
    turns = list(read_turns(FolderDisk(Path(__file__).with_name("samples")), "version-1.input"))
    assert isinstance(turns[0].inputs[0], Started)
    seen = {item.data.symbol for turn in turns for item in turn.inputs if isinstance(item, Saw)}
    assert seen == {"000001.SZ"}
    sent = [m.terms.quantity for turn in turns for _, m in turn.sent if isinstance(m, NewOrder)]
    assert sent[:2] == [100, 100]
