"""Actors under an agent, as real processes over loopback."""

import contextlib
import os
import shutil
import signal
from pathlib import Path

import psutil

from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import check
from actors.verification.two_sites.etcd import local_etcd
from actors.verification.two_sites.sites import write_two_sites
from runtime.core.disk import FolderDisk
from runtime.supervisor.client import launch
from tests.support import trading
from tests.support.hosts import PORTS, agent, agent_logged, free_block, machine_table, placed_far
from tests.support.proxy import TO_CLIENT, TO_SERVER, Proxy
from tests.support.running import bulkhead, is_gone, logged, wait_for

TIMEOUT = "[supervisor]\nheartbeat_timeout_seconds = 2\n"


class Machines:
    def __init__(self, folder, *far_tables):
        self.home, self.far = folder / "home", folder / "far"
        self.ports = {self.home: free_block(), self.far: free_block()}
        tables = machine_table("home", self.home, self.ports[self.home])
        tables += machine_table("hosts.far", self.far, self.ports[self.far])
        for machine in self.ports:
            path = trading.busy_config(machine, extra=TIMEOUT + tables)
            path.write_text(placed_far(path.read_text(), *far_tables))
        self.config = self.home / "bulkhead.toml"

    def edit(self, machine, old, new):
        path = machine / "bulkhead.toml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))

    def proxy_all(self, stack):
        """Each machine's copy of the config gets proxies in place of the other machine."""
        proxies = []
        for viewer, other in ((self.home, self.far), (self.far, self.home)):
            real, seen = self.ports[other], free_block()
            self.edit(viewer, f":{real}'", f":{seen}'")
            proxies += [stack.enter_context(Proxy(real + n, seen + n)) for n in range(PORTS)]
        return proxies

    def close_and_check(self, client):
        disk = FolderDisk(Path(client.config.state))
        client.request("sim", "close")
        wait_for(lambda: not any(o.is_open for o in gather(client.config, disk).orders.values()))
        assert client.stop() == []
        shutil.copytree(self.far / "state-far", disk.root, dirs_exist_ok=True)
        assert check(client.config, disk) == []


def trades_on(client):
    """Returns the status once the strategy `one` has had more fills."""

    def fill_ids():
        fills = client.request("risk", "overview")["fills"]
        return {fill["order_id"] for fill in fills if fill["strategy"] == "one"}

    client.wait_until(lambda now: now.ready)
    before = fill_ids()
    wait_for(lambda: fill_ids() - before)
    return client.wait_until(lambda now: now.ready)


def far_pids(status):
    pids = [actor.pid for actor in status.actors if actor.host == "far"]
    assert pids
    return pids


def test_a_remote_strategy_and_feed_trade_through_kills_and_a_cut_link(tmp_path):
    machines = Machines(tmp_path, "feeds.szse", "strategies.one")
    machines.edit(machines.home, str(Path(trading.__file__)), "only_on_the_host.py")
    with contextlib.ExitStack() as stack:
        proxies = machines.proxy_all(stack)
        first = stack.enter_context(agent(machines.far))
        client = stack.enter_context(launch(machines.config))
        status = trades_on(client)
        assert {child.pid for child in psutil.Process(first.pid).children()} == {*far_pids(status)}
        client.wait_until(lambda now: now.actor("one").memory_mb > 5)
        assert "far" in bulkhead(machines.home, "status").stdout

        os.kill(status.actor("one").pid, signal.SIGKILL)
        client.wait_until(lambda now: now.actor("one").restarts == 1)
        assert (
            "far: killed by SIGKILL" in logged(machines.home, "supervisor", "actor_down")[0]["text"]
        )
        assert bulkhead(machines.home, "restart", "szse").returncode == 0
        pids = far_pids(trades_on(client))

        first.kill()
        wait_for(lambda: all(map(is_gone, pids)))
        stack.enter_context(agent(machines.far))
        client.wait_until(lambda now: now.actor("one").restarts >= 2)
        pids = far_pids(trades_on(client))

        for proxy in proxies:
            proxy.refusing = True
            proxy.stall(TO_SERVER)
            proxy.stall(TO_CLIENT)
        client.wait_until(lambda now: "waiting for the agent" in now.actor("one").detail)
        wait_for(lambda: all(map(is_gone, pids)), 1)
        for proxy in proxies:
            proxy.cut()
            proxy.refusing = False
        pids = far_pids(trades_on(client))

        machines.close_and_check(client)
        assert all(map(is_gone, pids))
        assert logged(machines.home, "one", "stopping")
    secrets = [path.read_bytes() for path in tmp_path.glob("*/*.secret")]
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".secret"]
    assert len(secrets) == 2
    assert not [path for path in written for key in secrets if key in path.read_bytes()]


def test_a_venue_trades_and_stops_without_unix_calls_and_ends_if_its_agent_freezes(tmp_path):
    machines = Machines(tmp_path, "venues.broker")
    hidden = os.environ | {"PYTHONPATH": str(Path(trading.__file__).with_name("without_unix"))}
    with agent(machines.far, env=hidden) as process, launch(machines.config) as client:
        venue = trades_on(client).actor("broker").pid
        assert (machines.far / "agent.out").read_text().count("locked through msvcrt") == 2
        for pid in (process.pid, venue):
            assert not any(each.laddr for each in psutil.Process(pid).net_connections("unix"))
        process.send_signal(signal.SIGSTOP)
        wait_for(lambda: is_gone(venue))
        process.send_signal(signal.SIGCONT)
        client.wait_until(lambda now: now.actor("broker").restarts)
        trades_on(client)
        machines.close_and_check(client)
        assert logged(machines.home, "broker", "stopping")
        process.terminate()
        assert process.wait(10) == 0


def test_a_supervisor_with_a_wrong_key_is_refused_and_logged(tmp_path):
    machines = Machines(tmp_path, "strategies.one")
    known = machines.config.read_text().partition("[home]")[2].partition("[hosts")[0]
    stranger = machine_table("home", machines.home, machines.ports[machines.home])
    machines.edit(machines.home, f"[home]{known}", stranger)
    with agent(machines.far), launch(machines.config, ready=False) as client:
        wait_for(lambda: agent_logged(machines.far, "key_refused"))
        assert client.config.home.public_key in agent_logged(machines.far, "key_refused")[0]["text"]
        status = client.wait_until(lambda now: now.counters.get("host_unreachable"))
        assert status.actor("one").detail == "waiting for the agent of host far"
        assert client.stop() == []
    assert not agent_logged(machines.far, "actor_started")


def test_an_agent_runs_nothing_for_a_config_that_differs_from_its_own(tmp_path):
    machines = Machines(tmp_path, "strategies.one")
    machines.edit(machines.home, "[strategies.two]\n", "[strategies.two]\nhost = 'far'\n")
    with agent(machines.far):
        result = bulkhead(machines.home, "run")
    assert result.returncode == 2
    assert "differ from the supervisor's" in result.stderr
    assert not agent_logged(machines.far, "actor_started")


def test_a_host_serves_whichever_site_leads(tmp_path):
    strategy = (
        f"[strategies.one]\nhost = 'far'\nclass = '{trading.__file__}:Busy'\n"
        f"venue = 'broker'\nsymbols = ['{trading.SYMBOL}']\n"
    )
    tables = "[risk]\nmax_order_volume = 200\nmax_position = 1000\n" + strategy
    tables += machine_table("hosts.far", tmp_path, free_block())
    with contextlib.ExitStack() as stack:
        etcd = stack.enter_context(local_etcd(tmp_path))
        paths = write_two_sites(tmp_path, etcd.urls, tables=tables, lease_seconds=5)
        lines = placed_far(paths.config.read_text(), "venues.broker").splitlines()
        lines = [
            f"address = '127.0.0.1:{free_block()}'" if line.startswith('address = "') else line
            for line in lines
        ]
        paths.config.write_text("\n".join(lines))
        stack.enter_context(agent(tmp_path))
        stack.enter_context(launch(paths.world))
        first = stack.enter_context(launch(paths.config, site="a"))
        pids = far_pids(trades_on(first))
        second = stack.enter_context(launch(paths.config, site="b"))
        assert far_pids(second.status()) == [None, None]
        assert first.request("supervisor", "switchover") == "b"
        assert all(map(is_gone, pids))
        second.wait_until(lambda now: now.role == "leader")
        trades_on(second)
