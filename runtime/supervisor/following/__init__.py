"""The standby's copy of the leader's journals. See docs/failover.md."""

from runtime.supervisor.following.follower import Follower
from runtime.supervisor.following.shipments import Shipment, Want
from runtime.supervisor.following.source import Source
from runtime.supervisor.following.transport import JournalFollower, JournalServer

__all__ = ["Follower", "JournalFollower", "JournalServer", "Shipment", "Source", "Want"]
