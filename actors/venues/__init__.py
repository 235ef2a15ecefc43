"""Sessions with brokers and exchanges: a package for each protocol, and the desk that they share.

A venue in another package imports from this module alone; CONTRIBUTING.md says how.

It imports the runtime, and no other kind of actor. No protocol imports another. In each, `venue` is
the actor, `convert` translates terms, `order_ids` names orders, `replies` matches answers to
requests, `reconcile` asks after a login, `quotes` is market data and `queries` is the operator's.
Only `backends`, or `connection` in ZCE, knows whether a library or the simulator is at the far end.
"""

from actors.venues.desk import Desk
from actors.venues.queries import Query, QueryKind
from actors.venues.settings import VenueSettings
from actors.venues.venue import Venue
from runtime.core.actor import Io
from runtime.core.bridge import Bridge, BridgeError
from runtime.core.config import Config
from runtime.core.links import Link, LinkHandler
from runtime.core.packets import Unpacker, pack
from runtime.model.accounts import (
    DailyLimits,
    Funds,
    Holding,
    InstrumentList,
    Statement,
    VolumeLimit,
)
from runtime.model.base import Tagged
from runtime.model.errors import InputError
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.messages import FillAmended, Report
from runtime.model.orders import (
    Credit,
    Feature,
    Fill,
    Hedge,
    Offset,
    Order,
    OrderState,
    OrderType,
    Peg,
    Side,
    Terms,
    TimeInForce,
    Trigger,
)
from runtime.model.prices import SCALE, to_scaled

__all__ = [
    "SCALE",
    "Bridge",
    "BridgeError",
    "Config",
    "Credit",
    "DailyLimits",
    "Desk",
    "Feature",
    "Fill",
    "FillAmended",
    "Funds",
    "Hedge",
    "Holding",
    "InputError",
    "Instrument",
    "InstrumentKind",
    "InstrumentList",
    "Io",
    "Link",
    "LinkHandler",
    "Offset",
    "Order",
    "OrderState",
    "OrderType",
    "Peg",
    "Query",
    "QueryKind",
    "Report",
    "Side",
    "Statement",
    "Tagged",
    "Terms",
    "TimeInForce",
    "Trigger",
    "Unpacker",
    "Venue",
    "VenueSettings",
    "VolumeLimit",
    "pack",
    "to_scaled",
]
