"""What can be traded. A symbol is a code and an exchange, such as 000001.SZ or SR501.CZCE."""

from enum import StrEnum
from typing import Final, Optional

from runtime.model.base import Data, Tagged
from runtime.model.orders import Offset, Side
from runtime.model.units import NO_PRICE, Price

RATE_SCALE: Final = 10**8
_FEN: Final = 100  # scaled


class InstrumentKind(StrEnum):
    """Decides how a position is paid for, margined and settled."""

    STOCK = "stock"
    FUTURE = "future"
    OPTION = "option"


class Fee(Data, frozen=True):
    """One kind of fee, as a fixed part and a share of the value."""

    per_unit: int = 0  # scaled, for each share or lot
    rate: int = 0  # of the value, in parts of RATE_SCALE


class Instrument(Tagged, frozen=True):
    """The terms of one symbol. Its methods take scaled prices and return scaled money."""

    symbol: str
    kind: InstrumentKind
    tick: int  # scaled
    lot: int = 1
    multiplier: int = 1
    margin_rate: int = 0  # of the value, in parts of RATE_SCALE
    open_fee: Fee = Fee()  # for a stock, on buying
    close_fee: Fee = Fee()  # for a stock, on selling
    close_today_fee: "Optional[Fee]" = None  # none means as close_fee
    reference_price: Price = NO_PRICE  # scaled; where a simulated market begins
    minimum_fee: int = 0  # scaled; the least commission on an order
    same_day_sale: bool = False  # a stock that is T+0

    def value(self, price: int, quantity: int) -> int:
        """What that quantity is worth at that price."""
        return price * quantity * self.multiplier

    def margin(self, price: int, quantity: int) -> int:
        """The margin rate of that value, rounded to the fen."""
        return _to_fen(self.value(price, quantity) * self.margin_rate)

    def held_margin(self, side: Side, price: int, quantity: int) -> int:
        """A short option holds its premium too. Stocks and long options are paid for in full."""
        if self.kind is InstrumentKind.FUTURE:
            return self.margin(price, quantity)
        if self.kind is InstrumentKind.OPTION and side is Side.SELL:
            return self.value(price, quantity) + self.margin(price, quantity)
        return 0

    def opening_cost(self, side: Side, price: Price, quantity: int) -> int:
        """The cash or the margin, and the fee."""
        if not quantity:
            return 0
        fee = max(self.fee(side, Offset.OPEN, price, quantity), self.minimum_fee)
        if side is Side.BUY and self.kind is not InstrumentKind.FUTURE:
            return fee + self.value(price, quantity)
        return fee + self.held_margin(side, price, quantity)

    def fee_shortfall(self, filled_value: int, filled: int) -> int:
        """What brings an order's commission up to the minimum.

        The commission is the opening fee. What a sale pays beyond that is tax, and comes on top.
        """
        if not (self.minimum_fee and filled):
            return 0
        flat = self.open_fee.per_unit * filled * RATE_SCALE
        commission = _to_fen(flat + self.value(filled_value, 1) * self.open_fee.rate)
        return max(self.minimum_fee - commission, 0)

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
