"""The simulated exchange as SysJust's object, taking the packets that its bridge takes."""

from collections.abc import Iterable
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from actors.feed.szse.native.market import security_id
from actors.sim.exchange.exchange import Exchange
from actors.sim.exchange.facts import Event, Execution, SimOrder
from actors.sim.fronts.front import Front, FrontFact
from actors.sim.fronts.sysjust.answers import Records
from actors.venues.sysjust import backends, tables
from actors.venues.sysjust.convert import Converter, outside_id
from actors.venues.sysjust.grammar import (
    INTERNAL_ERROR,
    NETWORK_ERROR,
    TIMED_OUT,
    write_record,
    write_reply,
)
from actors.venues.sysjust.tables import FUTURES, Values
from runtime.core.actor import MILLISECOND_NS, Io
from runtime.core.config import Config
from runtime.core.links import Link, LinkHandler
from runtime.core.packets import Unpacker, pack
from runtime.model.market import Book
from runtime.model.orders import OrderState

_DAY_CHECK_NS: Final = 100 * MILLISECOND_NS


class SysJustEntry(FrontFact, frozen=True):
    """What the broker knows of an order and the exchange does not."""

    order_id: str
    day: int
    wall_ns: int
    quantity: int  # before any reduction


class _Client:
    def __init__(self, front: "SysJustFront", link: Link) -> None:
        self.link = link
        self.asynchronous = False
        self._front = front
        self._unpacker = Unpacker(tuple[int, str, list[str | int], str])

    def on_connected(self) -> None: ...

    def on_closed(self, reason: str) -> None: ...

    def on_bytes(self, data: bytes) -> None:
        try:
            for packet in self._unpacker.feed(data):
                if not self.link.closed:
                    self._front.serve(self, *packet)
        except ValueError as error:
            self._front.io.warn("bad_packet", str(error), venue=self._front.venue)
            self.link.close()


class _Call(NamedTuple):
    client: _Client
    number: int
    method: str
    cookie: int

    @property
    def is_by_cookie(self) -> bool:
        return self.client.asynchronous and self.method not in tables.PLAIN_METHODS

    def answer(self, value: object) -> None:
        if self.is_by_cookie:
            self.client.link.write(pack(["event", 102 if "Query" in self.method else 101, value]))
        else:
            self.client.link.write(pack(["return", self.number, value]))


class SysJustFront(Front):
    facts = (SysJustEntry,)

    def __init__(self, config: Config, venue: str, io: Io, exchange: Exchange) -> None:
        super().__init__(config, venue, io, exchange)
        self._converter = Converter(config, venue)
        self._records = Records(self._converter, exchange, venue)
        self._password = config.secret(venue, "password", self._converter.settings.password)
        self._entries: dict[str, SysJustEntry] = {}
        self._clients: list[_Client] = []  # that have logged in
        self._delayed: dict[str, _Call] = {}  # by the order that waits in the gateway
        self._held: list[tuple[object, ...]] | None = None  # pushes wait for their call's reply
        self._cookie = self._day = 0

    def accept(self, link: Link) -> LinkHandler:
        return _Client(self, link)

    def recover(self, fact: FrontFact) -> None:
        if isinstance(fact, SysJustEntry):
            self._entries[fact.order_id] = fact

    def snapshot(self) -> Iterable[FrontFact]:
        return [each for each in self._entries.values() if each.day >= self.exchange.trading_day]

    def start(self) -> None:
        self.io.set_timer((self.venue, "day"), _DAY_CHECK_NS, self.start)
        self._tell_day()

    def outside_id(self, number: int) -> str:
        return outside_id(self.exchange.trading_day, number)

    def lose_tail(self, reports: int) -> None:
        """Nothing is ever replayed, so there is no tail to lose."""

    def forget_yesterday(self) -> None:
        self._entries.clear()
        for client in self._clients:
            client.link.close()

    def on_book(self, book: Book) -> None:
        self._tell_day()
        self._push(backends.QUOTE, 0, book)
        if self.logins.holders():
            self.views.note_quote(book.symbol)

    def on_execution(self, execution: Execution) -> None:
        if execution.event not in (Event.REPEATED, Event.SUSPENDED, Event.ACTIVATED):
            self._entry(execution.order)
            if call := self._delayed.pop(execution.order.id, None):
                call.answer(self._placed(call, execution.order))
            if record := self._records.push(execution):
                self._push("event", tables.REPORT, record)

    def serve(
        self, client: _Client, number: int, method: str, given: list[Any], label: str
    ) -> None:
        names = tables.METHODS.get(method, "").replace("$", "").split()
        values = dict(zip(names, given, strict=True))
        self._tell_day()
        self._cookie += 1
        call = _Call(client, number, method, self._cookie)
        if call.is_by_cookie:
            client.link.write(pack(["return", number, write_reply(call.cookie)]))
        held: list[tuple[object, ...]] = []
        self._held = held
        try:
            answer = self._answer(call, values, label)
        finally:
            self._held = None
        if answer is not None:
            call.answer(answer)
        for packet in held:
            self._push(*packet)

    def _answer(self, call: _Call, values: Values, label: str) -> Any:
        client, method = call.client, call.method
        settings, market, records = self._converter.settings, self._converter.market, self._records
        if method == "Init2":
            return self._log_in(client, values)
        if client not in self._clients:
            return write_reply(self._cookie, error=9001, message="not logged in")
        if values.get("account", settings.account) != settings.account:
            return write_reply(self._cookie, error=9002, message="no such account")
        match method.removeprefix(market.prefix):
            case "GetAccountList":
                account = {"ID": settings.account, "Name": "模擬", "UID": settings.user}
                return write_record({**account, "Type": market.account_type})
            case "SetEchoType" | "SetLotSizeData":
                client.asynchronous = bool(values.get("asynchronous", client.asynchronous))
                return ""
            case "QueryEquity":
                return "<html><body>The simulator states no equity.</body></html>"
            case "NewOrder":
                return self._place(call, values, label)
            case "CancelOrder" | "ModifyOrder" if market is FUTURES and int(values["board"]) > 1:
                return write_reply(self._cookie, error=9002, message="nTT is 0 or 1")
            case "QueryOrder" if "list" in self.manners.lacks:
                pass  # and the API has no request for one order's status
            case "CancelOrder" | "ModifyOrder":
                problem = self._change(values)
                return write_reply(self._cookie, error=int(bool(problem)), message=problem or "")
            case "QueryOrder":
                return write_reply(self._cookie, self._orders(int(values.get("board", -1))))
            case "QueryMatch":
                return write_reply(self._cookie, records.matches())
            case "QueryOI" | "QueryPosition":
                return write_reply(self._cookie, records.positions())
        return write_reply(self._cookie, error=9003, message="no such function")

    def _log_in(self, client: _Client, values: Values) -> list[str | int]:
        if (values["user"], values["password"]) != (self._converter.settings.user, self._password):
            return [0, 1, "密碼錯誤 (wrong password)"]
        if not self.exchange.trading_day or not self.logins.log_in(client.link):
            return [0, NETWORK_ERROR, "not open yet, or the account is logged in"]
        self._clients = [
            *(c for c in self._clients if c is not client and not c.link.closed),
            client,
        ]
        self._push(backends.DAY, self.exchange.trading_day, None)
        for symbol in self.config.instruments:
            if not security_id(symbol) and (book := self.exchange.book(symbol)):
                self.on_book(book)
        return [1, 0, ""]

    def _place(self, call: _Call, values: Values, label: str) -> str | None:
        """The label names the order in the exchange's record, for the checker. It never returns."""
        order_id = label or f"{self.io.run}.{self._cookie}"
        try:
            self.exchange.submit(self.venue, order_id, self._converter.terms(values))
        except (ValueError, KeyError):
            return write_reply(self._cookie, error=9002, message="a bad argument")
        order = self.exchange.order(self.venue, order_id)
        if self.next_times_out():
            error = (TIMED_OUT, INTERNAL_ERROR)[self.manners.times_out % 2]
            return write_reply(self._cookie, error=error, message="逾時 (timed out)")
        if order is None:
            self._delayed[order_id] = call
            return None
        is_heard = order_id in self._entries or order.state is OrderState.PENDING
        self._entry(order)
        if not is_heard:  # a planted fault: the reply is lost
            return None
        return self._placed(call, order)

    def _placed(self, call: _Call, order: SimOrder) -> str:
        placed = self._converter.market.placed.write(self._records.identity(order))
        return write_reply(call.cookie, [placed])

    def _change(self, values: Values) -> str | None:
        orders = self.exchange.orders(self.venue)
        order = next((each for each in orders if str(each.number) == values["oid"]), None)
        if order is None:
            return "unknown order"
        if values.get("change"):
            return "the simulator changes no price"
        less = int(values["quantity"]) * self._converter.unit(self._converter.values(order.terms))
        if not 0 < less < order.leaves:
            return self.exchange.cancel(*order.key)
        if problem := self.exchange.suspend(*order.key):
            return problem
        order = self.exchange.order(*order.key) or order
        terms = replace(order.terms, quantity=order.terms.quantity - less)
        self.exchange.amend(replace(order, terms=terms))
        return self.exchange.activate(*order.key)

    def _orders(self, board: int) -> Iterable[str]:
        for order in self.exchange.orders(self.venue):
            entry = self._entries.get(order.id)
            if entry and entry.day == self.exchange.trading_day:
                its_board, record = self._records.order(order, entry.quantity, entry.wall_ns)
                if board in (-1, its_board):
                    yield record

    def _entry(self, order: SimOrder) -> None:
        if order.id not in self._entries:
            when = self.exchange.trading_day, self.io.wall_ns
            entry = SysJustEntry(self.venue, order.id, *when, order.terms.quantity)
            self.io.record(entry)
            self.recover(entry)

    def _tell_day(self) -> None:
        if self._day != self.exchange.trading_day:
            self._day = self.exchange.trading_day
            self._delayed.clear()
            self._records = Records(self._converter, self.exchange, self.venue)
            self._push(backends.DAY, self._day, None)

    def _push(self, *packet: object) -> None:
        if self._held is not None:
            self._held.append(packet)
            return
        for client in self._clients:
            client.link.write(pack(packet))
