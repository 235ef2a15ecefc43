"""Which transport a running system really uses."""

import os
import urllib.request

import pytest

from runtime.core.loader import load_config
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError
from runtime.supervisor.client import launch
from tests.support.trading import busy_config

# Python audits each of its own sockets, and none of libzmq's.
AUDITOR = """
import os, socket, sys

def note(text):
    with open(os.path.join(os.path.dirname(__file__), f"{os.getpid()}.audit"), "a") as file:
        file.write(text)

def audit(event, arguments):
    if event == "socket.connect":
        note("unix " if arguments[0].family == socket.AF_UNIX else "network ")

note("")
sys.addaudithook(audit)
"""


def plain_sockets(folder, monkeypatch, extra):
    """The kinds of socket that each process of a trading system connected without libzmq."""
    (audits := folder / "audits").mkdir()
    (audits / "sitecustomize.py").write_text(AUDITOR)
    monkeypatch.setenv("PYTHONPATH", str(audits), prepend=os.pathsep)
    with launch(busy_config(folder, extra=f"[console]\n{extra}")) as client:
        status = client.wait_until(lambda now: now.actor("risk").counters.get("fills", 0) >= 2)
        address, _, token = client.request(SUPERVISOR, "console").partition("#")
        headers = {"Authorization": f"Bearer {token}"}
        request = urllib.request.Request(f"{address}metrics", headers=headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as page:
            assert b"risk" in page.read()  # so the console has asked the supervisor
    names = {actor.pid: actor.name for actor in status.actors} | {status.pid: SUPERVISOR}
    found = {
        names.get(int(path.stem), "console"): set(path.read_text().split())
        for path in audits.glob("*.audit")
    }
    assert found.keys() == {*names.values(), "console"}
    return found


def test_by_default_only_the_market_and_the_broker_are_reached_without_pyzmq(tmp_path, monkeypatch):
    found = plain_sockets(tmp_path, monkeypatch, "")
    assert {name: kinds for name, kinds in found.items() if kinds} == {
        name: {"network"} for name in ("szse", "broker")
    }


def test_on_the_direct_transport_every_actor_uses_its_own_sockets(tmp_path, monkeypatch):
    found = plain_sockets(tmp_path, monkeypatch, "[supervisor]\ntransport = 'direct'\n")
    assert {name for name, kinds in found.items() if "unix" not in kinds} == {"console"}


def test_an_unknown_transport_is_refused_with_the_choices(tmp_path):
    path = busy_config(tmp_path, extra="[supervisor]\ntransport = 'pyzmq'\n")
    with pytest.raises(InputError) as refusal:
        load_config(path)
    assert (
        str(refusal.value)
        == f"""{path}: [supervisor]: transport is "zmq" or "direct", not 'pyzmq'"""
    )
