"""The simulated exchange as a JR/T 0087 futures broker."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Final

from msgspec.structs import replace

from actors.sim.exchange.exchange import Exchange
from actors.sim.exchange.facts import Event, Execution
from actors.sim.fronts.fix import FixFront
from actors.sim.fronts.fix_reports import describe
from actors.sim.fronts.front import FrontFact
from actors.sim.fronts.jrt.answers import Answers, RefusalError
from actors.venues.fix import tags
from actors.venues.fix.codec import Field, FixMessage, parse_count, plain_text
from actors.venues.fix.jrt import codes, messages
from actors.venues.fix.jrt.messages import BROKER_PREFIX, TAG, Layout, Values
from actors.venues.fix.jrt.venue import identity, read_customer_password
from actors.venues.fix.session import Session
from actors.venues.fix.settings import FixSettings
from actors.venues.fix.tags import MsgType
from runtime.core.actor import Io
from runtime.core.config import Config
from runtime.model.instruments import split_symbol
from runtime.model.market import Book

_PART_LENGTH: Final = 400  # characters of a statement
_OTHER_REASON: Final = 99
_ORDER_REQUESTS: Final = (messages.NEW_ORDER, messages.CANCEL, messages.ORDER_STATUS)


class JrtDay(FrontFact, frozen=True):
    day: int = 0
    first_order: int = 0  # the exchange's number; 0 until there is one
    confirmed: tuple[str, ...] = ()  # exchanges whose statement the customer has accepted


@dataclass
class _Customer:
    """A customer's login, inside one session."""

    subscribed: set[str] = field(default_factory=set)
    last_replies: dict[str, tuple[Layout, list[Values]]] = field(
        default_factory=dict
    )  # by gap type


class JrtFront(FixFront):
    facts = (*FixFront.facts, JrtDay)
    amendments = ()  # the standard has no ExecTransType, and no ExecType for a change of terms
    dialect = codes.JRT

    def __init__(self, config: Config, venue: str, io: Io, exchange: Exchange) -> None:
        super().__init__(config, venue, io, exchange)
        self._settings = config.settings(venue, FixSettings)
        # Never journalled, so a restart brings back the config's.
        password = read_customer_password(config, venue)
        self._passwords = dict.fromkeys(codes.PASSWORD_TYPES.values(), password)
        self._answers = Answers(exchange, venue, self._symbols)
        self._handlers: dict[str, Callable[[FixMessage], list[Values]]] = {
            **self._answers.by_type,
            messages.LOGIN.type: self._log_in,
            messages.LOGOUT.type: self._log_out,
            messages.CHANGE_PASSWORD.type: self._change_password,
            messages.ORDERS.type: self._list_orders,
            messages.STATEMENT.type: self._statement,
            messages.CONFIRM.type: self._confirm,
            messages.CONFIRMATION.type: self._confirmation,
            messages.MARKET_DATA.type: self._market_data,
            messages.GAP.type: self._resend_parts,
        }
        self._customers: dict[Session, _Customer] = {}
        self._state = JrtDay(venue)
        self._pushes = 0

    @property
    def _logged_in(self) -> bool:
        return self._sessions.current in self._customers

    @property
    def _customer(self) -> _Customer:
        return self._customers[self._sessions.current]

    def recover(self, fact: FrontFact) -> None:
        if isinstance(fact, JrtDay):
            self._state = fact
        super().recover(fact)

    def snapshot(self) -> Iterable[FrontFact]:
        return (*super().snapshot(), self._state)

    def outside_id(self, number: int) -> str:
        return f"{BROKER_PREFIX}{number}"

    def on_execution(self, execution: Execution) -> None:
        first, number = self._today().first_order, execution.order.number
        if execution.event in (Event.ACCEPTED, Event.REJECTED) and not 0 < first <= number:
            self._remember(first_order=number)
        super().on_execution(execution)

    def on_book(self, book: Book) -> None:
        for session, customer in self._customers.items():
            if book.symbol not in customer.subscribed:
                continue
            self._sessions.current = session
            push = {"MDReqID": self._push_id(), "SubscriptionRequestType": codes.SUBSCRIBE}
            self._write(messages.QUOTE, {**push, **self._answers.quote(book)})
            self.views.note_quote(book.symbol)

    def on_notice(self, text: str) -> None:
        notice = {"InformationID": self._push_id(), "InformationType": 0, "Text": plain_text(text)}
        self._write(messages.NOTICE, notice, keep=True)

    def on_offline(self, reason: str, refused: bool) -> None:
        self._customers.pop(self._sessions.current, None)
        super().on_offline(reason, refused)

    def on_fix(self, message: FixMessage) -> None:
        layout = messages.LAYOUTS.get(message.type)
        if layout and (layout in _ORDER_REQUESTS or layout.type in self._handlers):
            for name in layout.names:
                if name in layout.required:
                    message.require(TAG[name])
        if layout is messages.NOTICE_SEEN:
            self.io.info("notice_seen", venue=self.venue)
        elif layout and layout.reply and layout.type in self._handlers:
            self._answer(layout, layout.reply, message)
        elif layout in _ORDER_REQUESTS and not self._logged_in:
            self._refuse(message, 0, "the customer is not logged in")
        else:
            super().on_fix(message)

    def _tell(self, msg_type: str, fields: Sequence[Field], *, keep: bool = False) -> None:
        values = messages.named(fields)
        if values.get("ExecID") == 0:
            values["ExecType"] = "I"
        elif "LastShares" in values:
            values |= {"ExecType": "F", "TradeID": values["ExecID"]}
        if msg_type == MsgType.EXECUTION_REPORT:
            values.setdefault("OrderQty", 0)
        self._write(messages.LAYOUTS[msg_type], values, keep=keep)

    def _write(self, layout: Layout, values: Values, *, keep: bool = False) -> None:
        suffix = self._symbols.suffix(values.get("SecurityExchange", ""))
        usual = {"UserRespType": messages.ACCEPTED, **identity(self._settings, suffix)}
        self._sessions.send(layout.type, layout.encode({**usual, **values}), keep=keep)

    def _answer(self, layout: Layout, reply: Layout, request: FixMessage) -> None:
        asked = {name: plain_text(text) for name, text in layout.decode(request).items()}
        echo = {name: text for name, text in asked.items() if name != "Text"}
        try:
            if not self._logged_in and layout is not messages.LOGIN:
                raise RefusalError(_OTHER_REASON, "客户未登录 (the customer is not logged in)")
            if asked.get("ClientID") not in (None, identity(self._settings)["ClientID"]):
                raise RefusalError(1, "资金账号错误 (wrong fund account)")
            parts: list[Values] = [
                {**echo, **part} for part in self._handlers[layout.type](request)
            ]
        except RefusalError as error:
            refusal = {reply.reason_name: error.code, "Text": str(error), "LogonStatus": 9}
            self._write(reply, {**echo, **refusal, "UserRespType": messages.REFUSED})
            return
        if reply.gap_type:
            total = len(parts)
            parts = [
                {**part, "TotalRetNum": total, "PresentRetNum": min(number, total)}
                | {"NextFlag": "Y" if number < total else "N"}
                for number, part in enumerate(parts or [echo], 1)
            ]
            self._customer.last_replies[reply.gap_type] = reply, parts
        for part in parts:
            self._write(reply, part)

    def _log_in(self, request: FixMessage) -> list[Values]:
        if request.get(TAG["LogonPasswd"]) != self._passwords[codes.PASSWORD_TYPES["trading"]]:
            raise RefusalError(2, "密码错误 (wrong password)")
        self._customers.setdefault(self._sessions.current, _Customer())
        return [{"LogonStatus": 0, "AccountName": "模拟客户"}]

    def _log_out(self, request: FixMessage) -> list[Values]:
        del self._customers[self._sessions.current]
        return [{"LogonStatus": 1}]

    def _change_password(self, request: FixMessage) -> list[Values]:
        kind = request.get(TAG["PassWdType"])
        if kind not in self._passwords:
            raise RefusalError(2, "密码类型错误 (no such password)")
        if request.get(TAG["OldPassWd"]) != self._passwords[kind]:
            raise RefusalError(3, "旧密码错误 (the old password is wrong)")
        self._passwords[kind] = request.get(TAG["NewPassWd"])
        return [{}]

    def _list_orders(self, request: FixMessage) -> list[Values]:
        if "list" in self.manners.lacks:
            raise RefusalError(_OTHER_REASON, "不支持此查询 (this query is not offered)")
        if request.get(TAG["AllOrdStatReqType"]) != codes.CURRENT:
            raise RefusalError(2, "the simulator keeps no history")
        first, wanted = self._today().first_order, request.get(tags.SECURITY_EXCHANGE)
        return [
            messages.named(describe(order, self._symbols, "I")) | {"ClOrdID": order.id, "Text": ""}
            for order in self.exchange.orders(self.venue)
            if order.is_open or 0 < first <= order.number
            if wanted in ("", self._symbols.exchange_code(split_symbol(order.terms.symbol)[1]))
        ]

    def _statement(self, request: FixMessage) -> list[Values]:
        text = self.exchange.clearing.statement_text(self.venue) or "无结算单 (none yet)"
        text = text.encode("gbk", "replace").decode("gbk")
        return [
            {"SettlementDate": self.exchange.trading_day, "Text": text[start:][:_PART_LENGTH]}
            for start in range(0, len(text), _PART_LENGTH)
        ]

    def _confirm(self, request: FixMessage) -> list[Values]:
        exchange, confirmed = request.get(tags.SECURITY_EXCHANGE), self._today().confirmed
        self._answers.futures(request, 4)
        if request.get(TAG["SettlementConfirm"]) == codes.CONFIRMED and exchange not in confirmed:
            self._remember(confirmed=(*confirmed, exchange))
        return self._confirmation(request)

    def _confirmation(self, request: FixMessage) -> list[Values]:
        done = request.get(tags.SECURITY_EXCHANGE) in self._today().confirmed
        result = codes.CONFIRMED if done else codes.UNCONFIRMED
        return [{"SettlementDate": self.exchange.trading_day, "SettlementConfirmResult": result}]

    def _market_data(self, request: FixMessage) -> list[Values]:
        symbols = [instrument.symbol for instrument in self._answers.futures(request, 2)]
        kind = request.get(TAG["SubscriptionRequestType"])
        if kind == codes.UNSUBSCRIBE:
            self._customer.subscribed.difference_update(symbols)
            return [{}]
        if kind not in (codes.SUBSCRIBE, codes.SNAPSHOT):
            raise RefusalError(1, "no such kind of subscription")
        quotes = [self._answers.quote(book) for s in symbols if (book := self.exchange.book(s))]
        for symbol in filter(self.exchange.book, symbols):
            self.views.note_quote(symbol)
        if kind == codes.SUBSCRIBE:
            self._customer.subscribed.update(symbols)
        elif not quotes:
            raise RefusalError(_OTHER_REASON, "there is no quote yet")
        return quotes

    def _resend_parts(self, request: FixMessage) -> list[Values]:
        if (last := self._customer.last_replies.get(request.get(TAG["GapMessageType"]))) is None:
            raise RefusalError(2, "there is no such reply")
        reply, parts = last
        start, end = (request.read(TAG[n], parse_count) for n in ("GapStartNum", "GapEndNum"))
        if not 1 <= start <= end <= len(parts):
            raise RefusalError(3, "the reply has no such parts")
        for part in parts[start - 1 : end]:
            self._write(reply, part)
        return []

    def _today(self) -> JrtDay:
        day = self.exchange.trading_day
        return self._state if self._state.day == day else JrtDay(self.venue, day)

    def _remember(self, **changes: Any) -> None:
        self._state = replace(self._today(), **changes)
        self.io.record(self._state)

    def _push_id(self) -> str:
        self._pushes += 1
        return f"{BROKER_PREFIX}{self.io.run}.{self._pushes}"
