"""The FIX 4.2 session layer: logon, sequence numbers, gaps and heartbeats.

It imports the codec, the store and the runtime, and knows nothing of orders.
"""

from actors.venues.fix.rules import SessionRules, State
from actors.venues.fix.session.session import Session

__all__ = ["Session", "SessionRules", "State"]
