"""The object's methods and records, as data for both ends."""

import re
from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from actors.venues.sysjust.grammar import read_fields, write_record

Values = Mapping[str, str | int]

# Events.
CONNECTION: Final = 1
REPORT: Final = 100
LATE_REPLIES: Final = (101, 102, 103)
# In a pushed report.
ACCEPTED: Final = "11"
CANCELLED: Final = "31"
TRADED: Final = "40"

# Arguments in order. One that ends in $ is text; the rest are 32-bit numbers.
METHODS: Final = {
    "Init2": "server$ user$ password$",
    "GetAccountList": "",
    "SetEchoType": "group asynchronous",
    "SetLotSizeData": "sizes$",
    "Stock_NewOrder": "account$ date board credit side code$ quantity price_type price$ broker$ "
    "pay_type condition",
    "Stock_ModifyOrder": "account$ change date board credit oid$ number$ code$ side quantity "
    "current filled pre_order price$ new_price_type$ condition",
    "Stock_CancelOrder": "account$ date board credit oid$ number$ code$ side quantity current "
    "filled pre_order condition",
    "Stock_QueryOrder": "account$ force",
    "Stock_QueryMatch": "account$ force",
    "Stock_QueryPosition": "account$ date force",
    "FutOpt_NewOrder": "account$ date board code$ side price_type price$ quantity offset "
    "condition code2$ side2 pre_order",
    "FutOpt_ModifyOrder": "account$ change date oid$ number$ quantity board current filled "
    "pre_order price_type price$ condition code$ code2$",
    "FutOpt_CancelOrder": "account$ date oid$ number$ quantity board current filled pre_order "
    "code$ code2$",
    "FutOpt_QueryOrder": "account$ board force",
    "FutOpt_QueryMatch": "account$ force",
    "FutOpt_QueryOI": "account$ date force",
    "FutOpt_QueryEquity": "account$ currency$",
    "MIX_QueryData": "account$ api$ parameters$",
}
# Another broker's build. Its cancel, which has 15 arguments, tells it from the manual's.
OTHER_BUILD: Final = {
    "Stock_CancelOrder": "account$ date board credit oid$ number$ code$ side quantity current "
    "filled pre_order price$ price_type condition",
    "Stock_ModifyOrder": "account$ date board credit oid$ number$ code$ side quantity current "
    "filled pre_order change price$ price_type condition",
}
# Their answer comes at once, and is no record set.
PLAIN_METHODS: Final = frozenset(
    {"Init2", "GetAccountList", "SetEchoType", "SetLotSizeData", "FutOpt_QueryEquity"}
    | {"MIX_QueryData"}
)

_COUNT: Final = r"\d{1,12}"
_DATE: Final = r"20\d{6}"
_SHAPES: Final = {
    name: re.compile(shape, re.ASCII)
    for names, shape in {
        "date order_date": _DATE,
        "quantity filled cancelled current": _COUNT,
        "time": r"\d{1,6}",
        "side": "[12]",
        "side2": "[012]?",
        "push_side": "[BS]",
        "operation": r"\d\d",
        "board": "[0-7]",
        "credit": r"[012]|16",
        "price_type offset": "[0-4]",
        "price": r"(-?\d{1,12}(\.\d{1,8})?)?",
        "code oid": r"[\w./-]{1,40}",
    }.items()
    for name in names.split()
}


def arguments(method: str, values: Values) -> list[str | int]:
    listed: list[str | int] = []
    for name in METHODS[method].split():
        if name.endswith("$"):
            listed.append(str(values.get(name[:-1], "")))
        elif abs(number := int(values.get(name) or 0)) < 2**31:
            listed.append(number)
        else:
            raise ValueError(f"{name} is too large for {method}")
    return listed


def for_other_build(method: str, given: Sequence[str | int]) -> list[str | int]:
    """The manual's arguments as that build wants them. We never change a price."""
    values = dict(zip(METHODS[method].split(), given, strict=True))
    values |= {"price$": "0", "price_type": 0}
    return [values[name] for name in OTHER_BUILD[method].split()]


class Layout:
    """Names F0, F1 and so on. Older builds end early; those after the ";" may be missing."""

    def __init__(self, names: str) -> None:
        self.names = names.replace(";", "").split()
        self._needed = len(names.partition(";")[0].split())

    def read(self, record: str) -> dict[str, str]:
        fields = read_fields(record)
        if len(fields) < self._needed or list(fields) != [f"F{n}" for n in range(len(fields))]:
            raise ValueError(f"a record should have F0 to F{self._needed - 1}, in order")
        values = dict.fromkeys(self.names, "")
        for place, (name, text) in enumerate(zip(self.names, fields.values(), strict=False)):
            if (shape := _SHAPES.get(name)) and not shape.fullmatch(text):
                raise ValueError(f"F{place} ({name}) cannot be {text[:40]!r}")
            values[name] = text
        values.pop("_", None)
        return values

    def write(self, values: Values) -> str:
        return write_record({f"F{n}": values.get(name, "") for n, name in enumerate(self.names)})


class Market(NamedTuple):
    """An account is for stocks, or for futures and options."""

    prefix: str  # of its methods
    account_type: str
    suffix: str  # for a code that the instruments lack
    positions_method: str
    placed: Layout
    order: Layout
    match: Layout
    position: Layout
    push: Layout

    @property
    def order_queries(self) -> list[Values]:
        return [{"board": 0}] if self is STOCKS else [{"board": 0}, {"board": 1}]


def _book(name: str) -> str:
    parts = ("yesterday", "today", "bidding", "bought", "offering", "sold")
    return " ".join(f"{name}_{part}" for part in parts) + " _ "


STOCKS: Final = Market(
    "Stock_",
    "1",
    "TW",
    "Stock_QueryPosition",
    placed=Layout("pre_order date number oid"),
    order=Layout(
        "account date board credit side code price_type price quantity number filled cancelled "
        "order_date time description oid pre_order average current; _ confirmed_time pay_type "
        "broker actions channel source failed error_code message extra_id condition"
    ),
    match=Layout(
        "account date board code side credit price quantity amount number match_date time fee "
        "tax oid match_id; name source channel"
    ),
    position=Layout(
        f"board code {_book('cash')}{_book('margin')}{_book('short')}; {_book('odd')}"
        "cost name reference_price value"
    ),
    push=Layout(
        "account kind operation broker customer number push_board push_credit code price "
        "push_price_type push_side quantity before push_date time; _ _ sequence _ _ _ _ _ _ _ _ "
        "message"
    ),
)
FUTURES: Final = Market(
    "FutOpt_",
    "2",
    "TAIFEX",
    "FutOpt_QueryOI",
    placed=Layout("pre_order number date oid; mode status error_code message"),
    order=Layout(
        "account date oid number board code name side code2 name2 side2 price_type price "
        "order_date time condition offset quantity current filled cancelled status description "
        "source average pre_order; updated_date updated_time actions key message error_code"
    ),
    match=Layout(
        "account date board code name side price_type order_price order_quantity offset "
        "condition code2 name2 side2 price quantity number time match_id fee tax currency oid; "
        "source channel"
    ),
    position=Layout(
        "board code name side code2 name2 side2 quantity average profit settlement margin "
        "trade_date quantity2 average2; profit2 settlement2 margin2 previous_date cost cost2 "
        "currency"
    ),
    push=Layout(
        "account kind product operation broker customer number push_side push_price_type "
        "push_condition push_offset code side1 price code2 push_side2 price2 quantity before "
        "push_date time; _ _ sequence _ _ _ _ _ _ message"
    ),
)
