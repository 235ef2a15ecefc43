"""The standby's copy of the leader's journals. See docs/failover.md.

It imports only `core` and `model`.
"""

from runtime.supervisor.failover.following.follower import Follower
from runtime.supervisor.failover.following.shipments import Shipment, Want
from runtime.supervisor.failover.following.source import Source
from runtime.supervisor.failover.following.transport import JournalFollower, JournalServer

__all__ = ["Follower", "JournalFollower", "JournalServer", "Shipment", "Source", "Want"]
