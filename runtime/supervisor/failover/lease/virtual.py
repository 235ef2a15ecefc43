"""etcd on a clock that is handed in, for the virtual host."""

from collections.abc import Callable

from runtime.core.actor import SECOND_NS
from runtime.supervisor.failover.lease import Lease, LeaseView
from runtime.supervisor.failover.lease.election import Election, Seat, StoreError
from runtime.supervisor.failover.lease.last_lease import TimeLeft


class VirtualEtcd:
    """A lease works only when it is called, so a site that is frozen or dead renews nothing.

    A living site must call `view` several times in each lease.
    """

    def __init__(self, clock: Callable[[], int], lease_seconds: int = 2) -> None:
        self.clock = clock
        self.lease_seconds = lease_seconds
        self.cut_off: set[str] = set()
        self.expiries_ns: dict[int, int] = {}  # by grant
        self.grants = 0
        self.seat = Seat()

    def lease(self, site: str) -> Lease:
        return _VirtualLease(Election(site, _Store(self, site), self.clock), self.clock)

    def partition(self, site: str, on: bool) -> None:
        (self.cut_off.add if on else self.cut_off.discard)(site)

    def revoke(self) -> None:
        """Ends the leader's lease early and tells nobody, as some releases of etcd do."""
        self.expiries_ns.pop(self.seat.grant, None)


class _Store:
    def __init__(self, etcd: VirtualEtcd, site: str) -> None:
        self._etcd, self._site = etcd, site

    def read(self) -> Seat:
        etcd = self._etcd
        if self._site in etcd.cut_off:
            raise StoreError("etcd does not answer")
        now_ns = etcd.clock()
        etcd.expiries_ns = {grant: at for grant, at in etcd.expiries_ns.items() if at > now_ns}
        if etcd.seat.grant not in etcd.expiries_ns:
            etcd.seat = etcd.seat._replace(holder="", grant=0, successor="")
        return etcd.seat if etcd.seat.holder else etcd.seat._replace(grant=0)

    def watch(self, grant: int) -> tuple[TimeLeft | None, Seat]:
        seat, etcd = self.read(), self._etcd
        if grant not in etcd.expiries_ns:
            return None, seat
        seconds = (etcd.expiries_ns[grant] - etcd.clock()) // SECOND_NS
        return TimeLeft(seconds, etcd.lease_seconds), seat

    def grant(self) -> int:
        self.read()
        self._etcd.grants += 1
        self._extend(self._etcd.grants)
        return self._etcd.grants

    def renew(self, grant: int) -> tuple[int, Seat]:
        seat = self.read()
        if grant not in self._etcd.expiries_ns:
            return 0, seat
        self._extend(grant)
        return self._etcd.lease_seconds, seat

    def claim(self, seen: Seat, site: str, epoch: int, grant: int) -> None:
        seat = self.read()
        if not seat.holder and seat.revision == seen.revision:
            self._etcd.seat = Seat(site, grant, epoch, revision=seat.revision + 1)

    def vacate(self, grant: int, successor: str) -> None:
        if (seat := self.read()).grant == grant:
            self._etcd.seat = seat._replace(holder="", successor=successor, released=True)

    def _extend(self, grant: int) -> None:
        self._etcd.expiries_ns[grant] = self._etcd.clock() + self._etcd.lease_seconds * SECOND_NS


class _VirtualLease:
    def __init__(self, election: Election, clock: Callable[[], int]) -> None:
        self._election, self._clock = election, clock
        self._due_ns = 0
        self._is_closed = False

    def view(self) -> LeaseView:
        if not self._is_closed and self._clock() >= self._due_ns:
            self._due_ns = self._clock() + self._election.step()
        return self._election.view()

    def campaign(self, wanted: bool, above: int = 0) -> None:
        if self._election.campaign(wanted, above):
            self._due_ns = 0

    def release(self, successor: str = "") -> None:
        self._election.release(successor)
        self._due_ns = 0
        self.view()

    def close(self) -> None:
        self._is_closed = True
