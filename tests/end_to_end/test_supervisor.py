import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from runtime.compiled import why_interpreted
from runtime.core.loader import load_config
from runtime.core.process.locks import ProcessLock
from runtime.supervisor.client import Client, ControlError, launch
from runtime.supervisor.sockets import SocketFolder
from tests.support.running import bulkhead, foreground_run, is_gone, logged, probe_config, wait_for

QUICK_HEARTBEAT = "heartbeat_timeout_seconds = 1.5"


def probe(client):
    return client.status().actor("probe")


def restarted(client, times):
    status = client.wait_until(lambda now: now.ready and now.actor("probe").restarts == times)
    return status.actor("probe")


def reasons(folder):
    return [entry["reason"] for entry in logged(folder, "supervisor", "actor_down")]


def test_a_killed_actor_comes_back_with_its_journal_and_without_its_helpers(tmp_path):
    with launch(probe_config(tmp_path)) as client:
        client.request("probe", "note", text="before")
        helper_pid = client.request("probe", "fork")
        before = probe(client)
        os.kill(before.pid, signal.SIGKILL)
        after = restarted(client, 1)
        assert after.pid != before.pid
        assert after.run > before.run
        assert client.request("probe", "note", text="after") == ["before", "after"]
        assert client.status().counters["actor_restarted"] == 1
        assert client.status().actor("risk").restarts == 0
        wait_for(lambda: is_gone(helper_pid))
    assert reasons(tmp_path) == ["killed by SIGKILL"]
    assert is_gone(after.pid)
    assert not SocketFolder(client.config).path.exists()


def test_a_frozen_actor_and_an_endless_loop_are_both_caught(tmp_path):
    with launch(probe_config(tmp_path, QUICK_HEARTBEAT)) as client:
        os.kill(probe(client).pid, signal.SIGSTOP)
        restarted(client, 1)
        client.request("probe", "spin")
        restarted(client, 2)
    assert reasons(tmp_path) == ["hung, with no heartbeat for 1.5 s"] * 2


def test_a_pause_of_the_whole_system_kills_nobody(tmp_path):
    with launch(probe_config(tmp_path, QUICK_HEARTBEAT)) as client:
        status = client.status()
        for pid in [status.pid, *(actor.pid for actor in status.actors)]:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(2)  # the fault itself: a pause longer than the heartbeat timeout
        os.kill(status.pid, signal.SIGCONT)
        client.status()  # the supervisor has looked while the actors were still silent
        for actor in status.actors:
            os.kill(actor.pid, signal.SIGCONT)
        assert client.request("probe", "note", text="alive") == ["alive"]
    assert reasons(tmp_path) == []


def test_an_actor_over_its_memory_limit_is_restarted(tmp_path):
    with launch(probe_config(tmp_path, "max_memory_mb = 150")) as client:
        client.request("probe", "grow", megabytes=130)
        restarted(client, 1)
    [reason] = reasons(tmp_path)
    assert "over max_memory_mb = 150" in reason


def test_a_crash_loop_ends_until_the_operator_restarts_the_actor(tmp_path):
    with launch(probe_config(tmp_path, "max_restarts = 2")) as client:
        (tmp_path / "broken").touch()
        client.request("probe", "fail")
        status = client.wait_until(lambda now: now.actor("probe").state == "failed")
        failed = status.actor("probe")
        assert (status.ready, failed.restarts, failed.pid) == (False, 2, None)
        assert "broken at the start" in failed.detail
        with pytest.raises(ControlError, match="probe is not running"):
            client.request("probe", "note", text="lost")
        (tmp_path / "broken").unlink()
        assert bulkhead(tmp_path, "restart", "probe").returncode == 0
        restarted(client, 3)
    first = logged(tmp_path, "probe", "process_failed")[0]
    assert "probe.py" in first["traceback"]
    assert "ZeroDivisionError" in first["traceback"]


def test_a_disk_that_fills_while_running_restarts_the_actor_with_what_was_stored(tmp_path):
    with launch(probe_config(tmp_path)) as client:
        client.request("probe", "note", text="stored")
        client.request("probe", "fill_disk")
        restarted(client, 1)
        assert client.request("probe", "note", text="after") == ["stored", "after"]
    [reason] = reasons(tmp_path)
    assert "cannot write" in reason


def test_status_and_stop_from_the_command_line(tmp_path):
    with foreground_run(probe_config(tmp_path, probe="listen = '127.0.0.1:0'")) as (run, client):
        client.request("probe", "alert", text="look \x1b[2J[red]out")
        report = json.loads(bulkhead(tmp_path, "status", "--json").stdout)
        assert report["ready"] is True
        assert [(a["name"], a["kind"], a["state"], a["restarts"]) for a in report["actors"]] == [
            ("probe", "feed", "ready", 0),
            ("risk", "risk", "ready", 0),
        ]
        assert report["actors"][0]["listeners"]["port"].startswith("127.0.0.1:")
        assert str(probe(client).pid) in bulkhead(tmp_path, "status").stdout
        assert bulkhead(tmp_path, "stop").returncode == 0
        assert all(is_gone(actor["pid"]) for actor in report["actors"])
        lines = [line[9:] for line in run.communicate(timeout=20)[0].splitlines()]
        assert lines[bool(why_interpreted()) :] == [
            "starting probe, risk",
            "ready",
            "warning: probe: look \\x1b[2J[red]out",
            "stopping: asked by the operator",
            "stopped",
        ]
        assert run.returncode == 0
    stopped = bulkhead(tmp_path, "status", "--json")
    assert (stopped.returncode, json.loads(stopped.stdout)["ready"]) == (1, False)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "sigterm"])
def test_a_signal_stops_the_system_in_stages(tmp_path, number):
    assert bulkhead(tmp_path, "init", ".").returncode == 0
    with foreground_run(tmp_path / "bulkhead.toml") as (run, client):
        actors = client.status().actors
        os.killpg(run.pid, number)  # to the whole group, as a terminal sends it
        output = run.communicate(timeout=30)[0]
    assert (run.returncode, "Traceback" in output) == (0, False)
    stage = {"strategy": 0, "risk": 1, "venue": 2, "feed": 2, "sim": 3}
    stages = {actor.name: stage[actor.kind] for actor in actors}
    ended_ns = {e["name"]: e["wall_ns"] for e in logged(tmp_path, "supervisor", "actor_stopped")}
    assert set(ended_ns) == set(stages)
    for name in stages:
        [began] = logged(tmp_path, name, "stopping")
        assert all(ended_ns[o] <= began["wall_ns"] for o in stages if stages[o] < stages[name])


def test_an_actor_that_will_not_stop_is_killed(tmp_path):
    config = probe_config(tmp_path, "stop_timeout_seconds = 0.1", "stubborn = true")
    with launch(config) as client:
        pid = probe(client).pid
        client.stop()
        assert is_gone(pid)
    assert [e["name"] for e in logged(tmp_path, "supervisor", "actor_stopped_badly")] == ["probe"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a child that is stuck")
def test_a_killed_supervisor_leaves_no_orphan_even_hung_or_frozen(tmp_path):
    config = probe_config(tmp_path, "heartbeat_timeout_seconds = 60")
    with foreground_run(config) as (run, client):
        client.request("probe", "note", text="before")
        status = client.status()
        client.request("probe", "spin", native=True)
        wait_for((tmp_path / "spinning").exists)
        os.kill(status.actor("risk").pid, signal.SIGSTOP)
        run.kill()
        with launch(config) as successor:
            assert all(is_gone(actor.pid) for actor in status.actors)
            assert successor.request("probe", "note", text="after") == ["before", "after"]
            assert probe(successor).run > max(actor.run for actor in status.actors)


def test_a_new_process_keeps_off_the_journal_until_the_old_one_has_gone(tmp_path):
    config = probe_config(tmp_path)
    old_process = ProcessLock(Path(load_config(config).state), "probe")
    assert old_process.acquire(0)
    with launch(config, ready=False) as client:
        client.wait_until(lambda now: now.actor("risk").state in ("recovering", "ready"))
        assert probe(client).state == "starting"
        assert not (tmp_path / "state" / "logs" / "probe.jsonl").exists()
        old_process.release()
        restarted(client, 0)


def test_a_launched_system_stops_when_its_launcher_is_killed(tmp_path):
    config = probe_config(tmp_path)
    script = (
        "import os, sys; from runtime.supervisor.client import launch\n"
        "with launch(sys.argv[1]): os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, config], timeout=60).returncode == -9
    wait_for(lambda: not Client(load_config(config)).is_running())
    assert logged(tmp_path, "supervisor", "system_stopped")
