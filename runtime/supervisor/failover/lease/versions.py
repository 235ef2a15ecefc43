"""Finds the members of etcd whose release may revoke a healthy lease."""

import re
import threading
from typing import Final

from runtime.supervisor.failover.lease.cluster import Cluster

_FIXED_IN: Final = {(3, 4): 31, (3, 5): 13}
_RETRY_SECONDS: Final = 10.0


def revokes_healthy_leases(version: str) -> bool:
    if not (parts := re.match(r"(\d{1,4})\.(\d{1,4})\.(\d{1,4})", version)):
        return False
    major, minor, patch = map(int, parts.groups())
    return (major, minor) < min(_FIXED_IN) or patch < _FIXED_IN.get((major, minor), 0)


class VersionCheck:
    """Asks each member until it has answered, in a thread, so that no renewal waits for it."""

    def __init__(self, cluster: Cluster) -> None:
        self.warning = ""
        self._cluster = cluster
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="etcd versions", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        unasked = list(self._cluster.settings.etcd)
        while unasked and not self.warning and not self._closed.is_set():
            versions = {url: self._cluster.version_at(url) for url in unasked}
            if old := [f"{v} at {url}" for url, v in versions.items() if revokes_healthy_leases(v)]:
                self.warning = (
                    f"etcd {', '.join(old)} may revoke a healthy lease when its disk stalls, which"
                    " interrupts trading; upgrade to 3.4.31, 3.5.13 or later"
                )
            elif unasked := [url for url, version in versions.items() if not version]:
                self._closed.wait(_RETRY_SECONDS)
        self._cluster.close()
