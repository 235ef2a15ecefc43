"""`bulkhead recover`: on the virtual host against a broker that remembers, then as a command."""

import json
import shutil
from copy import deepcopy

import pytest

from actors.risk.operator.recover_command import Recovery
from runtime.core.journal.segments import list_segments
from runtime.core.loader import load_config
from runtime.supervisor.client import launch
from tests.end_to_end.test_lost_records import TRADING, Site, recovers
from tests.support.running import bulkhead
from tests.support.trading import busy_config, violations_at_close


def ask(site, action, **arguments):
    replies = []
    request = ("risk", action, arguments, replies.append)
    site.deliver("supervisor", 0, lambda: site.conductor.request(*request))
    assert site.run_until(lambda: replies)
    assert not replies[0].error


def trading(folder):
    config = busy_config(folder)
    config.write_text(f"durability = 'disk'\n{config.read_text()}")
    site = Site(load_config(config), 0)
    assert site.run_until(lambda: site.ready)
    site.run_for(0.5)
    return site


def flip(content):
    content[len(content) // 2] ^= 8


def zero(content):
    middle = len(content) // 2
    content[middle : middle + 512] = bytes(512)


def empty(content):
    content.clear()


def repair(site):
    recovery = Recovery(site.config, site.disk, 1)
    recovery.apply("a test")
    assert Recovery(site.config, site.disk, 1).folder.repairs == {}
    recovers(site)
    return recovery.report()


@pytest.mark.parametrize("damage", [flip, zero, empty])
@pytest.mark.parametrize("actor", ["risk", "broker", "one"])
def test_a_damaged_journal_is_rebuilt_and_trading_resumes_after_review(tmp_path, actor, damage):
    site = trading(tmp_path)
    site.kill("supervisor")
    before, name = deepcopy(site.disk), list_segments(site.disk, actor)[-1].name
    damage(site.disk.files[name])
    damaged = bytes(site.disk.files[name])
    assert repair(site)["accounts_to_review"] == ["broker"]
    assert site.disk.files[f"set-aside/recover-1/{name}"] == damaged
    assert "records_lost" in [halt["cause"] for halt in site.halts]
    assert "orders" not in site.node("risk").counters
    ask(site, "resume")
    site.run_for(0.5)
    assert site.node("risk").counters["orders"]
    assert violations_at_close(site, [before]) == []


def test_a_halt_beyond_the_damage_still_stands(tmp_path):
    site = trading(tmp_path)
    ask(site, "halt", strategy="one")
    site.kill("supervisor")
    zero(site.disk.files[list_segments(site.disk, "risk")[-1].name])
    assert repair(site)["halts"] == ["one is halted by the operator"]
    ask(site, "resume", venue="broker")
    assert [halt["name"] for halt in site.halts] == ["one"]


@pytest.mark.parametrize("actor", TRADING[:3])
def test_a_journal_that_lost_whole_records_is_found_by_its_peers(tmp_path, actor):
    site = trading(tmp_path)
    name = list_segments(site.disk, actor)[-1].name
    size = len(site.disk.files[name])
    site.run_for(0.3)
    site.kill("supervisor")
    site.disk.truncate(name, size)
    assert [each["file"] for each in repair(site)["damage"] if each["loses_records"]] == [name]


def recover(folder, *arguments):
    done = bulkhead(folder, "recover", "--json", *arguments)
    return done.returncode, json.loads(done.stdout)


def contents(folder):
    return {path: path.read_bytes() for path in (folder / "state").rglob("*") if path.is_file()}


def test_the_commands_name_recover_and_work_after_it(tmp_path):
    config = busy_config(tmp_path)
    with launch(config):
        assert "bulkhead stop" in bulkhead(tmp_path, "recover", "--confirm").stderr
    before = contents(tmp_path)
    assert recover(tmp_path, "--confirm")[1]["state"] == "healthy"
    assert contents(tmp_path) == before

    state = tmp_path / "state"
    files = [max(state.glob("journal/risk/*")), max(state.glob("replay/one/*")), state / "runs"]
    for path in files:
        content = bytearray(path.read_bytes())
        flip(content)
        path.write_bytes(content)
    for command in ("run", "positions"):
        assert "`bulkhead recover`" in bulkhead(tmp_path, command).stderr
    before = contents(tmp_path)
    code, report = recover(tmp_path)
    assert (code, len(report["damage"]), contents(tmp_path)) == (1, 3, before)
    assert recover(tmp_path, "--confirm")[0] == 0
    assert bulkhead(tmp_path, "positions").returncode == 0
    with launch(config) as client:
        assert "may be missing" in client.request("risk", "overview")["halts"][0]

    shutil.rmtree(state)
    assert (recover(tmp_path)[1]["state"], state.exists()) == ("empty", False)
    assert recover(tmp_path, "--confirm")[0] == 0
    with launch(config) as client:
        assert "may be missing" in client.request("risk", "overview")["halts"][0]
