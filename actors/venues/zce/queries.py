"""What `bulkhead query` can ask or tell the exchange, and the replies as rows."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Final, NamedTuple

from actors.venues.queries import QueryKind, Row
from actors.venues.zce import convert, orders
from actors.venues.zce.convert import Items
from actors.venues.zce.fields import Fid
from actors.venues.zce.orders import NO_TERMS, Action, Kind, Status, Strategy
from actors.venues.zce.packages import Pid


class QuerySpec(NamedTuple):
    pid: Pid
    kind: QueryKind
    fixed: Items


def _ask(pid: Pid, summary: str, required: str = "", optional: str = "") -> QuerySpec:
    return QuerySpec(pid, QueryKind(summary, (*required.split(),), (*optional.split(),)), {})


def _tell(pid: Pid, summary: str, required: str, optional: str, fixed: Items) -> QuerySpec:
    kind = _ask(pid, summary, required, optional).kind
    return QuerySpec(pid, replace(kind, needs_confirmation=True), fixed)


def _insert(kind: Kind, summary: str, required: str, optional: str = "") -> QuerySpec:
    fixed: Items = NO_TERMS | {Fid.ORDER_TYPE: int(kind), Fid.DIRECTION: _EITHER_SIDE}
    return _tell(Pid.REQ_ORDER_INSERT, summary, required, optional, fixed)


def _withdraw(kind: Kind, summary: str) -> QuerySpec:
    fixed: Items = {Fid.ORDER_TYPE: int(kind), Fid.ORDER_ACTION_CODE: int(Action.DELETE)}
    return _tell(Pid.REQ_ORDER_ACTION, summary, "number symbol", "", fixed)


def _act(action: Action, summary: str) -> QuerySpec:
    kind = QueryKind(summary, ("order",))
    return QuerySpec(Pid.REQ_ORDER_ACTION, kind, {Fid.ORDER_ACTION_CODE: int(action)})


_EITHER_SIDE: Final = 2
_LEGS: Final = "symbol second_leg"
QUERIES: Final = {
    "orders": _ask(Pid.REQ_QRY_ORDER, "The day's orders", "", "symbol number"),
    "orders-by-number": _ask(Pid.REQ_QRY_ORDER_BY_SYS_ID, "From a number on", "", "number symbol"),
    "orders-by-local-id": _ask(
        Pid.REQ_QRY_ORDER_BY_LOCAL_ID, "From a local id on", "local_id", "symbol"
    ),
    "orders-by-change": _ask(Pid.REQ_QRY_BY_CHG_TIME, "From a change on", "", "reference symbol"),
    "fills": _ask(Pid.REQ_QRY_TRADE, "The day's trades", "", "symbol number"),
    "fills-by-id": _ask(Pid.REQ_QRY_TRADE_BY_TRADE_ID, "From a trade id on", "", "trade symbol"),
    "quotes": _ask(Pid.REQ_QRY_QUOT_MARKET, "Our two-sided quotes", "", "symbol"),
    "exercises": _ask(Pid.REQ_QRY_OPTION_E_APPLY, "Exercises and abandonments", "", "symbol"),
    "positions": _ask(Pid.REQ_QRY_POSITION, "The client's holdings", "", "symbol"),
    "member-positions": _ask(Pid.REQ_QRY_P_POSITION, "The member's holdings", "", "symbol"),
    "combination-positions": _ask(Pid.REQ_QRY_CMB_POSITION, "Paired holdings", "type side", _LEGS),
    "funds": _ask(Pid.REQ_QRY_DEPOSIT, "The member's money and margin"),
    "client": _ask(Pid.REQ_QRY_CLIENT, "The client's name and rights"),
    "instruments": _ask(Pid.REQ_QRY_INSTRUMENT, "Contracts", "", "symbol"),
    "instrument-status": _ask(Pid.REQ_QRY_INSTRUMENT_STATUS, "Contracts' status", "", "symbol"),
    "combinations": _ask(Pid.REQ_QRY_CMB_INSTRUMENT, "Spreads and their prices", "type", _LEGS),
    "market": _ask(Pid.REQ_QRY_MARKET, "The market's name"),
    "market-status": _ask(Pid.REQ_QRY_MARKET_STATUS, "The trading phase"),
    "market-data": _ask(Pid.REQ_QRY_MARKET_MATCH_DATA, "Full market data", "", "symbol"),
    "hedge-quotas": _ask(Pid.REQ_QRY_HEDGE, "Approved hedges"),
    "hedge-confirmations": _ask(Pid.REQ_QRY_HEDGE_CFM, "The day's hedge confirmations"),
    "spread-quotas": _ask(Pid.REQ_QRY_SPD_FIRM, "Approved spreads"),
    "spread-confirmations": _ask(Pid.REQ_QRY_SPD_APPLY, "The day's spread confirmations"),
    "suspend": _act(Action.SUSPEND, "Take an open order out of the market"),
    "activate": _act(Action.ACTIVATE, "Put a suspended order back"),
    "request-quote": _insert(Kind.QUOTE_REQUEST, "Ask market makers to quote", "symbol", "side"),
    "confirm-hedge": _insert(Kind.HEDGE_CONFIRMATION, "Mark as a hedge", "symbol side quantity"),
    "confirm-spread": _insert(
        Kind.SPREAD_CONFIRMATION, "Pair two holdings", f"type {_LEGS} side quantity"
    ),
    "withdraw-hedge": _withdraw(Kind.HEDGE_CONFIRMATION, "Withdraw a hedge confirmation"),
    "withdraw-spread": _withdraw(Kind.SPREAD_CONFIRMATION, "Withdraw a spread confirmation"),
    "change-password": _tell(
        Pid.REQ_USER_PASSWORD_UPDATE, "Change the password", "old_password new_password", "", {}
    ),
}
_USUAL: Final[Items] = {
    Fid.MARKET_ID: convert.MARKET,
    Fid.INSTRUMENT_VERSION: 0,
    Fid.ORDER_CMB_TYPE: 0xFF,  # every kind of order
}
_ARGUMENTS: Final = {
    "symbol": Fid.INSTRUMENT_ID,
    "second_leg": Fid.SECOND_LEG,
    "number": Fid.ORDER_SYS_ID,
    "local_id": Fid.ORDER_LOCAL_ID,
    "reference": Fid.MESSAGE_REFERENCE,
    "trade": Fid.TRADE_ID,
    "type": Fid.CMB_TYPE,
    "side": Fid.DIRECTION,
    "quantity": Fid.VOLUME_TOTAL_ORGINAL,
    "old_password": Fid.OLD_PASSWORD,
    "new_password": Fid.NEW_PASSWORD,
}
_SYMBOLS: Final = (Fid.INSTRUMENT_ID, Fid.SECOND_LEG)
_WORDS: Final[dict[Fid, Mapping[int, str]]] = {
    Fid.DIRECTION: orders.SIDES,
    Fid.OFFSET_FLAG: orders.OFFSETS,
    Fid.HEDGE_FLAG: orders.HEDGES,
    Fid.ORDER_STATUS2: {0: "withdrawn", 1: "suspended", 2: "active"},
    Fid.ORDER_TYPE: {each: each.name.lower() for each in Kind},
    Fid.CMB_TYPE: {each: each.name.lower() for each in Strategy},
}


def request(spec: QuerySpec, arguments: Mapping[str, str]) -> Items:
    """Raises ValueError."""
    items = {fid: value for fid, value in _USUAL.items() if fid in spec.pid.fids}
    items |= spec.fixed
    for name, given in arguments.items():
        fid = _ARGUMENTS[name]
        if fid in _SYMBOLS:
            items[fid] = convert.contract(given)
        elif fid in _WORDS:
            codes = {str(word): int(code) for code, word in _WORDS[fid].items()}
            if given.lower() not in codes:
                raise ValueError(f"{name} is one of {', '.join(codes)}")
            items[fid] = codes[given.lower()]
        elif name == "quantity":
            if not (given.isdecimal() and int(given)):
                raise ValueError("quantity is a number of lots")
            items[fid] = int(given)
        else:
            items[fid] = given
    return items


def row(items: Items) -> Row:
    shown: dict[str, str | int | float] = {}
    for fid, value in items.items():
        name = "symbol" if fid is Fid.INSTRUMENT_ID else fid.name.lower()
        if isinstance(value, datetime):
            shown[name] = value.isoformat(" ")
        elif fid in _SYMBOLS and value:
            shown[name] = convert.symbol(items, fid)
        elif fid is Fid.ORDER_STATUS and Fid.ORDER_TYPE in items and value in list(Status):
            shown[name] = Status(int(value)).name.lower()
        elif isinstance(value, int) and value in _WORDS.get(fid, ()):
            shown[name] = str(_WORDS[fid][value])
        else:
            shown[name] = value
    return shown
