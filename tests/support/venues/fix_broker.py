"""The simulator's FIX front, spoken to by hand. QuickFIX validates every message that it sends."""

from actors.sim.actor import SimActor
from runtime.core.journal.reading import read_facts
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.market import Book, Phase, pack_depth
from runtime.model.prices import SCALE
from tests.support.harness import make_config
from tests.support.venues.fix import fields_of, split_messages, stamp, wire
from tests.support.venues.fix_client import FixRig
from tests.support.venues.fix_engine import fix42_xml

STOCK = "000001.SZ"
ABOUT = "55=000001|207=SZ|54=1"


class Broker(FixRig):
    """A paper market, so it moves only with `offer`."""

    def __init__(self, **sim):
        path = str(fix42_xml())
        import quickfix

        self._parse, self._dictionary = quickfix.Message, quickfix.DataDictionary(path)
        config = make_config(
            instruments={STOCK: Instrument(STOCK, InstrumentKind.STOCK, 100, 100)},
            feeds={"szse": {"kind": "szse", "endpoints": {"primary": "127.0.0.1:1"}}},
            venues={"broker": {"kind": "fix"}},
            sim=sim,
        )
        super().__init__(SimActor, "sim", config)
        self.offer(11, 1000)

    def offer(self, yuan, shares):
        bid, ask = 5 * SCALE, yuan * SCALE
        depth = pack_depth([(bid, 1000)]), pack_depth([(ask, shares)])
        time = 20190102_093000000
        self.market("szse", Book(STOCK, time, bid, ask, *depth, phase=Phase.CONTINUOUS))

    def do(self, action, **arguments):
        reply = self.request(action, **arguments)
        assert not reply.error
        return reply.result

    def facts(self, *kinds):
        return list(read_facts(self.disk, "sim", kinds))

    def validate(self, message):
        self._dictionary.validate(self._parse(message.decode(), self._dictionary))


class Login:
    def __init__(self, broker, first_number=1):
        self.broker, self.number, self.link = broker, first_number, broker.call("broker")
        self.greeting = self.say("35=A|98=0|108=30")

    def say(self, text):
        kind, _, rest = text.partition("|")
        header = f"34={self.number}|49=BULKHEAD|56=SIM|52={stamp(self.broker.wall_ns)}"
        self.number += 1
        self.link.send(wire(f"{kind}|{header}|{rest}"))
        return self.heard()

    def heard(self):
        messages = split_messages(self.link.take())
        for message in messages:
            self.broker.validate(message)
        return [dict(fields_of(message)) for message in messages]

    def buy(self, order_id, shares, yuan=10):
        terms = f"{ABOUT}|38={shares}|40=2|44={yuan}|60=20190102-04:00:00"
        return self.say(f"35=D|11={order_id}|21=1|{terms}")

    def cancel(self, order_id):
        return self.say(f"35=F|11=c{self.number}|41={order_id}|{ABOUT}|60=20190102-04:00:00")

    def status(self, order_id):
        return self.say(f"35=H|11={order_id}|{ABOUT}")


def values(message, *tags):
    return " ".join(message.get(tag, "-") for tag in tags)
