"""The real FIX venue and risk, joined to a broker that keeps books of its own."""

from dataclasses import dataclass, field
from itertools import count

from actors.risk.actor import RiskActor
from actors.venues.fix.venue import FixVenue
from runtime.core.actor import SECOND_NS
from runtime.core.config import StrategySettings
from runtime.model import messages as m
from runtime.model.accounts import Statement
from tests.support.harness import Rig, make_config
from tests.support.risk.actor import FUNDS, INSTRUMENTS, OPENING, STOCK, RiskDesk
from tests.support.venues.fix import fields_of, split_messages, stamp, wire


@dataclass
class Ticket:
    """An order at the broker."""

    name: str
    number: str
    quantity: int
    side: int = 1
    symbol: str = "000001"
    end: str = ""  # the OrdStatus that it ended with, unless it filled
    trades: dict = field(default_factory=dict)  # (quantity, price) by ExecID

    @property
    def done(self):
        return sum(quantity for quantity, _ in self.trades.values())

    @property
    def value(self):
        return sum(quantity * price for quantity, price in self.trades.values())

    @property
    def leaves(self):
        return 0 if self.end else max(self.quantity - self.done, 0)

    @property
    def status(self):
        return self.end or ("0" if not self.done else "1" if self.leaves else "2")

    def fields(self):
        average = f"{self.value / self.done:.4f}" if self.done else 0
        return {
            37: self.number, 11: self.name, 20: 0, 150: self.status, 39: self.status,
            55: self.symbol, 207: "SZ", 54: self.side, 38: self.quantity, 40: 2, 44: "10.00",
            32: 0, 31: 0, 151: self.leaves, 14: self.done, 6: average,
        }  # fmt: skip


class Broker:
    """Where a method takes `wording`, that changes the report's tags. None leaves one out."""

    def __init__(self, rig):
        self.rig, self.link = rig, None
        self.tickets, self.purged, self.gateway = {}, [], []
        self.sent = []
        self.serials = count(1)
        self.is_holding = self.skips_reports = False
        self.status_wording = {}
        self.denial = "8", {37: "NONE", 17: 0, 20: 3, 150: 8, 39: 8, 103: 5, 14: 0, 151: 0}

    def say(self, kind, fields):
        self.sent.append((kind, fields))
        self._write(len(self.sent), kind, fields)

    def report(self, ticket, wording=None):
        now = stamp(self.rig.wall_ns)
        fields = ticket.fields() | {17: f"R{next(self.serials)}", 60: now} | (wording or {})
        self.say("8", fields)
        return fields

    def trade(self, ticket, quantity, wording=None, price=10):
        """Returns the ExecID."""
        name = f"T{next(self.serials)}"
        ticket.trades[name] = quantity, price
        kind = 2 if ticket.status == "2" else 1
        self.report(ticket, {17: name, 150: kind, 32: quantity, 31: price} | (wording or {}))
        return name

    def bust(self, ticket, name, wording=None):
        quantity, price = ticket.trades.pop(name)
        self.report(ticket, {20: 1, 19: name, 32: quantity, 31: price} | (wording or {}))

    def take(self, order):
        ticket = Ticket(order[11], f"N{next(self.serials)}", int(order[38]), int(order[54]))
        self.tickets[ticket.name] = ticket
        self.report(ticket)

    def enter(self, name, quantity):
        """As at the broker's own terminal."""
        self.take({11: name, 38: quantity, 54: 1})
        return self.tickets[name]

    def rename(self, ticket, name, wording=None):
        before, ticket.name = ticket.name, name
        self.report(ticket, {150: 5, 41: before} | (wording or {}))

    def reset(self):
        self.sent = []

    def purge(self):
        self.purged += self.tickets.values()
        for ticket in self.purged:
            ticket.end = ticket.end or "C"
        self.tickets = {}

    def listen(self):
        data = self.link.take() if self.link else b""
        for message in split_messages(data):
            self._answer(dict(fields_of(message)))
        return bool(data)

    def _write(self, number, kind, fields):
        if self.link and not self.link.closed:
            head = {35: kind, 49: "SIM", 56: "BULKHEAD", 34: number, 52: stamp(self.rig.wall_ns)}
            flags = {tag: fields[tag] for tag in (43, 97, 122) if tag in fields}
            pairs = (head | flags | fields).items()
            self.link.send(wire("|".join(f"{k}={v}" for k, v in pairs if v is not None)))

    def _answer(self, request):
        kind = request[35]
        if kind == "A":
            if request.get(141) == "Y":
                self.reset()
            self.say("A", {98: 0, 108: request[108], 141: request.get(141)})
        elif kind == "1":
            self.say("0", {112: request[112]})
        elif kind == "2":
            self._resend(int(request[7]))
        elif kind == "D":
            (self.gateway.append if self.is_holding else self.take)(request)
        elif kind == "H":
            self._give_status(request)
        elif kind == "F":
            self._cancel(request)

    def _resend(self, first):
        for number, (kind, fields) in list(enumerate(self.sent, 1))[first - 1 :]:
            again = {43: "Y", 122: stamp(self.rig.wall_ns)}
            if kind in "89j" and not self.skips_reports:
                self._write(number, kind, again | fields)
            else:
                self._write(number, "4", again | {123: "Y", 36: number + 1})

    def _find(self, name):
        return next((each for each in self.tickets.values() if each.name == name), None)

    def _give_status(self, request):
        ticket = self._find(request[11])
        if ticket and self.status_wording is not None:
            self.report(ticket, {17: 0, 20: 3} | self.status_wording)
            return
        kind, fields = self.denial
        if kind == "8":
            self.say(kind, {11: request[11], 55: request[55], 54: request[54]} | fields)
        elif kind:
            self.say(kind, {45: request[34], 372: "H"} | fields)

    def _cancel(self, request):
        ticket, names = self._find(request[41]), {11: request[11], 41: request[41]}
        if ticket and ticket.leaves:
            ticket.end = "4"
            self.report(ticket, names)
        else:
            status, reason = (ticket.status, 0) if ticket else (8, 1)
            self.say("9", names | {37: "NONE", 39: status, 434: 1, 102: reason})


class FixAccount(RiskDesk):
    """It holds 300 shares, and may hold 1,300."""

    def __init__(self, **settings):
        config = make_config(
            instruments=INSTRUMENTS,
            venues={"broker": {"kind": "fix", **settings}},
            strategies={
                "one": StrategySettings(class_path="a.py:A", venue="broker", symbols=[STOCK])
            },
            openings={"broker": Statement(OPENING, FUNDS)},
            risk={"max_position": 1_300},
            sim={},
        )
        self.numbers, self.day = count(1), 20260105
        Rig.__init__(self, RiskActor, "risk", config)
        self.venue = Rig(FixVenue, "broker", config)
        self.broker = Broker(self.venue)
        self.direct(ready=("broker", "feed"))
        self.dial_broker()

    def dial_broker(self):
        self.broker.link = self.venue.dial("trade")
        self.exchange()

    def cut(self):
        self.broker.link.drop()
        self.broker.link = None
        self.exchange()

    def exchange(self):
        for _ in range(200):
            to_risk, to_venue = self.venue.take("risk"), self.take("broker")
            self.message("broker", *to_risk)
            self.venue.message("risk", *to_venue)
            if not (self.broker.listen() or to_risk or to_venue):
                return
        raise AssertionError("they never stop talking")

    def wait(self, seconds):
        """It dials again, as the supervisor would."""
        for _ in range(seconds):
            self.exchange()
            if self.broker.link and self.broker.link.closed:
                self.dial_broker()
            self.advance(1)
            self.venue.advance(1)
        self.exchange()

    def pass_the_night(self):
        self.cut()
        self.broker.reset()
        self.day += 1
        for rig in (self, self.venue):
            rig.wall_offset_ns += 86_400 * SECOND_NS

    def buy(self, quantity=1_000):
        """Returns the broker's ticket, if it has taken the order."""
        self.exchange()
        self.book()
        order_id = self.place("buy", quantity)
        self.exchange()
        return self.broker.tickets.get(order_id)

    def cancel_all(self):
        self.exchange()
        for order_id in list(self.account.live):
            self.message("one", m.CancelOrder(order_id))
        self.exchange()

    def books(self):
        """The shares bought, and those that may still be."""
        live = self.account.live.values()
        held = sum(p.quantity for p in self.account.positions(None) if p.symbol == STOCK)
        return held - 300, sum(order.exposure for order in live)

    def brokers_books(self):
        tickets = [*self.broker.tickets.values(), *self.broker.purged]
        ours = [each for each in tickets if each.symbol == "000001"]
        bought = sum(each.done if each.side == 1 else -each.done for each in ours)
        return bought, sum(each.leaves for each in tickets)

    def adjust(self, kind, **asked):
        reply = self.request(
            f"adjust_{kind}", venue="broker", reason="why", confirmed=True, **asked
        )
        assert not reply.error
        self.exchange()

    def resume(self):
        assert not self.request("resume").error
        self.exchange()
