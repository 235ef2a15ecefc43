"""The cash and holdings that an account begins with, for a venue that cannot say."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Final, TypeVar

import msgspec

from runtime.core.loading.instrument_file import read_amount
from runtime.core.settings import Settings, suggest
from runtime.core.tables import Columns, Row, read_table
from runtime.model.accounts import Funds, Holding, Statement
from runtime.model.instruments import Instrument
from runtime.model.orders import Hedge, Side
from runtime.model.prices import SCALE

T = TypeVar("T")

_COLUMNS: Final[Columns] = {
    "symbol": ["代码", "证券代码", "合约代码"],
    "quantity": ["数量", "持仓数量", "持仓"],
    "side": ["方向", "多空", "买卖"],
    "hedge": ["投保", "投保标志"],
    "price": ["成本价", "持仓均价", "开仓均价"],
}
_SIDES: Final = {
    **dict.fromkeys(("long", "buy", "多", "买"), Side.BUY),
    **dict.fromkeys(("short", "sell", "空", "卖"), Side.SELL),
}
_HEDGES: Final = {
    **{hedge.value: hedge for hedge in Hedge},
    "投机": Hedge.SPECULATION,
    "套利": Hedge.ARBITRAGE,
    "套保": Hedge.HEDGE,
}
_MAX_QUANTITY: Final = 10**10


class OpeningSettings(Settings, frozen=True, kw_only=True):
    cash: Annotated[float, msgspec.Meta(ge=0, le=1e12)] | None = None  # available to trade
    holdings: str | None = None  # a CSV file

    def statement(self, folder: Path, instruments: Mapping[str, Instrument]) -> Statement:
        holdings = read_holdings(folder / self.holdings, instruments) if self.holdings else ()
        if self.cash is None:
            return Statement(holdings)
        cash = round(self.cash * 100) * SCALE // 100
        return Statement(holdings, Funds(cash, cash))


def read_holdings(path: Path, instruments: Mapping[str, Instrument]) -> tuple[Holding, ...]:
    """All are from before today. A side that is left out is long."""
    holdings: dict[tuple[str, Side, Hedge], Holding] = {}
    for row in read_table(path, _COLUMNS, optional=("side", "hedge", "price")):
        symbol, quantity = row.parse("symbol", str), row.integer("quantity")
        if symbol not in instruments:
            hint = suggest(symbol, instruments)
            raise row.error(f"{symbol[:40]!r} is not in the instruments{hint}")
        if not 0 <= quantity <= _MAX_QUANTITY:
            raise row.error(f"quantity must be from 0 to {_MAX_QUANTITY:,}; a short has its side")
        side = _choice(row, "side", _SIDES, Side.BUY)
        hedge = _choice(row, "hedge", _HEDGES, Hedge.SPECULATION)
        if (symbol, side, hedge) in holdings:
            raise row.error(f"{symbol} is listed twice")
        price = read_amount(row, "price")
        if price * quantity >= 2**63:
            raise row.error("the price times the quantity is too large")
        holdings[symbol, side, hedge] = Holding(symbol, side, 0, quantity, hedge, price)
    return tuple(holdings.values())


def _choice(row: Row, column: str, choices: Mapping[str, T], default: T) -> T:
    text = row.text(column).lower()
    if text and text not in choices:
        raise row.error(f"{column}: {text[:40]!r} is not one of {', '.join(choices)}")
    return choices.get(text, default)
