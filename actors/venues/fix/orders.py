"""Orders and executions in plain FIX 4.2: the runtime's terms to fields, and back."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Final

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
    Side,
    Terms,
    TimeInForce,
)
from runtime.model.prices import SCALE, format_scaled

NO_ORDER_ID: Final = "NONE"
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
_OFFSET_CODES: Final = {Offset.OPEN: "O", Offset.CLOSE: "C"}
_PRICED: Final = (OrderType.LIMIT, OrderType.STOP_LIMIT)
_TRIGGERED: Final = (OrderType.STOP, OrderType.STOP_LIMIT)

# Short sales, 5 and 6, may come from outside the system.
_SIDES: Final = {code: side for side, code in SIDE_CODES.items()} | dict.fromkeys("56", Side.SELL)
_TYPES: Final = {code: order_type for order_type, code in _TYPE_CODES.items()}
_TIMES_IN_FORCE: Final = {code: value for value, code in _TIME_IN_FORCE_CODES.items()}
_OFFSETS: Final = {code: offset for offset, code in _OFFSET_CODES.items()}
_STATES: Final = {
    **dict.fromkeys("015679ADE", OrderState.WORKING),
    **dict.fromkeys("3BC", OrderState.EXPIRED),
    "2": OrderState.FILLED,
    "4": OrderState.CANCELLED,
    "8": OrderState.REJECTED,
}
_FILL_EXEC_TYPES: Final = ("1", "2", "F")
_DECIMAL: Final = re.compile(r"(-?\d{1,13})(?:\.(\d*))?", re.ASCII)


class Symbols:
    """000001.SZ travels as Symbol 000001 and SecurityExchange SZ, or the broker's code for SZ."""

    def __init__(self, known: Iterable[str], exchanges: Mapping[str, str]) -> None:
        self._theirs = exchanges
        self._ours = {theirs: ours for ours, theirs in exchanges.items()}
        codes = {symbol: split_symbol(symbol)[0] for symbol in known}
        uses = Counter(codes.values())
        self._by_code = {code: symbol for symbol, code in codes.items() if uses[code] == 1}

    def fields(self, symbol: str) -> list[Field]:
        code, exchange = split_symbol(symbol)
        if not (code and exchange):
            return [(tags.SYMBOL, symbol)]
        return [(tags.SYMBOL, code), (tags.SECURITY_EXCHANGE, self._theirs.get(exchange, exchange))]

    def read(self, message: FixMessage) -> str:
        code = message.read(tags.SYMBOL, plain_text)
        if exchange := plain_text(message.get(tags.SECURITY_EXCHANGE)):
            return f"{code}.{self._ours.get(exchange, exchange)}"
        return self._by_code.get(code, code)


def terms_fields(terms: Terms, symbols: Symbols) -> list[Field]:
    """Raises ValueError for terms that would lose their meaning on the way."""
    if terms.hedge is not Hedge.SPECULATION:
        raise ValueError(f"plain FIX 4.2 cannot carry the hedge flag {terms.hedge}")
    fields = symbols.fields(terms.symbol)
    fields += (
        (tags.SIDE, SIDE_CODES[terms.side]),
        (tags.ORDER_QTY, terms.quantity),
        (tags.ORD_TYPE, _TYPE_CODES[terms.type]),
        (tags.TIME_IN_FORCE, _TIME_IN_FORCE_CODES[terms.time_in_force]),
    )
    if terms.type in _PRICED:
        fields.append((tags.PRICE, format_scaled(terms.price)))
    if terms.type in _TRIGGERED:
        fields.append((tags.STOP_PX, format_scaled(terms.stop_price)))
    if terms.offset in _OFFSET_CODES:
        fields.append((tags.OPEN_CLOSE, _OFFSET_CODES[terms.offset]))
    elif terms.offset is not Offset.NONE:
        raise ValueError(f"plain FIX 4.2 cannot carry the offset {terms.offset}")
    return fields


def read_side(message: FixMessage) -> Side:
    return message.read(tags.SIDE, _SIDES.__getitem__)


def read_order(message: FixMessage, symbols: Symbols) -> Terms:
    """The terms of a NewOrderSingle, exactly, or RejectError."""
    order_type = message.read(tags.ORD_TYPE, _TYPES.__getitem__)
    return Terms(
        symbols.read(message),
        read_side(message),
        message.read(tags.ORDER_QTY, _parse_quantity),
        message.read(tags.PRICE, _parse_price) if order_type in _PRICED else 0,
        order_type,
        message.read(tags.TIME_IN_FORCE, _TIMES_IN_FORCE.__getitem__)
        if message.get(tags.TIME_IN_FORCE)
        else TimeInForce.DAY,
        _OFFSETS.get(message.get(tags.OPEN_CLOSE), Offset.NONE),
        stop_price=message.read(tags.STOP_PX, _parse_price) if order_type in _TRIGGERED else 0,
    )


def read_reported_terms(message: FixMessage, symbols: Symbols) -> Terms | None:
    """What an ExecutionReport shows of an order's terms. Most of them are optional there."""
    try:
        return read_order(message, symbols)
    except RejectError:
        pass
    try:
        price = message.read(tags.PRICE, _parse_price) if message.get(tags.PRICE) else 0
        quantity = message.read(tags.ORDER_QTY, _parse_quantity)
        order_type = OrderType.LIMIT if price else OrderType.MARKET
        return Terms(symbols.read(message), read_side(message), quantity, price, order_type)
    except RejectError:
        return None


def is_status(message: FixMessage) -> bool:
    return message.get(tags.EXEC_TRANS_TYPE) == STATUS or message.get(tags.EXEC_TYPE) == "I"


def read_venue_order_id(message: FixMessage) -> str:
    venue_order_id = message.get(tags.ORDER_ID)
    return "" if venue_order_id in (NO_ORDER_ID, "0") else plain_text(venue_order_id)


def read_report(message: FixMessage, order_id: str, terms: Terms | None) -> Report:
    state = message.read(tags.ORD_STATUS, _STATES.__getitem__)
    filled = message.read(tags.CUM_QTY, _parse_quantity)
    if state is OrderState.EXPIRED and terms and filled >= terms.quantity:
        state = OrderState.FILLED
    return Report(
        order_id,
        state,
        filled,
        message.read(tags.AVG_PX, _parse_average) if filled and message.get(tags.AVG_PX) else 0,
        read_venue_order_id(message),
        plain_text(message.get(tags.TEXT)),
        terms,
    )


def read_fill(message: FixMessage, report: Report, symbols: Symbols) -> Fill | None:
    """A status reply may repeat the last fill's fields, and is still no fill."""
    if is_status(message) or message.get(tags.EXEC_TYPE) not in _FILL_EXEC_TYPES:
        return None
    quantity = message.read(tags.LAST_SHARES, _parse_quantity)
    if not quantity:
        return None
    try:
        market_time = to_market_time(parse_timestamp(message.get(tags.TRANSACT_TIME)))
    except ValueError:
        market_time = 0  # the field is optional, and a fill counts without it
    terms = report.terms
    return Fill(
        message.read(tags.EXEC_ID, plain_text),
        report.order_id,
        terms.symbol if terms else symbols.read(message),
        terms.side if terms else read_side(message),
        quantity,
        message.read(tags.LAST_PX, _parse_price),
        market_time,
        report.filled,
        terms.offset if terms else Offset.NONE,
    )


def _parse_quantity(text: str) -> int:
    whole, _, fraction = text.partition(".")
    if fraction.strip("0"):
        raise ValueError(f"{text} is not a whole quantity")
    return parse_count(whole)


def _parse_price(text: str) -> int:
    match = _DECIMAL.fullmatch(text)
    if match is None or len(fraction := (match[2] or "").rstrip("0")) > 4:
        raise ValueError(f"{text} is not a price")
    return int(match[1] + fraction.ljust(4, "0"))


def _parse_average(text: str) -> int:
    """An average is the one price that may have more places than we keep."""
    if not _DECIMAL.fullmatch(text):
        raise ValueError(f"{text} is not a price")
    return round(Decimal(text) * SCALE)
