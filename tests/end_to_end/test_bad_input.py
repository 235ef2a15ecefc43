"""Each mistake gives one clear message, exit code 2 and no traceback."""

import re
import resource
import socket

import pytest

from runtime.supervisor.client import ControlError, launch
from tests.support.running import bulkhead, probe_config


def message_of(result):
    assert result.returncode == 2, result.stdout + result.stderr
    assert "Traceback" not in result.stdout
    [message] = result.stderr.splitlines()
    assert message.startswith("error: ")
    assert message.removeprefix("error: ") not in result.stdout
    return message


@pytest.fixture
def project(tmp_path):
    assert bulkhead(tmp_path, "init", ".").returncode == 0
    return tmp_path / "bulkhead.toml"


def test_no_config(tmp_path):
    assert "bulkhead.toml: no such file" in message_of(bulkhead(tmp_path, "run"))


@pytest.mark.parametrize("command", ["check", "run"])
def test_an_unknown_key(tmp_path, command):
    probe_config(tmp_path, "max_restart = 3")
    assert message_of(bulkhead(tmp_path, command)).endswith(
        "bulkhead.toml: [supervisor]: unknown key 'max_restart'; did you mean 'max_restarts'?"
    )


def test_a_missing_strategy_class(project):
    assert bulkhead(project.parent, "check").returncode == 0
    project.write_text(re.sub(r'(?m)^(class = ".*):\w+"', r'\1:Absent"', project.read_text()))
    for command in ("check", "run"):
        message = message_of(bulkhead(project.parent, command))
        assert re.search(r"bulkhead.toml: \[strategies\.\w+\].*no class 'Absent'", message)


def test_a_port_in_use(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        config = probe_config(tmp_path, probe=f"listen = '{address}'")
        message = message_of(bulkhead(tmp_path, "run"))
        assert f"{address}: Address already in use" in message
        assert "bulkhead.toml: [feeds.probe]" in message
        with pytest.raises(ControlError, match="Address already in use"), launch(config):
            pytest.fail("it cannot have started")


def test_a_second_run_and_an_unknown_actor_leave_the_first_run_alone(tmp_path):
    with launch(probe_config(tmp_path)) as client:
        assert "already using this state folder" in message_of(bulkhead(tmp_path, "run"))
        assert "did you mean 'probe'?" in message_of(bulkhead(tmp_path, "restart", "prob"))
        with pytest.raises(ControlError, match="probe cannot do 'dance'"):
            client.request("probe", "dance")
        status = client.status()
        assert (status.ready, [actor.restarts for actor in status.actors]) == (True, [0, 0])


def test_a_disk_too_full_for_the_supervisor(tmp_path):
    def forbid_writing():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    probe_config(tmp_path)
    message = message_of(bulkhead(tmp_path, "run", preexec_fn=forbid_writing))
    assert re.search(r"/state/.*: cannot write", message)


def test_a_disk_too_full_for_an_actor(tmp_path):
    probe_config(tmp_path, probe="full_disk = true")
    assert re.search(r"/state/.*probe.*: cannot write", message_of(bulkhead(tmp_path, "run")))


def test_a_file_where_the_state_folder_should_be(tmp_path):
    probe_config(tmp_path)
    (tmp_path / "state").touch()
    assert "/state: cannot write" in message_of(bulkhead(tmp_path, "run"))


def test_a_journal_damaged_in_the_middle_is_reported_and_left_as_it_is(tmp_path):
    with launch(probe_config(tmp_path)) as client:
        for text in ("first", "middle", "last"):
            client.request("probe", "note", text=text)
    files = [path for path in (tmp_path / "state").rglob("*") if path.is_file()]
    [journal] = [path for path in files if b"middle" in path.read_bytes()]
    damaged = journal.read_bytes().replace(b"middle", b"muddle")
    journal.write_bytes(damaged)
    assert str(journal) in message_of(bulkhead(tmp_path, "run"))
    assert journal.read_bytes() == damaged


def test_a_restart_with_nothing_running(tmp_path):
    probe_config(tmp_path)
    assert "not running" in message_of(bulkhead(tmp_path, "restart", "probe"))
