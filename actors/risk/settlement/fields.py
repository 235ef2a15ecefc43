"""The kinds of field in a settlement file: how each is read, written and shown."""

import datetime
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Final

from runtime.model.orders import Hedge, Offset, Side
from runtime.model.prices import SCALE, format_scaled, to_scaled

SEPARATOR: Final = "@"
# As many as a double keeps, so that a JSON number is exact. The standard allows 14.
_MAX_DIGITS: Final = 15


@dataclass(frozen=True)
class Form:
    parse: Callable[[str], Any]  # raises ValueError with the cause
    write: Callable[[Any], str] = str
    to_json: Callable[[Any], object] = lambda value: value


def _date(text: str) -> datetime.date:
    parts = re.fullmatch(r"(\d{4})[-/](\d\d?)[-/](\d\d?)", text)
    try:
        if parts:
            return datetime.date(*map(int, parts.groups()))
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a date such as 2026-01-05") from None


def _time(text: str) -> datetime.time:
    try:
        return datetime.datetime.strptime(text, "%H:%M:%S").time()
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time such as 09:30:00") from None


def _amount(text: str) -> int:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", text):
        raise ValueError(f"{text[:40]!r} is not a number such as -1560.00")
    if len(text) > 40 or len(re.sub(r"\D", "", text).strip("0")) > _MAX_DIGITS:
        raise ValueError(f"{text[:40]!r} has more than {_MAX_DIGITS} digits")
    return to_scaled(text)


def _lots(text: str) -> int:
    if whole := re.fullmatch(r"(\d{1,10})(\.0*)?", text):
        return int(whole[1])
    raise ValueError(f"{text[:40]!r} is not a whole number of up to 10 digits")


def _as_one_field(text: str) -> str:
    """The format has no escapes, so a separator becomes its full-width twin."""
    return "".join(char if char.isprintable() else " " for char in text).replace(SEPARATOR, "＠")


def _coded(meanings: Mapping[str, object]) -> Form:
    def parse(text: str) -> object:
        if text.upper() not in meanings:
            raise ValueError(f"{text[:40]!r} is not one of {', '.join(meanings)}")
        return meanings[text.upper()]

    return Form(parse, {meaning: code for code, meaning in meanings.items()}.__getitem__)


_TEXT: Final = Form(str, _as_one_field)
_AMOUNT: Final = Form(_amount, format_scaled, lambda scaled: scaled / SCALE)

Date = Annotated[datetime.date, Form(_date)]
Time = Annotated[datetime.time, Form(_time)]
Text = Annotated[str, _TEXT]
OptionalText = Annotated[str | None, _TEXT]
Amount = Annotated[int, _AMOUNT]  # scaled
OptionalAmount = Annotated[int | None, _AMOUNT]
Lots = Annotated[int, Form(_lots)]
Flag = Annotated[bool, _coded({"Y": True, "N": False})]
SideCode = Annotated[Side, _coded({"B": Side.BUY, "S": Side.SELL})]
OffsetCode = Annotated[Offset, _coded({"O": Offset.OPEN, "L": Offset.CLOSE})]
HedgeCode = Annotated[
    Hedge, _coded({"S": Hedge.SPECULATION, "H": Hedge.HEDGE, "A": Hedge.ARBITRAGE})
]
