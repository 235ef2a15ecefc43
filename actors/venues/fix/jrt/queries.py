"""What `bulkhead query` can ask a JR/T 0087 broker, and the replies as rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Final

from actors.venues.fix.codec import FixMessage
from actors.venues.fix.jrt import codes, messages
from actors.venues.fix.jrt.messages import GROUPS, Layout, Values
from actors.venues.fix.orders import Symbols
from actors.venues.queries import QueryKind, Row

_PERIOD: Final = ("from", "to")
_DATED: Final = ("exchange", "date")
QUERIES: Final[Mapping[str, tuple[Layout, QueryKind]]] = {
    "positions": (
        messages.POSITIONS,
        QueryKind("Holdings", optional=("symbol", "exchange", "side", *_PERIOD)),
    ),
    "max-volume": (
        messages.MAX_VOLUME,
        QueryKind(
            "Lots that may be opened or closed", ("symbol", "side", "offset"), ("price", "hedge")
        ),
    ),
    "orders": (messages.ORDERS, QueryKind("Every order", optional=("exchange", *_PERIOD))),
    "statement": (messages.STATEMENT, QueryKind("The settlement statement", optional=_DATED)),
    "confirm-statement": (
        messages.CONFIRM,
        QueryKind("Accept the settlement statement", optional=_DATED, needs_confirmation=True),
    ),
    "confirmation": (
        messages.CONFIRMATION,
        QueryKind("Whether the statement has been accepted", optional=_DATED),
    ),
    "margin": (messages.MARGIN, QueryKind("Margin rates", ("symbol",))),
    "commission": (messages.COMMISSION, QueryKind("Fees", optional=("symbol", "exchange"))),
    "funds": (messages.FUNDS, QueryKind("Money and margin", optional=("currency",))),
    "instruments": (messages.CONTRACTS, QueryKind("Contracts", optional=("symbol", "exchange"))),
    "quote": (messages.MARKET_DATA, QueryKind("One snapshot of a market", ("symbol",))),
    "change-password": (
        messages.CHANGE_PASSWORD,
        QueryKind(
            "Change the trading or the funds password",
            ("old_password", "new_password"),
            ("type",),
            needs_confirmation=True,
        ),
    ),
}
_FIELDS: Final = {
    "side": "Side",
    "offset": "OpenClose",
    "hedge": "HedgeFlag",
    "price": "Price",
    "currency": "Currency",
    "date": "SettlementDate",
    "from": "BeginDate",
    "to": "EndDate",
    "old_password": "OldPassWd",
    "new_password": "NewPassWd",
    "type": "PassWdType",
}
_CHOICES: Final = {
    name: {word: code for code, word in words.items()} for name, words in codes.WORDS.items()
} | {"PassWdType": codes.PASSWORD_TYPES}
_ENVELOPE: Final = frozenset(
    {"RequestID", "MDReqID", "SubscriptionRequestType", "UserRespType", "ClientID", "Account"}
    | {"TotalRetNum", "PresentRetNum", "NextFlag"}
)


def contract(symbol: str, symbols: Symbols) -> dict[str, Any]:
    return messages.named(symbols.fields(symbol)) | {"VarietyCode": codes.variety(symbol)}


def request(
    layout: Layout, arguments: Mapping[str, str], symbols: Symbols, exchange: str
) -> Values:
    """Raises ValueError. `exchange` stands in where the message needs one and none is given."""
    if ("from" in arguments) != ("to" in arguments):
        raise ValueError("give both from and to")
    period = codes.HISTORY if "from" in arguments else codes.CURRENT
    values = {
        "PosStatReqType": period,
        "AllOrdStatReqType": period,
        "HedgeFlag": _CHOICES["HedgeFlag"]["speculation"],
        "SettlementConfirm": codes.CONFIRMED,
        "SubscriptionRequestType": codes.SNAPSHOT,
        "PassWdType": codes.PASSWORD_TYPES["trading"],
    }
    for name, text in arguments.items():
        if name == "symbol":
            values |= contract(text, symbols)
        elif name == "exchange":
            values["SecurityExchange"] = symbols.exchange_code(text)
        else:
            values[_FIELDS[name]] = _argument(name, text)
    if "SecurityExchange" in layout.required and not values.setdefault(
        "SecurityExchange", exchange
    ):
        raise ValueError("give exchange=VALUE, or a symbol with its exchange, such as SR501.CZCE")
    return values


def rows(reply: Layout, parts: Sequence[FixMessage], symbols: Symbols) -> Iterator[Row]:
    decoded = [reply.decode(part) for part in parts]
    if reply is messages.STATEMENT.reply:
        yield from ({"line": line} for line in statement_text(parts).splitlines())
        return
    for part, values in zip(parts, decoded, strict=True):
        row: dict[str, str | None] = {}
        for name, value in values.items():
            if name == "Symbol":
                row["symbol"] = symbols.read(part)
            elif name in GROUPS:
                row |= _spread(name, value)
            elif name not in _ENVELOPE and not (name == "SecurityExchange" and "Symbol" in values):
                row[_snake_case(name)] = codes.WORDS.get(name, {}).get(value, value)
        if row or not reply.gap_type:
            yield row or {"result": "done"}


def statement_text(parts: Sequence[FixMessage]) -> str:
    """Joined as bytes, since a broker may cut the text in the middle of a character."""
    texts = (part.get(messages.TAG["Text"]).encode("gbk", "surrogateescape") for part in parts)
    return b"".join(texts).decode("gbk", "replace")


def _argument(name: str, text: str) -> str:
    if choices := _CHOICES.get(_FIELDS[name]):
        if text not in choices:
            raise ValueError(f"{name} is one of {', '.join(choices)}")
        return choices[text]
    if name in ("date", *_PERIOD) and not re.fullmatch(r"\d{8}", text := text.replace("-", "")):
        raise ValueError(f"{name} should read YYYYMMDD")
    if name == "price" and not re.fullmatch(r"\d+(\.\d+)?", text):
        raise ValueError("price should be a number")
    if not text:
        raise ValueError(f"{name} is empty")
    return text


def _spread(group: str, entries: Sequence[Values]) -> dict[str, str]:
    """A column for each value, named by the entry's type or else by its place."""
    kind = GROUPS[group][0]
    columns = {}
    for place, entry in enumerate(entries, 1):
        label = codes.WORDS.get(kind, {}).get(entry.get(kind, ""), str(place))
        for name, value in entry.items():
            if name not in codes.WORDS:
                columns[label if name == "MDEntryPx" else f"{_snake_case(name)}_{label}"] = value
    return columns


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
