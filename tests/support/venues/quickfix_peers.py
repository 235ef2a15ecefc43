"""A broker and a client on real QuickFIX, each run as a process by tests.support.venues.quickfix.

They share no code with our engine, and validate all they receive against QuickFIX's FIX42.xml.
"""

import contextlib
import json
import os
import sys
import threading
import traceback
from pathlib import Path

import quickfix

from tests.support.namespace import has_only_loopback
from tests.support.venues.quickfix import WRONG_PASSWORD, parse, stored

_OPEN = ("0", "1")  # OrdStatus


class Peer(quickfix.Application):
    def __init__(self):
        super().__init__()
        self.busy = threading.Lock()
        self.session = None

    def onCreate(self, session):  # noqa: N802
        self.session = session

    def fromApp(self, message, session):  # noqa: N802
        with self.busy:
            try:
                self.receive(parse(message.toString())[0])
            except Exception:  # one that reached QuickFIX would hang it
                traceback.print_exc()
                os._exit(1)

    def _ignore(self, *_):
        pass

    onLogon = onLogout = toAdmin = fromAdmin = toApp = receive = _ignore  # noqa: N815

    def send(self, msg_type, fields):
        message = quickfix.Message()
        message.getHeader().setField(35, msg_type)
        for tag, value in fields.items():
            message.setField(int(tag), str(value))
        quickfix.Session.sendToTarget(message, self.session)


class Broker(Peer):
    """Gives orders the `fates` in turn. It accepts a repeated order, so that the record shows it.

    After a restart its only memory is QuickFIX's store of the reports that it has sent. A test
    calls its public methods, and sets its `manners`, through standard input.
    """

    def __init__(self, folder, password, fates):
        super().__init__()
        self._password, self._fates = password, fates
        self._manners = {"day": 20260105}  # so that no day ends during a test
        self._trades = {}  # by ExecID: the order and its signed quantity
        self._gateway = []
        reports = [sent for sent in stored(folder) if sent[35] == "8" and sent[20] == "0"]
        self._executions = len(reports)
        self._orders = {
            sent.get(41, sent[11]): {tag: sent[tag] for tag in (37, 55, 54, 38, 44, 39, 14, 6)}
            for sent in reports
        }
        self._accepted = len(self._orders)

    def fromAdmin(self, message, session):  # noqa: N802
        [fields] = parse(message.toString())
        if fields[35] == "A" and fields.get(96, "") != self._password:
            raise quickfix.RejectLogon(WRONG_PASSWORD)

    def toAdmin(self, message, session):  # noqa: N802
        if message.getHeader().getField(35) == "A":
            day = f"TradeDate={self._manners['day']}"
            message.setField(95, str(len(day)))
            message.setField(96, day)

    def receive(self, request):
        {"D": self._new_order, "F": self._cancel, "H": self._give_status}[request[35]](request)

    def manners(self, **changes):
        """`status`: refuse, ignore or vague. `orders`: queue, time_out or refuse. And `day`."""
        self._manners |= changes

    def position(self):
        return sum(quantity for _, quantity in self._trades.values())

    def resting(self):
        return [order_id for order_id, order in self._orders.items() if order[39] in _OPEN]

    def place(self, order_id, quantity):
        """An order of that signed quantity from the broker's own terminal."""
        side = "1" if quantity > 0 else "2"
        self._accept({11: order_id, 55: "000001", 54: side, 38: abs(quantity), 44: "10"})

    def fill(self, order_id, quantity):
        self._fill(order_id, quantity)
        return f"E{self._executions}"

    def amend(self, exec_id, quantity, style="20", omit=()):
        """Busts a trade, or corrects its quantity. `style` is the tag that says so."""
        order, before = self._trades[exec_id]
        self._trades[exec_id] = order, quantity if before > 0 else -quantity
        order[14] += quantity - abs(before)
        order[39] = _status(order)
        self._executions += 1
        order_id = next(key for key, each in self._orders.items() if each is order)
        kinds = {20: 2 if quantity else 1} if style == "20" else {150: "G" if quantity else "H"}
        fields = {11: order_id, 17: f"E{self._executions}", 19: exec_id, 20: 0, **kinds}
        self._send_report(order, {**fields, 32: quantity or abs(before), 31: order[44]}, omit)

    def restate(self, order_id, quantity):
        order = self._orders[order_id]
        order[38] = quantity
        self._report(order_id, _status(order), {150: "D"})

    def replace(self, order_id, new_id):
        order = self._orders[order_id]
        self._report(order_id, order[39], {11: new_id, 41: order_id, 150: "E", 39: "E"})
        self._orders[new_id] = self._orders.pop(order_id)
        self._report(new_id, order[39], {41: order_id, 150: "5", 39: "5"})

    def purge(self, order_id):
        del self._orders[order_id]

    def open_gateway(self):
        while self._gateway:
            self._accept(self._gateway.pop(0))

    def reset_numbers(self):
        """As at the end of its session's hours. What it had stored is gone."""
        session = quickfix.Session.lookupSession(self.session)
        session.setNextSenderMsgSeqNum(1)
        session.setNextTargetMsgSeqNum(1)

    def _new_order(self, request):
        manner = self._manners.get("orders")
        if manner in ("time_out", "refuse"):
            self.send("j", {372: "D", 379: request[11], 380: 4 if manner == "time_out" else 2})
        if manner in ("queue", "time_out"):
            self._gateway.append(request)
        elif manner != "refuse":
            self._accept(request)

    def _accept(self, request):
        number, order_id, quantity = self._accepted, request[11], int(request[38])
        self._accepted += 1
        fate = self._fates[number % len(self._fates)]
        terms = {tag: request[tag] for tag in (55, 54, 38, 44)}
        self._orders[order_id] = {37: f"Q{number}", **terms, 14: 0, 6: 0}
        if fate == "reject":
            self._report(order_id, "8", {103: 3, 58: "over the broker's limit"})
            return
        self._report(order_id, "0")
        if fate in ("part", "fill"):
            self._fill(order_id, quantity // 2)
        if fate == "fill":
            self._fill(order_id, quantity - quantity // 2)

    def _fill(self, order_id, quantity):
        order = self._orders[order_id]
        order |= {14: int(order[14]) + quantity, 6: order[44]}
        self._report(order_id, _status(order), {32: quantity, 31: order[44]})
        self._trades[f"E{self._executions}"] = order, quantity if order[54] == "1" else -quantity

    def _cancel(self, request):
        ids = {11: request[11], 41: request[41]}
        order = self._orders.get(request[41], {37: "NONE", 39: "8"})
        if order[39] in _OPEN:
            self._report(request[41], "4", ids)
        else:
            reason = 1 if order[37] == "NONE" else 0
            self.send("9", {**ids, 37: order[37], 39: order[39], 434: 1, 102: reason})

    def _give_status(self, request):
        unknown = {37: "NONE", 55: request[55], 54: request[54], 39: "8", 103: 5, 14: 0, 6: 0}
        manner = self._manners.get("status")
        if manner == "vague":
            unknown |= {103: 0, 58: "Unknown order"}
        if manner == "refuse":
            self.send("j", {45: request[34], 372: "H", 380: 3})
        elif manner != "ignore":
            order = self._orders.get(request[11], unknown)
            self._send_report(order, {11: request[11], 17: 0, 20: 3})

    def _report(self, order_id, status, extra=None):
        self._executions += 1
        order = self._orders[order_id]
        order[39] = status
        self._send_report(order, {11: order_id, 17: f"E{self._executions}", 20: 0, **(extra or {})})

    def _send_report(self, order, fields, omit=()):
        leaves = int(order[38]) - int(order[14]) if order[39] in _OPEN else 0
        report = {**order, 150: order[39], 151: leaves, **fields}
        self.send("8", {tag: value for tag, value in report.items() if tag not in omit})


def _status(order):
    return "2" if order[14] >= int(order[38]) else "1" if order[14] else "0"


class Client(Peer):
    def __init__(self, folder):
        super().__init__()
        self._accepted = folder / "accepted"

    def onLogon(self, session):  # noqa: N802
        (self._accepted.parent / "logged-on").touch()

    def receive(self, message):
        with self._accepted.open("a") as file:
            print("".join(f"{tag}={value}\x01" for tag, value in message.items()), file=file)


def main(folder, options):
    """Obeys each line of standard input. At its end, dies between two messages with no Logout."""
    if options and not has_only_loopback():
        sys.exit("QuickFIX's acceptor binds every interface: use tests.support.namespace")
    peer = Broker(folder, **options) if options else Client(folder)
    settings = quickfix.SessionSettings(str(folder / "settings"))
    store = quickfix.FileStoreFactory(settings)
    log = quickfix.FileLogFactory(settings)
    engine_class = quickfix.SocketAcceptor if options else quickfix.SocketInitiator
    engine = engine_class(peer, store, settings, log)
    engine.start()
    print("started", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        for line in sys.stdin:
            method, arguments, named = json.loads(line)
            print(json.dumps(getattr(peer, method)(*arguments, **named)), flush=True)
    with peer.busy:
        os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
