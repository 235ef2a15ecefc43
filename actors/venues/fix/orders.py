"""Orders and executions in either dialect: the runtime's terms to fields, and back."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Final, TypeVar

from actors.venues.fix import tags
from actors.venues.fix.codec import Field, FixMessage, RejectError, parse_count, plain_text
from actors.venues.fix.times import parse_timestamp, to_market_time
from runtime.model.instruments import split_symbol
from runtime.model.messages import Report
from runtime.model.orders import (
    Fill,
    Hedge,
    Offset,
    OrderState,
    OrderType,
    Peg,
    Side,
    Terms,
    TimeInForce,
    Trigger,
)
from runtime.model.prices import SCALE, format_scaled
from runtime.model.units import NO_PRICE, NO_TIME, Price

T = TypeVar("T")

NO_ORDER_ID: Final = "NONE"
_NO_ORDER_IDS: Final = frozenset({NO_ORDER_ID, "0", "UNKNOWN", "N/A", "NA", "NULL"})
# ExecTransType.
NEW: Final = "0"
STATUS: Final = "3"
# OrdRejReason.
UNKNOWN_ORDER: Final = "5"
DUPLICATE_ORDER: Final = "6"
# The trading day, in the RawData of a Logon: FIX 4.2 allows no TradeDate field there.
TRADE_DATE_PREFIX: Final = "TradeDate="

SIDE_CODES: Final = {Side.BUY: "1", Side.SELL: "2"}
_TYPE_CODES: Final = {
    OrderType.MARKET: "1",
    OrderType.LIMIT: "2",
    OrderType.STOP: "3",
    OrderType.STOP_LIMIT: "4",
}
_TIME_IN_FORCE_CODES: Final = {TimeInForce.DAY: "0", TimeInForce.IOC: "3", TimeInForce.FOK: "4"}
_IOC: Final = _TIME_IN_FORCE_CODES[TimeInForce.IOC]
_MIN_QTY: Final = 110
_HEDGE_FLAG: Final = 8009
_TOUCH_CONDITION: Final = 8010
_AT_ONCE: Final = "1"  # TouchCondition
_PRICED: Final = (OrderType.LIMIT, OrderType.STOP_LIMIT)
_TRIGGERED: Final = (OrderType.STOP, OrderType.STOP_LIMIT)

# Short sales, 5 and 6, may come from outside the system.
SIDES: Final = {code: side for side, code in SIDE_CODES.items()} | dict.fromkeys("56", Side.SELL)
_TYPES: Final = {code: order_type for order_type, code in _TYPE_CODES.items()}
_TIMES_IN_FORCE: Final = {code: value for value, code in _TIME_IN_FORCE_CODES.items()}
STATES: Final = {
    **dict.fromkeys("015679ADE", OrderState.WORKING),
    **dict.fromkeys("3BC", OrderState.EXPIRED),
    "2": OrderState.FILLED,
    "4": OrderState.CANCELLED,
    "8": OrderState.REJECTED,
}
LIVE_STATUSES: Final = frozenset("015")  # working, with no request pending
_FILL_EXEC_TYPES: Final = ("1", "2", "F")


@dataclass(frozen=True)
class Dialect:
    """The codes for an order's terms. A table is empty where the dialect has no such field."""

    name: str
    offsets: Mapping[Offset, str]
    hedges: Mapping[Hedge, str] = field(default_factory=dict)
    pegs: Mapping[tuple[Peg, int], str] = field(default_factory=dict)
    triggers: Mapping[Trigger, str] = field(default_factory=dict)
    exchanges: Mapping[str, str] = field(default_factory=dict)

    def type_code(self, terms: Terms) -> str:
        if terms.peg:
            if terms.type in _PRICED or (terms.peg, terms.peg_ticks) not in self.pegs:
                raise ValueError(
                    f"{self.name} has no {terms.type} order at {terms.peg}{terms.peg_ticks:+}"
                )
            return self.pegs[terms.peg, terms.peg_ticks]
        if self.triggers:  # they, and not the type, make a stop order
            return _TYPE_CODES[OrderType.LIMIT if terms.type in _PRICED else OrderType.MARKET]
        return _TYPE_CODES[terms.type]

    def read_offset(self, message: FixMessage) -> Offset:
        return _meaning(self.offsets, message.get(tags.OPEN_CLOSE)) or Offset.NONE

    def read_hedge(self, message: FixMessage) -> Hedge:
        return _read_code(message, _HEDGE_FLAG, self.hedges) or Hedge.SPECULATION

    def read_trigger(self, message: FixMessage) -> Trigger | None:
        if not self.triggers or message.get(_TOUCH_CONDITION) == _AT_ONCE:
            return None
        # A report shows the stop price without its condition.
        implied = Trigger.STOP_LOSS if message.get(tags.STOP_PX).strip("0.") else None
        return _read_code(message, _TOUCH_CONDITION, self.triggers) or implied


FIX42: Final = Dialect("plain FIX 4.2", {Offset.OPEN: "O", Offset.CLOSE: "C"})


class Symbols:
    """000001.SZ travels as Symbol 000001 and SecurityExchange SZ, or the broker's code for SZ."""

    def __init__(
        self, known: Iterable[str], exchanges: Mapping[str, str], dialect: Dialect = FIX42
    ) -> None:
        self.dialect = dialect
        self._theirs = exchanges = {**dialect.exchanges, **exchanges}
        self._ours = {theirs: ours for ours, theirs in exchanges.items()}
        codes = {symbol: split_symbol(symbol)[0] for symbol in known}
        uses = Counter(codes.values())
        self._by_code = {code: symbol for symbol, code in codes.items() if uses[code] == 1}

    def exchange_code(self, suffix: str) -> str:
        return self._theirs.get(suffix, suffix)

    def suffix(self, exchange_code: str) -> str:
        return self._ours.get(exchange_code, exchange_code)

    def fields(self, symbol: str) -> list[Field]:
        code, exchange = split_symbol(symbol)
        if not (code and exchange):
            return [(tags.SYMBOL, symbol)]
        return [(tags.SYMBOL, code), (tags.SECURITY_EXCHANGE, self.exchange_code(exchange))]

    def read(self, message: FixMessage) -> str:
        code = message.read(tags.SYMBOL, plain_text)
        if exchange := plain_text(message.get(tags.SECURITY_EXCHANGE)):
            return f"{code}.{self.suffix(exchange)}"
        return self._by_code.get(code, code)


def terms_fields(terms: Terms, symbols: Symbols, *, strict: bool = True) -> list[Field]:
    """Raises ValueError for terms that would lose their meaning on the way.

    A report is not `strict`: it leaves out an offset or a hedge flag that has no code.
    """
    dialect = symbols.dialect
    fields = symbols.fields(terms.symbol)
    fields += (
        (tags.SIDE, SIDE_CODES[terms.side]),
        (tags.ORDER_QTY, terms.quantity),
        (tags.ORD_TYPE, dialect.type_code(terms)),
    )
    if terms.time_in_force is TimeInForce.FOK and dialect is not FIX42:
        fields += (tags.TIME_IN_FORCE, _IOC), (_MIN_QTY, terms.quantity)
    else:
        fields.append((tags.TIME_IN_FORCE, _TIME_IN_FORCE_CODES[terms.time_in_force]))
    if terms.type in _PRICED:
        fields.append((tags.PRICE, format_scaled(terms.price)))
    if terms.type in _TRIGGERED:
        fields.append((tags.STOP_PX, format_scaled(terms.stop_price)))
        if dialect.triggers:
            fields.append((_TOUCH_CONDITION, dialect.triggers[terms.trigger]))
    elif terms.trigger is not Trigger.STOP_LOSS:
        raise ValueError("only a stop order has a trigger")
    if terms.offset in dialect.offsets:
        fields.append((tags.OPEN_CLOSE, dialect.offsets[terms.offset]))
    elif strict and (terms.offset is not Offset.NONE or dialect is not FIX42):
        raise ValueError(f"{dialect.name} cannot carry the offset {terms.offset}")
    if terms.hedge in dialect.hedges:
        fields.append((_HEDGE_FLAG, dialect.hedges[terms.hedge]))
    elif strict and terms.hedge is not Hedge.SPECULATION:
        raise ValueError(f"{dialect.name} cannot carry the hedge flag {terms.hedge}")
    return fields


def read_side(message: FixMessage) -> Side:
    return message.read(tags.SIDE, SIDES.__getitem__)


def read_order(message: FixMessage, symbols: Symbols) -> Terms:
    """The terms of a NewOrderSingle, exactly, or RejectError."""
    dialect = symbols.dialect
    peg, ticks = _meaning(dialect.pegs, message.get(tags.ORD_TYPE)) or (None, 0)
    order_type = OrderType.MARKET if peg else message.read(tags.ORD_TYPE, _TYPES.__getitem__)
    trigger = dialect.read_trigger(message)
    if trigger:
        order_type = OrderType.STOP_LIMIT if order_type in _PRICED else OrderType.STOP
    has_stop = order_type in _TRIGGERED and (
        trigger is not Trigger.PARKED or message.get(tags.STOP_PX)
    )
    quantity = message.read(tags.ORDER_QTY, parse_quantity)
    time_in_force = TimeInForce.DAY
    if message.get(tags.TIME_IN_FORCE):
        time_in_force = message.read(tags.TIME_IN_FORCE, _TIMES_IN_FORCE.__getitem__)
    if time_in_force is TimeInForce.IOC and message.get(_MIN_QTY) == message.get(tags.ORDER_QTY):
        time_in_force = TimeInForce.FOK
    return Terms(
        symbols.read(message),
        read_side(message),
        quantity,
        message.read(tags.PRICE, parse_price) if order_type in _PRICED else NO_PRICE,
        order_type,
        time_in_force,
        dialect.read_offset(message),
        dialect.read_hedge(message),
        message.read(tags.STOP_PX, parse_price) if has_stop else NO_PRICE,
        trigger=trigger or Trigger.STOP_LOSS,
        peg=peg,
        peg_ticks=ticks,
    )


def read_reported_terms(message: FixMessage, symbols: Symbols) -> Terms | None:
    """What an ExecutionReport shows of an order's terms. Most of them are optional there."""
    try:
        return read_order(message, symbols)
    except RejectError:
        pass
    try:
        price = message.read(tags.PRICE, parse_price) if message.get(tags.PRICE) else 0
        quantity = message.read(tags.ORDER_QTY, parse_quantity)
        order_type = OrderType.LIMIT if price else OrderType.MARKET
        side, offset = read_side(message), symbols.dialect.read_offset(message)
        return Terms(symbols.read(message), side, quantity, Price(price), order_type, offset=offset)
    except RejectError:
        return None


def is_status(message: FixMessage) -> bool:
    return message.get(tags.EXEC_TRANS_TYPE) == STATUS or message.get(tags.EXEC_TYPE) == "I"


def read_venue_order_id(message: FixMessage) -> str:
    venue_order_id = message.get(tags.ORDER_ID)
    return "" if venue_order_id.upper() in _NO_ORDER_IDS else plain_text(venue_order_id)


def read_leaves(message: FixMessage) -> int | None:
    """None if it is missing or unreadable, since a report counts without it."""
    try:
        return parse_quantity(message.get(tags.LEAVES_QTY))
    except ValueError:
        return None


def read_report(message: FixMessage, order_id: str, terms: Terms | None) -> Report:
    state = message.read(tags.ORD_STATUS, STATES.__getitem__)
    filled = message.read(tags.CUM_QTY, parse_quantity)
    if state is OrderState.EXPIRED and terms and filled >= terms.quantity:
        state = OrderState.FILLED
    return Report(
        order_id,
        state,
        filled,
        message.read(tags.AVG_PX, parse_amount)
        if filled and message.get(tags.AVG_PX)
        else NO_PRICE,
        read_venue_order_id(message),
        plain_text(message.get(tags.TEXT)),
        terms,
    )


def read_fill(message: FixMessage, report: Report, symbols: Symbols) -> Fill | None:
    """A status reply may repeat the last fill's fields, and is still no fill."""
    # Without an ExecType, as before FIX 4.1, LastShares alone shows a fill.
    exec_type = message.get(tags.EXEC_TYPE) or ("F" if message.get(tags.LAST_SHARES) else "")
    if is_status(message) or exec_type not in _FILL_EXEC_TYPES:
        return None
    quantity = message.read(tags.LAST_SHARES, parse_quantity)
    if not quantity:
        return None
    try:
        market_time = to_market_time(parse_timestamp(message.get(tags.TRANSACT_TIME)))
    except ValueError:
        market_time = NO_TIME  # the field is optional, and a fill counts without it
    terms = report.terms
    return Fill(
        message.read(tags.EXEC_ID, plain_text),
        report.order_id,
        terms.symbol if terms else symbols.read(message),
        terms.side if terms else read_side(message),
        quantity,
        message.read(tags.LAST_PX, parse_price),
        market_time,
        report.filled,
        terms.offset if terms else symbols.dialect.read_offset(message),
        terms.hedge if terms else Hedge.SPECULATION,
    )


def _meaning(codes: Mapping[T, str], code: str) -> T | None:
    return next((meaning for meaning, its_code in codes.items() if its_code == code), None)


def _read_code(message: FixMessage, tag: int, codes: Mapping[T, str]) -> T | None:
    if not (codes and message.get(tag)):
        return None
    return message.read(tag, {code: meaning for meaning, code in codes.items()}.__getitem__)


def parse_quantity(text: str) -> int:
    if "." not in text:
        return parse_count(text)
    whole, _, fraction = text.partition(".")
    if fraction.strip("0"):
        raise ValueError(f"{text} is not a whole quantity")
    return parse_count(whole)


def parse_price(text: str) -> Price:
    scaled, is_exact = _read_decimal(text)
    if not is_exact:
        raise ValueError(f"{text} is not a price")
    return Price(scaled)


def parse_amount(text: str) -> Price:
    """An average or a sum of money, which may have more places than we keep."""
    scaled, is_exact = _read_decimal(text)
    return Price(scaled if is_exact else round(Decimal(text) * SCALE))


@lru_cache(maxsize=1_024)  # prices repeat
def _read_decimal(text: str) -> tuple[int, bool]:
    """Scaled, and whether that is all of it."""
    whole, _, fraction = text.partition(".")
    digits = whole.removeprefix("-")
    if not (text.isascii() and 0 < len(digits) <= 13 and (digits + fraction).isdigit()):
        raise ValueError(f"{text} is not a price")
    return int(whole + (fraction + "0000")[:4]), len(fraction) <= 4 or not fraction[4:].strip("0")
