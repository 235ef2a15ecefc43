"""The seat as keys under NAME/ in etcd: `leader`, `epoch`, `successor` and `released`."""

from base64 import b64encode
from typing import Any

import msgspec

from runtime.supervisor.failover.lease.cluster import Cluster
from runtime.supervisor.failover.lease.election import Seat, StoreError
from runtime.supervisor.failover.lease.last_lease import TimeLeft


class _Header(msgspec.Struct):
    raft_term: int


class _Entry(msgspec.Struct):
    key: bytes = b""
    value: bytes = b""
    lease: int = 0
    mod_revision: int = 0


class _Answer(msgspec.Struct, rename={"grant": "ID", "seconds": "TTL", "granted": "grantedTTL"}):
    """etcd leaves out whatever is zero or empty, such as the seconds of an expired lease."""

    header: _Header
    kvs: list[_Entry] = []
    grant: int = 0
    seconds: int = 0
    granted: int = 0


class _Renewal(msgspec.Struct):
    result: _Answer


class EtcdStore:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._prefix = f"{cluster.settings.name}/"

    def read(self) -> Seat:
        return self._seat(self._range())

    def watch(self, grant: int) -> tuple[TimeLeft | None, Seat]:
        left = self._cluster.ask("lease/timetolive", {"ID": grant}, _Answer)
        found = self._range()
        # As with a renewal, a deposed leader of etcd answers from what it last knew.
        counts = left.granted > 0 and found.header.raft_term == left.header.raft_term
        return TimeLeft(max(left.seconds, 0), left.granted) if counts else None, self._seat(found)

    def grant(self) -> int:
        request = {"TTL": self._cluster.settings.lease_seconds}
        return self._cluster.ask("lease/grant", request, _Answer).grant

    def renew(self, grant: int) -> tuple[int, Seat]:
        renewal = self._cluster.ask("lease/keepalive", {"ID": grant}, _Renewal).result
        # etcd's own leader renews without asking the others, even if they have just deposed it.
        # A read does need a quorum, so one in the same term shows that the renewal counts.
        found = self._range()
        if found.header.raft_term != renewal.header.raft_term:
            raise StoreError("etcd is electing its own leader")
        return max(renewal.seconds, 0), self._seat(found)

    def claim(self, seen: Seat, site: str, epoch: int, grant: int) -> None:
        self._change(
            [
                {"key": self._key("leader"), "target": "CREATE", "create_revision": 0},
                {"key": self._key("epoch"), "target": "MOD", "mod_revision": seen.revision},
            ],
            self._put("leader", site, grant),
            self._put("epoch", str(epoch)),
            self._delete("successor"),
            self._delete("released"),
        )

    def vacate(self, grant: int, successor: str) -> None:
        self._change(
            [{"key": self._key("leader"), "target": "LEASE", "lease": grant}],
            self._delete("leader"),
            self._put("released", "yes"),
            *([self._put("successor", successor, grant)] if successor else []),
        )

    def _range(self) -> _Answer:
        end = _encode(self._prefix[:-1] + "0")  # "0" follows "/"
        return self._cluster.ask("kv/range", {"key": self._key(""), "range_end": end}, _Answer)

    def _seat(self, found: _Answer) -> Seat:
        entries = {entry.key: entry for entry in found.kvs}
        leader, epoch, successor, released = (
            entries.get((self._prefix + name).encode(), _Entry())
            for name in ("leader", "epoch", "successor", "released")
        )
        if epoch.key and not (epoch.value.isdigit() and len(epoch.value) < 10):
            raise StoreError(f"etcd's key {self._prefix}epoch does not hold an epoch")
        return Seat(
            holder=leader.value.decode(errors="replace"),
            grant=leader.lease,
            epoch=int(epoch.value or 0),
            successor=successor.value.decode(errors="replace"),
            revision=epoch.mod_revision,
            released=released.mod_revision > epoch.mod_revision,
        )

    def _change(self, if_equal: list[dict[str, Any]], *changes: dict[str, Any]) -> None:
        compare = [{**each, "result": "EQUAL"} for each in if_equal]
        self._cluster.ask("kv/txn", {"compare": compare, "success": changes}, _Answer)

    def _put(self, name: str, value: str, grant: int = 0) -> dict[str, Any]:
        return {"request_put": {"key": self._key(name), "value": _encode(value), "lease": grant}}

    def _delete(self, name: str) -> dict[str, Any]:
        return {"request_delete_range": {"key": self._key(name)}}

    def _key(self, name: str) -> str:
        return _encode(self._prefix + name)


def _encode(text: str) -> str:
    return b64encode(text.encode()).decode()
