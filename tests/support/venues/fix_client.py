"""A FIX venue actor, with the test standing in for the supervisor and for risk."""

from msgspec.structs import replace

from actors.venues.fix.venue import FixVenue
from runtime.core.actor import SECOND_NS
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.messages import Reconcile, Report, Submit, VenueUp
from runtime.model.orders import Order, Side, Terms
from tests.support.harness import Rig, make_config

BUY = Terms("000001.SZ", Side.BUY, 300, 93_900)
NOON_IN_CHINA_NS = 1_546_401_600 * SECOND_NS  # Wednesday 2 January 2019


def fix_config(**settings):
    return make_config(
        instruments={BUY.symbol: Instrument(BUY.symbol, InstrumentKind.STOCK, 100, 100)},
        venues={"broker": {"kind": "fix", **settings}},
        sim={},
    )


class FixRig(Rig):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.wall_offset_ns = NOON_IN_CHINA_NS

    def restart_from_snapshot(self):
        with self.turn():
            self.node.roll_day(20991231)
        self.restart()


class Client(FixRig):
    def __init__(self, config):
        super().__init__(FixVenue, "broker", config)

    @property
    def ready(self):
        return self.health.ready

    @property
    def session(self):
        session = self.health.sessions["trade"]
        return session.state, session.reason

    def dial_broker(self):
        self.wire = self.dial("trade", f"127.0.0.1:{self.run}")

    def order(self, order_id, terms=BUY):
        return Order(order_id, "maker", "broker", terms, self.wall_ns)

    def tell(self, message):
        self.message("risk", message)

    def told(self, kind=object):
        """A report that bears a fill counts as the two of them."""
        parts = []
        for _, message in self.sent:
            fill = getattr(message, "fill", None)
            parts += [replace(message, fill=None), fill] if fill else [message]
        return [part for part in parts if isinstance(part, kind)]

    def states(self):
        return [report.state for report in self.told(Report)]

    def reconcile(self, *orders):
        self.tell(Reconcile(self.told(VenueUp)[-1].token, orders))

    def submit(self, order_id, terms=BUY):
        order = self.order(order_id, terms)
        self.tell(Submit(self.told(VenueUp)[-1].token, order))
        return order
