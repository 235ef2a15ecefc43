"""A strategy that goes wrong harms only itself, in real processes."""

import os
import signal
import time
from pathlib import Path

import pytest

from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import check
from runtime.core.disk import FolderDisk
from runtime.supervisor.client import launch
from tests.support.running import foreground_run, logged, wait_for
from tests.support.strategies import faulty
from tests.support.strategies.faulty import MINE, THEIRS


def write_config(folder, extra=""):
    rows = "".join(f"{symbol},stock,0.01,100\n" for symbol in (MINE, THEIRS))
    (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot\n{rows}")
    (folder / "bulkhead.toml").write_text(
        "[supervisor]\nmax_memory_mb = 200\n[feeds.szse]\nkind = 'szse'\n"
        "[venues.broker]\nkind = 'fix'\n[risk]\nmax_order_volume = 100\n"
        f"[strategies.steady]\nclass = '{faulty.__file__}:Steady'\nvenue = 'broker'\n"
        f"symbols = ['{THEIRS}']\n"
        f"[strategies.faulty]\nclass = '{faulty.__file__}:Faulty'\nvenue = 'broker'\n"
        f"symbols = ['{MINE}']\nparams = {{ folder = '{folder}' }}\n{extra}"
    )
    return folder / "bulkhead.toml"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with launch(write_config(tmp_path_factory.mktemp("incidents"))) as client:
        yield client
        client.request("sim", "close")
        wait_for(lambda: not working(client))
    assert check(client.config, FolderDisk(Path(client.config.state))) == []


def orders(client, strategy):
    found = gather(client.config, FolderDisk(Path(client.config.state))).orders.values()
    return {order.id: order for order in found if order.strategy == strategy}


def working(client):
    return [id for id, order in orders(client, "faulty").items() if order.state == "working"]


@pytest.mark.parametrize(
    ("fault", "hangs"),
    [
        ("sleeps", True),
        ("spins", True),
        ("sends_without_end", True),
        ("leaks", False),
        ("crashes_in_native_code", False),
    ],
)
def test_the_others_trade_on_while_its_orders_are_cancelled_and_it_restarts(client, fault, hangs):
    wait_for(lambda: working(client))
    [resting] = working(client)
    before = {actor.name: actor.restarts for actor in client.status().actors}
    trigger = client.config.folder / f"{fault}.fault"
    trigger.touch()
    wait_for(lambda: not trigger.exists())
    struck_ns = time.time_ns()
    wait_for(lambda: orders(client, "faulty")[resting].state == "cancelled")
    cancelled_ns = time.time_ns()
    wait_for(lambda: working(client))

    def traded_until(end_ns):
        sent = orders(client, "steady").values()
        return sum(struck_ns < o.created_wall_ns < end_ns and bool(o.venue_order_id) for o in sent)

    wait_for(lambda: traded_until(cancelled_ns if hangs else time.time_ns()) >= 3)
    after = {actor.name: actor.restarts for actor in client.status().actors}
    assert after == before | {"faulty": before["faulty"] + 1}
    if hangs:
        assert "memory" not in logged(client.config.folder, "supervisor", "actor_down")[-1]["text"]


def test_a_forked_child_that_exits_leaves_its_parent_trading(client):
    wait_for(lambda: working(client))
    [resting], restarts = working(client), client.status().actor("faulty").restarts
    (client.config.folder / "forks.fault").touch()
    # It places the next only once it has heard that this one has ended.
    wait_for(lambda: set(working(client)) - {resting})
    assert client.status().actor("faulty").restarts == restarts
    assert logged(client.config.folder, "faulty", "strategy_log")[-1]["text"] == "the child gave 7"


def told(client):
    return [entry["text"] for entry in logged(client.config.folder, "steady", "strategy_log")]


def test_it_is_told_that_the_venue_is_lost_and_back(client):
    wait_for(lambda: "ready True" in told(client))
    count = len(told(client))
    os.kill(client.status().actor("broker").pid, signal.SIGKILL)
    wait_for(lambda: "ready False" in told(client)[count:] and told(client)[-1] == "ready True")


def test_it_is_told_that_the_phase_has_changed(tmp_path):
    with launch(write_config(tmp_path, "[sim]\nday_seconds = 3\n")) as client:
        wait_for(lambda: {"phase continuous", "phase closed"} <= set(told(client)))


def test_an_exception_shows_the_users_own_traceback(tmp_path):
    with foreground_run(write_config(tmp_path)) as (process, client):
        wait_for(lambda: working(client))
        (tmp_path / "raises.fault").touch()
        client.wait_until(lambda now: now.actor("faulty").restarts)
        client.stop()
        output = process.stdout.read()
    [failure] = logged(tmp_path, "faulty", "process_failed")
    assert "return book.bid / 0" in failure["traceback"]
    assert failure["traceback"].splitlines()[1].endswith("in on_timer")
    assert failure["traceback"] in output
