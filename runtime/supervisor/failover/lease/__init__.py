"""The right to lead. At most one site has it, under an epoch that grows with each new leader.

It imports only `core` and `model`.
"""

from typing import Protocol

import msgspec


class LeaseView(msgspec.Struct, frozen=True):
    holder: str = ""  # a site, as last seen; it may be an earlier process of this one
    epoch: int = 0
    mine: bool = False  # once it has lapsed, it is never true again under the same epoch
    valid_until_ns: int = 0  # monotonic, counted from before the last renewal was sent
    error: str = ""  # why the last exchange with etcd failed
    waiting_out: bool = False  # it is vacant, but its last holder may still count on it
    warning: str = ""  # of a release of etcd that is known to be faulty


class Lease(Protocol):
    def view(self) -> LeaseView: ...

    def campaign(self, wanted: bool, above: int = 0) -> None:
        """Whether to take the lease when it is vacant. One that is held is renewed regardless.

        A lease that its holder did not release is waited out, even if etcd revoked it early.
        The new epoch exceeds `above`, so that an etcd that lost its data repeats no epoch.
        """

    def release(self, successor: str = "") -> None:
        """Gives the lease up and ends the campaign.

        Only the successor may take it, until the time when it would have run out.
        """

    def close(self) -> None:
        """Stops renewing. A lease that was not released runs out, as after a crash."""
