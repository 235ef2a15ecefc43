"""Runs two sites and their world as real processes, and does harm to a whole site."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final, NamedTuple, TypeVar

import psutil

from actors.risk.ledger.history import read_history
from actors.sim.exchange.facts import Event, Execution
from actors.verification.checker.evidence import Evidence, gather
from actors.verification.two_sites.sites import SITES, TwoSites
from runtime.core.config import SIM
from runtime.core.disk import FolderDisk
from runtime.core.epochs import epoch_of
from runtime.core.journal.reading import read_facts
from runtime.supervisor.client import Client, ControlError, launch
from runtime.supervisor.sockets import SocketFolder

T = TypeVar("T")

_PATIENCE_SECONDS: Final = 30
_SETTLE_SECONDS: Final = 10
_POLL_SECONDS: Final = 0.1


class Accepted(NamedTuple):
    wall_ns: int
    epoch: int


class SiteProcesses:
    def __init__(self, paths: TwoSites, world: Client, stack: contextlib.ExitStack) -> None:
        self.world = world
        self.sites: dict[str, Client] = {}
        self._paths, self._stack = paths, stack
        self._supervisors: dict[str, psutil.Process] = {}
        self._launches: dict[str, contextlib.ExitStack] = {}

    def start(self, site: str, config: Path | None = None) -> Client:
        """Returns once it leads, or is close behind the leader."""
        self._launches[site] = stack = self._stack.enter_context(contextlib.ExitStack())
        self.sites[site] = stack.enter_context(launch(config or self._paths.config, site=site))
        self._supervisors[site] = psutil.Process(self.sites[site].status().pid)
        stack.callback(self.thaw, site)  # or it could not stop
        return self.sites[site]

    def kill(self, site: str) -> int:
        """Returns the wall time of its death."""
        processes = self._processes(site)
        killed_ns = time.time_ns()
        _signal(processes, psutil.Process.kill)
        self._launches[site].close()
        SocketFolder(self.sites[site].config).remove()
        return killed_ns

    def freeze(self, site: str) -> None:
        _signal(self._processes(site), psutil.Process.suspend)

    def thaw(self, site: str) -> None:
        _signal(self._processes(site)[::-1], psutil.Process.resume)

    def accepted(self) -> list[Accepted]:
        """The strategies' orders, by the exchange's record. An id begins with its run number."""
        return [
            Accepted(at, epoch_of(int(fact.order.id.partition("-")[0], 36)))
            for at, fact in read_facts(_disk(self.world), SIM, (Execution,))
            if fact.event is Event.ACCEPTED
        ]

    def first_order(self, epoch: int) -> int:
        """Waits until the exchange has accepted an order of that epoch, and returns when it did."""
        return _wait_for(
            lambda: next((each.wall_ns for each in self.accepted() if each.epoch == epoch), None),
            f"the exchange accepted no order in epoch {epoch}",
            _PATIENCE_SECONDS,
        )

    def finish(self, leader: str) -> Evidence:
        """Closes the market and stops the sites. What never settles is for the checker to find."""
        self.world.request(SIM, "close")
        disk = _disk(self.sites[leader])
        with contextlib.suppress(ControlError):
            _wait_for(
                lambda: not any(order.is_open for order in read_history(disk).orders.values()),
                "orders are still open",
                _SETTLE_SECONDS,
            )
        others = [site for site in self.sites if site != leader]
        for site in (*others, leader):
            self._launches[site].close()
        return gather(
            self.sites[leader].config,
            disk,
            world=_disk(self.world),
            others=[_disk(self.sites[site]) for site in others],
        )

    def _processes(self, site: str) -> list[psutil.Process]:
        supervisor = self._supervisors[site]
        try:
            return [supervisor, *supervisor.children(recursive=True)]
        except psutil.NoSuchProcess:
            return []


@contextlib.contextmanager
def running_sites(paths: TwoSites, first_config: Path | None = None) -> Iterator[SiteProcesses]:
    """The first site leads in epoch 1, and the second stands by."""
    with contextlib.ExitStack() as stack:
        processes = SiteProcesses(paths, stack.enter_context(launch(paths.world)), stack)
        processes.start(SITES[0], first_config)
        processes.start(SITES[1])
        yield processes


def _disk(client: Client) -> FolderDisk:
    return FolderDisk(Path(client.config.state))


def _signal(processes: list[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            send(process)


def _wait_for(find: Callable[[], T | None], failure: str, timeout_seconds: float) -> T:
    deadline = time.monotonic() + timeout_seconds
    while not (found := find()):
        if time.monotonic() > deadline:
            raise ControlError(f"{failure} after {timeout_seconds:g} s")
        time.sleep(_POLL_SECONDS)
    return found
