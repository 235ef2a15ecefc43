"""Two sites, a world and etcd, all as real processes."""

import contextlib
import os
import signal
from pathlib import Path

import psutil
import pytest

from runtime.core.disk import FolderDisk
from runtime.supervisor.client import ControlError, launch
from tests.support.etcd import running_etcd
from tests.support.running import bulkhead, wait_for
from tests.support.sites import arrivals, busy_sites


def test_the_lead_passes_by_switchover_by_freeze_and_by_stop(tmp_path):
    with running_etcd(tmp_path) as etcd, contextlib.ExitStack() as stack:
        paths = busy_sites(tmp_path, etcd.urls, interval=0.05)
        world = FolderDisk(Path(stack.enter_context(launch(paths.world)).config.state))
        a, b = (stack.enter_context(launch(paths.config, site=name)) for name in "ab")

        def trades(site, standby):
            epoch = site.wait_until(lambda status: status.ready and status.role == "leader").epoch
            wait_for(lambda: epoch in [its for _, its in arrivals(world)])
            if standby:
                standby.wait_until(lambda status: status.ready and status.role == "standby")

        trades(a, b)
        assert b.status().actor("risk").state == "standby"
        with pytest.raises(ControlError, match="site b is a standby; site a leads"):
            b.request("risk", "halt")
        with pytest.raises(ControlError, match="site a leads"):
            b.switch_over()

        assert "Handed over to site b" in bulkhead(tmp_path, "switchover").stdout
        trades(b, a)

        supervisor = psutil.Process(b.status().pid)
        pids = [supervisor.pid, *(child.pid for child in supervisor.children())]
        try:
            for pid in pids:
                os.kill(pid, signal.SIGSTOP)
            trades(a, None)
        finally:
            for pid in reversed(pids):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGCONT)
        trades(a, b)

        assert a.stop() == []
        trades(b, None)
        in_order = [epoch for _, epoch in arrivals(world)]
        assert in_order == sorted(in_order) and len(set(in_order)) >= 4
