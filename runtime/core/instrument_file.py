"""Reads the table of instruments that a config names."""

import re
from pathlib import Path
from typing import Final

from runtime.core.tables import Columns, Row, read_table
from runtime.model.errors import InputError
from runtime.model.instruments import Instrument, InstrumentKind

_COLUMNS: Final[Columns] = {
    "symbol": ["代码", "证券代码", "合约代码"],
    "kind": ["类型", "type"],
    "tick": ["最小变动价位", "tick_size", "price_tick"],
    "lot": ["每手数量", "lot_size"],
    "multiplier": ["合约乘数"],
}
_KINDS: Final = {
    **{kind.value: kind for kind in InstrumentKind},
    "股票": InstrumentKind.STOCK,
    "期货": InstrumentKind.FUTURE,
    "期权": InstrumentKind.OPTION,
}
_SYMBOL: Final = re.compile(r"[A-Za-z0-9][\w.\-]{0,39}\.[A-Za-z]{1,10}", re.ASCII)
_MAX_COUNT: Final = 10**9


def read_instruments(path: Path) -> dict[str, Instrument]:
    """By symbol. A lot or a multiplier that is left out is 1."""
    instruments: dict[str, Instrument] = {}
    for row in read_table(path, _COLUMNS, optional=("lot", "multiplier")):
        instrument = Instrument(
            symbol=row.parse("symbol", _symbol),
            kind=row.parse("kind", _kind),
            tick=row.scaled("tick"),
            lot=_count(row, "lot"),
            multiplier=_count(row, "multiplier"),
        )
        if instrument.tick <= 0:
            raise row.error("tick must be above 0")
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


def _count(row: Row, column: str) -> int:
    count = row.integer(column) if row.text(column) else 1
    if not 0 < count <= _MAX_COUNT:
        raise row.error(f"{column} must be from 1 to {_MAX_COUNT:,}")
    return count
