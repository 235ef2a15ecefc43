"""Reads the table of instruments that a config names."""

import re
import unicodedata
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Final

from runtime.core.tables import Columns, Row, read_table
from runtime.model.errors import InputError
from runtime.model.instruments import RATE_SCALE, Fee, Instrument, InstrumentKind
from runtime.model.prices import SCALE
from runtime.model.units import Price

_COLUMNS: Final[Columns] = {
    "symbol": ["代码", "证券代码", "合约代码"],
    "kind": ["类型", "type"],
    "tick": ["最小变动价位", "tick_size", "price_tick"],
    "lot": ["每手数量", "lot_size"],
    "multiplier": ["合约乘数"],
    "margin_rate": ["保证金率", "保证金比例"],
    "open_fee": ["开仓手续费"],
    "open_fee_rate": ["开仓手续费率"],
    "close_fee": ["平仓手续费"],
    "close_fee_rate": ["平仓手续费率"],
    "close_today_fee": ["平今手续费", "平今仓手续费"],
    "close_today_fee_rate": ["平今手续费率", "平今仓手续费率"],
    "price": ["参考价", "昨结算价", "reference_price"],
    "minimum_fee": ["最低佣金", "最低手续费"],
    "same_day_sale": ["T+0", "回转交易"],
}
_REQUIRED: Final = ("symbol", "kind", "tick")
_KINDS: Final = {
    **{kind.value: kind for kind in InstrumentKind},
    "股票": InstrumentKind.STOCK,
    "期货": InstrumentKind.FUTURE,
    "期权": InstrumentKind.OPTION,
}
_SYMBOL: Final = re.compile(r"[A-Za-z0-9][\w.\-]{0,39}\.[A-Za-z]{1,10}", re.ASCII)
_YES: Final = ("yes", "y", "true", "1", "是")
_NO: Final = ("", "no", "n", "false", "0", "否")
_MAX_COUNT: Final = 10**9
_MAX_AMOUNT: Final = 10**6 * SCALE


def read_instruments(path: Path) -> dict[str, Instrument]:
    """By symbol. A lot or a multiplier that is left out is 1, and a fee or a rate is 0."""
    instruments: dict[str, Instrument] = {}
    for row in read_table(path, _COLUMNS, optional=_COLUMNS.keys() - _REQUIRED):
        instrument = Instrument(
            symbol=row.parse("symbol", _symbol),
            kind=row.parse("kind", _kind),
            tick=row.scaled("tick"),
            lot=_count(row, "lot"),
            multiplier=_count(row, "multiplier"),
            margin_rate=_rate(row, "margin_rate"),
            open_fee=_fee(row, "open_fee") or Fee(),
            close_fee=_fee(row, "close_fee") or Fee(),
            close_today_fee=_fee(row, "close_today_fee"),
            reference_price=read_amount(row, "price"),
            minimum_fee=read_amount(row, "minimum_fee"),
            same_day_sale=_flag(row, "same_day_sale"),
        )
        if instrument.tick <= 0:
            raise row.error("tick must be above 0")
        if instrument.reference_price % instrument.tick:
            raise row.error("price is off the tick")
        if instruments.setdefault(instrument.symbol, instrument) is not instrument:
            raise row.error(f"{instrument.symbol} is listed twice")
    if not instruments:
        raise InputError(f"{path}: no instrument is listed under the header")
    return instruments


def _symbol(text: str) -> str:
    if not _SYMBOL.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is not a code and an exchange, such as 000001.SZ")
    return text


def _kind(text: str) -> InstrumentKind:
    if text.lower() not in _KINDS:
        raise ValueError(f"{text[:40]!r} is not one of {', '.join(InstrumentKind)}")
    return _KINDS[text.lower()]


def _flag(row: Row, column: str) -> bool:
    text = row.text(column).lower()
    if text not in _YES + _NO:
        raise row.error(f"{column}: {text[:40]!r} is neither yes nor no")
    return text in _YES


def _count(row: Row, column: str) -> int:
    count = row.integer(column) if row.text(column) else 1
    if not 0 < count <= _MAX_COUNT:
        raise row.error(f"{column} must be from 1 to {_MAX_COUNT:,}")
    return count


def _fee(row: Row, column: str) -> Fee | None:
    if not row.text(column) and not row.text(f"{column}_rate"):
        return None
    return Fee(read_amount(row, column), _rate(row, f"{column}_rate"))


def read_amount(row: Row, column: str) -> Price:
    amount = row.scaled(column) if row.text(column) else 0
    if not 0 <= amount <= _MAX_AMOUNT:
        raise row.error(f"{column} must be from 0 to {_MAX_AMOUNT // SCALE:,}")
    return Price(amount)


def _rate(row: Row, column: str) -> int:
    return row.parse(column, _to_rate) if row.text(column) else 0


def _to_rate(text: str) -> int:
    """A rate is at most 1, so a comma in it can only mark decimals."""
    plain = unicodedata.normalize("NFKC", text).replace(",", ".")
    whole = 100 if plain.endswith("%") else 1
    try:
        number = Decimal(plain.removesuffix("%"))
    except InvalidOperation:
        raise ValueError(f"{text[:40]!r} is not a rate, such as 0.12 or 12%") from None
    if not number.is_finite() or not 0 <= number <= whole:
        raise ValueError(f"{text[:40]!r} is not from 0 to 1; write 12% as 0.12 or with its sign")
    rate = number * (RATE_SCALE // whole)
    if rate != int(rate):
        raise ValueError(f"{text[:40]!r} is finer than 0.00000001")
    return int(rate)
