"""To the first accepted order of the standby, from SIGKILL of the leader or from `switchover`."""

import statistics
import tempfile
import time
from pathlib import Path

from actors.verification.checker import promises
from actors.verification.two_sites.etcd import local_etcd
from actors.verification.two_sites.processes import running_sites
from actors.verification.two_sites.sites import SITES, write_two_sites
from benchmarks import Options, Result
from benchmarks._rigs.load import TABLES
from runtime.core.actor import SECOND_NS
from runtime.model.errors import BulkheadError

_LEASE_SECONDS = 2
_WARM_SECONDS = 2.0


def run(options: Options) -> Result:
    rounds = [_measure(run / options.runs, options.transport) for run in range(options.runs)]
    takeovers, switchovers = zip(*rounds, strict=True)
    details = {
        "slowest_takeover_seconds": max(takeovers),
        "switchover_seconds": statistics.median(switchovers),
        "slowest_switchover_seconds": max(switchovers),
    }
    return Result(statistics.median(takeovers), _LEASE_SECONDS, "s", "the lease", details)


def _measure(phase: float, transport: str) -> tuple[float, float]:
    """A switchover is timed from the command, so it includes the old leader's orderly stop."""
    first, second = SITES
    with tempfile.TemporaryDirectory() as name, local_etcd(Path(name), members=3) as etcd:
        paths = write_two_sites(
            Path(name),
            etcd.urls,
            tables=TABLES,
            lease_seconds=_LEASE_SECONDS,
            supervisor=f"transport = '{transport}'",
        )
        with running_sites(paths) as processes:
            processes.first_order(1)
            time.sleep(_WARM_SECONDS)
            asked_ns = time.time_ns()
            processes.sites[first].switch_over()
            switchover_ns = processes.first_order(2) - asked_ns
            processes.sites[first].wait_until(lambda status: status.ready)
            time.sleep(_WARM_SECONDS + phase)  # so runs meet the renewals at different points
            killed_ns = processes.kill(second)
            takeover_ns = processes.first_order(3) - killed_ns
            evidence = processes.finish(first)
            if violations := promises.judge(processes.sites[first].config, evidence):
                raise BulkheadError(f"the run broke {violations[0]}")
    return takeover_ns / SECOND_NS, switchover_ns / SECOND_NS
