"""How a site wins, keeps and gives up the lease. The real and the virtual etcd both run this."""

import threading
from collections.abc import Callable
from typing import Final, NamedTuple, Protocol

from msgspec.structs import replace

from runtime.core.actor import SECOND_NS
from runtime.supervisor.failover.lease import LeaseView
from runtime.supervisor.failover.lease.last_lease import TOO_LATE_NS, LastLease, TimeLeft

_RENEWALS_PER_LEASE: Final = 8
_LOOK_NS: Final = SECOND_NS // 20  # between looks for a vacancy, and after a failure


class StoreError(Exception):
    """There was no good answer. The request may still have taken effect."""


class Seat(NamedTuple):
    """What etcd holds."""

    holder: str = ""
    grant: int = 0  # the id of etcd's lease, with which the holder and the successor vanish
    epoch: int = 0
    successor: str = ""
    revision: int = 0  # of the last claim
    released: bool = False  # the last holder gave it up itself


class Store(Protocol):
    """Each call is atomic, or raises StoreError."""

    def read(self) -> Seat: ...

    def watch(self, grant: int) -> tuple[TimeLeft | None, Seat]:
        """What is left of another's grant, if etcd can say, and the seat after that."""

    def grant(self) -> int: ...

    def renew(self, grant: int) -> tuple[int, Seat]:
        """The seconds granted, which are 0 if it has run out, and the seat after that."""

    def claim(self, seen: Seat, site: str, epoch: int, grant: int) -> None:
        """Does nothing unless the seat is vacant and nobody has claimed it since it was seen."""

    def vacate(self, grant: int, successor: str) -> None:
        """Does nothing unless the seat is held under this grant."""


class Election:
    """One thread calls `step`, which waits for the store. Another may call the rest."""

    def __init__(self, site: str, store: Store, clock: Callable[[], int]) -> None:
        self._site, self._store, self._clock = site, store, clock
        self._lock = threading.Lock()  # never held across a request
        self._view = LeaseView()
        self._wanted = False
        self._highest_epoch = 0
        self._leaving_to: str | None = None
        self._grant = 0
        self._seen = Seat()
        self._last = LastLease()

    def view(self) -> LeaseView:
        with self._lock:
            self._notice_lapse()
            return self._view

    def campaign(self, wanted: bool, above: int = 0) -> bool:
        """True if this begins a campaign, so that a step is due at once."""
        with self._lock:
            was_wanted, self._wanted = self._wanted, wanted
            self._highest_epoch = max(self._highest_epoch, above)
        return wanted and not was_wanted

    def release(self, successor: str = "") -> None:
        with self._lock:
            self._wanted = False
            self._leave(successor)

    @property
    def is_leaving(self) -> bool:
        return self._leaving_to is not None

    def step(self) -> int:
        """Returns how long to wait before the next, in nanoseconds."""
        try:
            self.view()
            self._finish_leaving()
            if not self._grant:
                self._look()
            return self._renew() if self._grant else _LOOK_NS
        except StoreError as error:
            with self._lock:
                self._view = replace(self._view, error=str(error))
            return _LOOK_NS

    def _finish_leaving(self) -> None:
        if (successor := self._leaving_to) is None:
            return
        if self._grant:
            self._store.vacate(self._grant, successor)
        with self._lock:
            self._grant, self._leaving_to = 0, None

    def _look(self) -> None:
        seat = self._watch()
        is_free = self._is_free(seat)
        with self._lock:
            self._show(seat)
            self._view = replace(self._view, waiting_out=not (is_free or seat.holder))
        if is_free and self._wanted and seat.successor in ("", self._site):
            self._grant = self._store.grant()
            # Whether this worked shows in the renewal, even if its own answer is lost.
            self._store.claim(seat, self._site, self._highest_epoch + 1, self._grant)

    def _watch(self) -> Seat:
        asked_ns, before = self._clock(), self._seen
        left, seat = self._store.watch(before.grant) if before.grant else (None, self._store.read())
        if seat.revision != self._last.revision or seat.grant not in (0, before.grant):
            self._last = LastLease(seat.revision)
        elif left:
            self._last.note(left, asked_ns, self._clock())
        self._seen = seat
        return seat

    def _is_free(self, seat: Seat) -> bool:
        """A vacancy is not enough: etcd may have revoked a lease that its holder counts on."""
        if seat.holder:
            return False
        if seat.released or seat.successor or not seat.epoch:
            return True
        if self._last.is_of_unknown_length:  # etcd may grant more than the config asks for
            seconds, _ = self._store.renew(self._store.grant())
            if not seconds:
                return False
            self._last.granted_ns = seconds * SECOND_NS
        return self._last.is_over(self._clock())

    def _renew(self) -> int:
        sent_ns = self._clock()
        seconds, seat = self._store.renew(self._grant)
        until_ns = sent_ns + seconds * SECOND_NS
        with self._lock:
            self._notice_lapse()
            is_wanted = (self._view.mine or self._wanted) and not self.is_leaving
            if is_wanted and seat.grant == self._grant and self._clock() < until_ns:
                if self._view.mine and self._view.valid_until_ns - self._clock() < TOO_LATE_NS:
                    return _LOOK_NS
                self._show(seat, until_ns)
                self._last = LastLease(seat.revision, over_ns=until_ns)
                return seconds * SECOND_NS // _RENEWALS_PER_LEASE
            self._leave(self._leaving_to or "")
            self._show(seat)
            return 0

    def _show(self, seat: Seat, mine_until_ns: int = 0) -> None:
        self._highest_epoch = max(self._highest_epoch, seat.epoch)
        self._view = LeaseView(seat.holder, seat.epoch, bool(mine_until_ns), mine_until_ns)

    def _notice_lapse(self) -> None:
        if self._view.mine and self._clock() >= self._view.valid_until_ns:
            self._leave("")

    def _leave(self, successor: str) -> None:
        self._leaving_to = successor
        if self._view.mine:
            self._view = LeaseView(epoch=self._view.epoch, error=self._view.error)
