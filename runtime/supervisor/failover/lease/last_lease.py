"""How long the last leader may still count on a lease that has vanished from etcd."""

from typing import Final, NamedTuple

from runtime.core.actor import MILLISECOND_NS, SECOND_NS

# A leader ignores a renewal that is answered with less than this left. So a standby that saw a
# lease so near its end knows that no renewal which it missed has counted. A site is already
# stepping down by then, so the leader loses nothing.
TOO_LATE_NS: Final = 400 * MILLISECOND_NS


class TimeLeft(NamedTuple):
    seconds: int  # rounded down, which is all that etcd tells
    granted_seconds: int


class LastLease:
    """One leader's lease as another site saw it, on that site's monotonic clock."""

    def __init__(self, revision: int = 0, over_ns: int | None = None) -> None:
        self.revision = revision  # of its claim
        self.granted_ns = 0
        self._over_ns = over_ns
        self._asked_ns = self._ends_by_ns = 0

    def note(self, left: TimeLeft, asked_ns: int, answered_ns: int) -> None:
        """Frequent looks narrow etcd's whole seconds down to the time between two of them."""
        ends_by_ns = answered_ns + min(left.seconds + 1, left.granted_seconds) * SECOND_NS
        is_unrenewed = self.granted_ns and ends_by_ns < self._asked_ns + self.granted_ns
        self._ends_by_ns = min(self._ends_by_ns, ends_by_ns) if is_unrenewed else ends_by_ns
        self._asked_ns, self.granted_ns = asked_ns, left.granted_seconds * SECOND_NS

    def is_over(self, now_ns: int) -> bool:
        """Ask only once the lease has vanished. The first call says when that was seen."""
        if self._over_ns is None:
            ran_out = self._ends_by_ns and self._ends_by_ns - self._asked_ns < TOO_LATE_NS
            self._over_ns = self._ends_by_ns if ran_out else now_ns + self.granted_ns
        return now_ns >= self._over_ns

    @property
    def is_of_unknown_length(self) -> bool:
        return not self.granted_ns and self._over_ns is None
