"""What fits each item. Both links check by these rules, so they refuse and accept the same."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import Final

from actors.venues.zce.fields import FIDS, Fid, Kind
from actors.venues.zce.packages import ENVELOPE, PIDS, Package, Value
from runtime.model.market import MARKET_ZONE

# OrderCMBType is a small int too, and uses all eight bits.
_RANGES: Final = {Kind.SMALL: range(-127, 256), Kind.COUNT: range(1 << 32)}

# Text is GBK bytes, and a time is (year, month, day, hour, minute, second, microsecond).
Plain = bytes | int | float | tuple[int, ...]
Complain = Callable[[str], None]


def to_plain(package: Package) -> dict[Fid, Plain]:
    """Raises ValueError for an item that does not fit. The message never holds the value."""
    pid, plain = package.pid, {}
    for fid, value in package.items.items():
        try:
            if fid not in pid.fids and fid not in ENVELOPE:
                raise ValueError("is not an item of this package")
            plain[fid] = _plain(fid, value)
        except ValueError as error:
            raise ValueError(f"{pid.name}: {fid.name} {error}") from None
    return plain


def _plain(fid: Fid, value: Value) -> Plain:
    match fid.kind, value:
        case Kind.TEXT | Kind.CHAR, str(text):
            try:
                data = text.encode("gbk")
            except UnicodeEncodeError:
                raise ValueError("has a character that GBK lacks") from None
            if len(data) > fid.width:
                raise ValueError(f"has {len(data)} bytes, and at most {fid.width} fit")
            if b"\0" in data:
                raise ValueError("has a NUL character")
            return data
        case Kind.SMALL | Kind.COUNT, int(number):
            limits = _RANGES[fid.kind]
            if int(number) not in limits:
                raise ValueError(f"must be from {limits[0]} to {limits[-1]}")
            return int(number)
        case Kind.PRICE | Kind.MONEY, int(amount) | float(amount):
            if not _fits(fid, amount):
                raise ValueError(f"is not a number of at most {fid.width} characters")
            rounded = round(amount, fid.decimals)
            if not math.isclose(rounded, amount, rel_tol=1e-14, abs_tol=1e-8):
                raise ValueError(f"has more than {fid.decimals} decimals")
            return float(rounded)
        case Kind.DATE | Kind.TIME, datetime() as moment:
            if moment.tzinfo:
                moment = moment.astimezone(MARKET_ZONE)
            parts = (*moment.timetuple()[:6], moment.microsecond)
            return parts if fid.kind is Kind.TIME else (*parts[:3], 0, 0, 0, 0)
    raise ValueError(f"is of type {fid.kind.name}, and cannot hold a {type(value).__name__}")


def _fits(fid: Fid, amount: float) -> bool:
    return abs(amount) < 1e15 and len(f"{amount:.{fid.decimals}f}") <= fid.width


def from_plain(
    number: int, plain: dict[int, Plain], sequence: int, complain: Complain
) -> Package | None:
    """Passes over what a later edition may have added, and items that make no sense.

    Ending the link would not help: the same package comes again after the next login. Only a
    fill cannot do without its price and volume, so that raises ValueError.
    """
    if not (pid := PIDS.get(number)):
        complain(f"package {number:#07x} is unknown, and was passed over")
        return None
    items = {}
    for key, raw in plain.items():
        if fid := FIDS.get(key):
            try:
                if (value := _value(fid, raw, complain)) is not None:
                    items[fid] = value
            except ValueError as error:
                if Fid.TRADE_ID in pid.fids and fid in (Fid.PRICE, Fid.VOLUME):
                    raise ValueError(f"{pid.name}: {fid.name} {error}") from None
                complain(f"{pid.name}: {fid.name} {error}, and was left out")
    return Package(pid, items, sequence)


def _value(fid: Fid, raw: Plain, complain: Complain) -> Value | None:
    match fid.kind, raw:
        case Kind.TEXT | Kind.CHAR, bytes(data):
            data = data.partition(b"\0")[0].rstrip(b" ")
            try:
                return data.decode("gbk")
            except UnicodeDecodeError:
                complain(f"{fid.name} is not valid GBK; its bad bytes are shown as \\xNN")
                return data.decode("gbk", "backslashreplace")
        case Kind.SMALL, int(number):
            return number
        case Kind.SMALL, bytes(data) if len(data) == 1:
            return data[0]  # a library may keep a one-byte number as a char
        case Kind.COUNT, int(number):
            return number & 0xFFFF_FFFF  # the library has only signed ints
        case Kind.PRICE | Kind.MONEY, int(amount) | float(amount):
            if not (_fits(fid, amount) if fid.kind is Kind.PRICE else abs(amount) < 1e15):
                raise ValueError(f"holds the placeholder {amount:g}")
            return float(round(amount, fid.decimals))
        case Kind.DATE | Kind.TIME, (year, month, day, hour, minute, second, micros):
            if not (year or hour or minute or second):
                return None
            date = (year, month, day) if year else (1970, 1, 1)  # SendTime has no date
            try:
                return datetime(*date, hour, minute, second, micros, MARKET_ZONE)
            except (ValueError, OverflowError):
                raise ValueError("is not a time") from None
    raise ValueError(f"is not of type {fid.kind.name}")
