"""The lease on a real etcd. Import it only when failover is configured: its client is heavy."""

import threading
import time
from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from runtime.core.actor import SECOND_NS
from runtime.core.config import Config
from runtime.supervisor.failover.lease import LeaseView
from runtime.supervisor.failover.lease.cluster import Cluster
from runtime.supervisor.failover.lease.election import Election
from runtime.supervisor.failover.lease.keys import EtcdStore
from runtime.supervisor.failover.lease.versions import VersionCheck

_PARTING_SECONDS: Final = 1.0


class EtcdLease:
    """Works in its own thread, and calls `on_change` there after any change, renewals included.

    A lapse is not announced on time: whoever relies on the lease watches `valid_until_ns`.
    """

    def __init__(self, config: Config, on_change: Callable[[], None] = lambda: None) -> None:
        self._cluster = Cluster(config)
        self._election = Election(config.site, EtcdStore(self._cluster), time.monotonic_ns)
        self._versions = VersionCheck(Cluster(config))
        self._on_change = on_change
        self._wake = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="lease", daemon=True)
        self._thread.start()

    def view(self) -> LeaseView:
        return replace(self._election.view(), warning=self._versions.warning)

    def campaign(self, wanted: bool, above: int = 0) -> None:
        if self._election.campaign(wanted, above):
            self._wake.set()

    def release(self, successor: str = "") -> None:
        self._election.release(successor)
        self._wake.set()

    def close(self) -> None:
        """Waits only if a release is still on its way, and then for a second at most."""
        self._election.campaign(False)
        self._versions.close()
        self._is_closed = True
        self._wake.set()
        if self._election.is_leaving:
            self._thread.join(_PARTING_SECONDS)

    def _run(self) -> None:
        announced = LeaseView()
        while not self._is_closed:
            self._wake.clear()
            wait_ns = self._election.step()
            if (view := self.view()) != announced and not self._is_closed:
                announced = view
                self._on_change()
            self._wake.wait(wait_ns / SECOND_NS)
        if self._election.is_leaving:
            self._election.step()
        self._cluster.close()
