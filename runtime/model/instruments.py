"""What can be traded. A symbol is a code and an exchange, such as 000001.SZ or SR501.CZCE."""

from enum import StrEnum
from typing import Final

from runtime.model.base import Data, Tagged
from runtime.model.orders import Offset, Side

RATE_SCALE: Final = 10**8
_FEN: Final = 100  # scaled


class InstrumentKind(StrEnum):
    STOCK = "stock"
    FUTURE = "future"
    OPTION = "option"


class Fee(Data, frozen=True):
    per_unit: int = 0  # scaled, for each share or lot
    rate: int = 0  # of the value, in parts of RATE_SCALE


class Instrument(Tagged, frozen=True):
    symbol: str
    kind: InstrumentKind
    tick: int  # scaled
    lot: int = 1
    multiplier: int = 1
    margin_rate: int = 0  # of the value, in parts of RATE_SCALE
    open_fee: Fee = Fee()  # for a stock, on buying
    close_fee: Fee = Fee()  # for a stock, on selling
    close_today_fee: Fee | None = None  # none means as close_fee
    reference_price: int = 0  # scaled; where a simulated market begins

    def value(self, price: int, quantity: int) -> int:
        return price * quantity * self.multiplier

    def margin(self, price: int, quantity: int) -> int:
        return _to_fen(self.value(price, quantity) * self.margin_rate)

    def fee(self, side: Side, offset: Offset, price: int, quantity: int) -> int:
        """For one fill, rounded half up to the fen."""
        if offset is Offset.OPEN or (offset is Offset.NONE and side is Side.BUY):
            fee = self.open_fee
        else:
            fee = (self.close_today_fee if offset is Offset.CLOSE_TODAY else None) or self.close_fee
        flat = fee.per_unit * quantity * RATE_SCALE
        return _to_fen(flat + self.value(price, quantity) * fee.rate)


def _to_fen(rated: int) -> int:
    unit = _FEN * RATE_SCALE
    return (rated + unit // 2) // unit * _FEN


def split_symbol(symbol: str) -> tuple[str, str]:
    """The code and the exchange. The exchange is empty where the symbol names none."""
    code, dot, exchange = symbol.rpartition(".")
    return (code, exchange) if dot else (symbol, "")
