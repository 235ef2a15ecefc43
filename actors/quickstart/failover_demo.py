"""`bulkhead demo --failover`: the leading site is killed, and the standby takes over."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

from actors.quickstart.demo_project import STRATEGIES, write_market
from actors.quickstart.demo_summary import summarise
from actors.risk.ledger.history import read_history
from actors.verification.two_sites.etcd import local_etcd
from actors.verification.two_sites.processes import SiteProcesses, running_sites
from actors.verification.two_sites.sites import FEED, LEASE_SECONDS, SITES, write_two_sites
from runtime.core.actor import SECOND_NS
from runtime.core.config import SIM, TransportKind
from runtime.core.disk import FolderDisk

_KILL_AT: Final = 0.3  # of the run
_POLL_SECONDS: Final = 0.1
_PROGRESS_LINES: Final = 8


def show_takeover(
    folder: Path,
    feed: Path | None,
    seconds: float,
    show: Callable[[str], None],
    transport: TransportKind,
) -> dict[str, Any]:
    """Returns the summary."""
    symbol, sim = write_market(folder, feed, seconds)
    with local_etcd(folder) as etcd:
        show(f"Trading {symbol} on {feed or 'a synthetic market'}, from two sites:")
        tables = STRATEGIES.format(symbol=symbol)
        paths = write_two_sites(
            folder, etcd.urls, tables=tables, sim=sim, supervisor=f"transport = '{transport}'"
        )
        with running_sites(paths) as processes:
            show("")
            show(f"  etcd      pid {etcd.processes[0].pid:<8} grants a lease of {LEASE_SECONDS} s")
            pid = processes.world.status().pid
            show(f"  exchange  pid {pid:<8} plays the market, matches orders")
            for site, job in zip(SITES, ("leads and trades", "copies its journals"), strict=True):
                show(f"  site {site:<4} pid {processes.sites[site].status().pid:<8} {job}")
            show("")
            return _Takeover(processes, seconds, show).run(to_the_end=feed is not None)


class _Takeover:
    def __init__(
        self, processes: SiteProcesses, seconds: float, show: Callable[[str], None]
    ) -> None:
        self._processes, self._seconds, self._show = processes, seconds, show
        self._started = time.monotonic()
        self._lines = 0

    def run(self, *, to_the_end: bool) -> dict[str, Any]:
        processes, (old, new) = self._processes, SITES
        self._trade_until(_KILL_AT, old)
        killed_ns = processes.kill(old)
        self._say(f"KILLED every process of site {old} with SIGKILL; its lease must now run out")
        status = processes.sites[new].wait_until(lambda now: now.role == "leader" and now.ready)
        recovery_seconds = round((time.time_ns() - killed_ns) / SECOND_NS, 3)
        self._say(
            f"TAKEN OVER in {recovery_seconds:.2f} s: site {new} leads in epoch {status.epoch}, "
            "and agrees with the exchange on every order"
        )
        role = processes.start(old).status().role
        self._say(f"RETURNED: site {old} runs again, as the {role}")
        self._trade_until(float("inf") if to_the_end else 1, new)
        self._say("closing the market and stopping, then checking against the exchange's record")
        statuses = [client.status() for client in (processes.world, *processes.sites.values())]
        ticks = processes.sites[new].status().actor(FEED).counters.get("ticks", 0)
        actors = [actor for each in statuses for actor in each.actors if actor.pid]
        evidence = processes.finish(new)
        return summarise(processes.sites[new].config, evidence, actors, ticks, recovery_seconds) | {
            "leader": new,
            "epoch": status.epoch,
            "lease_seconds": LEASE_SECONDS,
            "orders_after_takeover": sum(
                each.epoch == status.epoch for each in processes.accepted()
            ),
        }

    def _trade_until(self, share: float, leader: str) -> None:
        disk = FolderDisk(Path(self._processes.sites[leader].config.state))
        while (progress := (time.monotonic() - self._started) / self._seconds) < share:
            if self._processes.world.request(SIM, "market")["closed"]:
                return
            if (lines := int(progress * _PROGRESS_LINES)) > self._lines:
                self._lines, history = lines, read_history(disk)
                held = sum(position.quantity for position in history.positions)
                self._say(
                    f"site {leader}  orders {len(history.orders):>4,}  "
                    f"fills {len(history.fills):>4,}  position {held:+,}"
                )
            time.sleep(_POLL_SECONDS)

    def _say(self, text: str) -> None:
        self._show(f"{time.monotonic() - self._started:5.1f} s  {text}")
