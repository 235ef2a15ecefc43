"""The console's routes and its process."""

import contextlib
import http.client
import json
import os
import signal
import socket
from urllib.parse import urlsplit

import psutil
import pytest

from runtime.console.server import MAX_BODY_BYTES, MAX_CONNECTIONS
from runtime.supervisor.client import launch
from tests.support.console import console_process, webhook_receiver
from tests.support.running import bulkhead, foreground_run, is_gone, probe_config, wait_for

TOKEN = "a-token-of-the-operator"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
HALT = json.dumps({"action": "halt"})


def with_console(folder, table="", heartbeat_timeout_seconds=30):
    path = probe_config(folder, f"heartbeat_timeout_seconds = {heartbeat_timeout_seconds}")
    path.write_text(f"{path.read_text()}[console]\n{table}\n")
    return path


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    (folder / "token").write_text(f"{TOKEN}\n")
    with launch(with_console(folder, "token = 'file:token'\nnames = ['desk.test']")) as client:
        wait_for(lambda: ask(client, "/readyz")[0] == 200)
        yield client


def address(client):
    return "127.0.0.1", urlsplit(client.request("supervisor", "console")).port


def ask(client, path, body=None, **headers):
    with contextlib.closing(http.client.HTTPConnection(*address(client), timeout=30)) as link:
        link.request("GET" if body is None else "POST", path, body, headers)
        response = link.getresponse()
        return response.status, response.read()


@pytest.mark.parametrize("given", ["", "Bearer ", "Bearer wrong", "Bearer é", TOKEN])
def test_without_the_token_nothing_is_readable_or_changeable(client, given):
    for path, body in (("/api/state", None), ("/metrics", None), ("/api/action", HALT)):
        assert ask(client, path, body, Authorization=given) == (
            401,
            b'{"error":"the token is missing or wrong"}',
        )
    assert ask(client, f"/api/state?token={TOKEN}")[0] == 401
    assert ask(client, "/healthz") == ask(client, "/readyz") == (200, b"")


@pytest.mark.parametrize(
    "header",
    [{"Host": "other.test"}, {"Host": ""}, {"Origin": "http://other.test"}, {"Origin": "null"}],
)
def test_another_sites_page_is_refused_even_with_the_token(client, header):
    assert ask(client, "/api/state", **BEARER, **header)[0] == 403
    assert ask(client, "/api/action", HALT, **BEARER, **header)[0] == 403


def test_a_configured_name_behind_a_proxy_is_served(client):
    proxied = {"Host": "desk.test", "Origin": "https://desk.test"}
    assert ask(client, "/api/action", HALT, **BEARER, **proxied)[0] == 200
    assert b"bulkhead_up 1.0" in ask(client, "/metrics", **BEARER, **proxied)[1]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("{", 400),
        (b'{"action": "\xff"}', 400),
        ('{"action": "reload"}', 400),
        ('{"action": "halt", "arguments": {"table": "x"}}', 400),
        ('{"action": "halt", "arguments": {"venue": "nowhere"}}', 409),
        ('{"action": "switchover"}', 409),
        (HALT.ljust(MAX_BODY_BYTES + 1), 413),
    ],
    ids=["torn", "not-utf8", "action", "argument", "venue", "one-site", "long"],
)
def test_a_bad_action_is_refused_with_its_cause(client, body, status):
    code, answer = ask(client, "/api/action", body, **BEARER)
    assert (code, list(json.loads(answer))) == (status, ["error"])


def test_idle_connections_give_way_to_the_operator(client):
    with contextlib.ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS + 20):
            newest = stack.enter_context(socket.create_connection(address(client)))
        assert ask(client, "/api/action", HALT, **BEARER)[0] == 200
        newest.setblocking(False)
        with pytest.raises(BlockingIOError):  # still open, so the halt waited for no timeout
            newest.recv(1)
        assert len(console_process(client).net_connections()) <= MAX_CONNECTIONS + 2


def test_a_configured_token_is_never_shown_or_stored(client):
    shown = bulkhead(client.config.folder, "console").stdout
    assert shown == f"http://127.0.0.1:{address(client)[1]}/\n"
    files = [path for path in (client.config.folder / "state").rglob("*") if path.is_file()]
    assert files and not any(TOKEN.encode() in path.read_bytes() for path in files)


def test_the_console_is_no_actor_yields_the_processor_and_dies_with_the_supervisor(tmp_path):
    with foreground_run(with_console(tmp_path)) as (run, client):
        wait_for(lambda: ask(client, "/healthz")[0] == 200)
        console = console_process(client)
        link, token = client.request("supervisor", "console").split("#")
        assert [actor.name for actor in client.status().actors] == ["probe", "risk"]
        assert console.nice() == min(19, psutil.Process(run.pid).nice() + 5)
        run.kill()
        wait_for(lambda: is_gone(console.pid))
        printed = run.stdout.read()
    assert link in printed and token not in printed


def test_a_hung_console_is_killed_and_started_again(tmp_path):
    with launch(with_console(tmp_path, heartbeat_timeout_seconds=2)) as client:
        wait_for(lambda: ask(client, "/healthz")[0] == 200)
        hung = console_process(client)
        hung.suspend()
        client.wait_until(
            lambda status: any("console hung" in alert.text for alert in status.alerts), 15
        )
        wait_for(lambda: ask(client, "/healthz")[0] == 200)
        assert is_gone(hung.pid)


def test_a_restarted_console_posts_only_what_the_webhook_has_not_taken(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with (
        webhook_receiver() as receiver,
        launch(with_console(tmp_path, f"webhook = '{receiver.url}'")) as client,
    ):
        os.kill(client.status().actor("probe").pid, signal.SIGKILL)
        assert receiver.take() == (0, [1])
        receiver.answering.clear()
        while len(client.status().alerts) < 2:  # each kind is raised at most once a second
            status = client.wait_until(lambda status: status.ready)
            os.kill(status.actor("probe").pid, signal.SIGKILL)
            client.wait_until(
                lambda now, old=status: now.actor("probe").run > old.actor("probe").run
            )
        assert receiver.take()[1][0] == 2
        console_process(client).kill()
        receiver.answering.set()
        missed, numbers = receiver.take()
        assert (missed, numbers[0]) == (0, 2)


def test_a_port_in_use_and_a_weak_token_are_bad_input(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        with_console(tmp_path, f"listen = '127.0.0.1:{taken.getsockname()[1]}'")
        done = bulkhead(tmp_path, "run")
    assert (done.returncode, "[console]: cannot listen on" in done.stderr) == (2, True)
    (tmp_path / "token").write_text("")
    with_console(tmp_path, "token = 'file:token'")
    done = bulkhead(tmp_path, "check")
    assert (done.returncode, "a token is 16 to 256" in done.stderr) == (2, True)
