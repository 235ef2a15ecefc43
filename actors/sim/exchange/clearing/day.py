"""One account's trading day, as the simulated broker settles it. Prices and money are scaled.

Profit comes in two forms. Marked to market, a lot from an earlier day counts from the previous
settlement price. Trade by trade, it counts from its opening price. The balance follows the first.
Only futures have either: options and stocks are paid for in full, as `premium`.
"""

from dataclasses import dataclass

from runtime.model.base import Data
from runtime.model.orders import Hedge, Offset, OrderType, Side


class Lot(Data, frozen=True):
    """All or part of an opening trade."""

    symbol: str
    side: Side  # BUY is long
    hedge: Hedge
    quantity: int
    price: int
    trading_day: int  # 0 for a starting holding
    serial: int  # of the opening trade; 0 for a starting holding


@dataclass(frozen=True, slots=True)
class ClosedLot:
    lot: Lot
    serial: int  # of the closing trade
    price: int  # of the closing trade
    previous_settlement: int
    profit: int  # marked to market
    profit_by_trade: int


@dataclass(frozen=True, slots=True)
class OpenLot:
    lot: Lot
    previous_settlement: int
    settlement: int
    margin: int
    profit: int  # marked to market
    profit_by_trade: int


@dataclass(frozen=True, slots=True)
class SettledTrade:
    serial: int  # the execution's number
    order_id: str  # the client's
    order_number: int  # the exchange's
    market_time: int
    symbol: str
    side: Side
    offset: Offset  # as ordered
    hedge: Hedge
    quantity: int
    price: int
    value: int  # with the multiplier
    fee: int
    premium: int  # received for an option or a stock; below 0 if paid
    profit: int  # of closing, marked to market
    profit_by_trade: int


@dataclass(frozen=True, slots=True)
class Exercise:
    order_id: str
    symbol: str
    type: OrderType  # EXERCISE or ABANDON
    hedge: Hedge
    quantity: int


@dataclass(frozen=True, slots=True)
class SettledDay:
    """balance = previous_balance + deposits + closing_profit + holding_profit + premium - fees"""

    account: str
    trading_day: int
    previous_balance: int
    deposits: int  # the starting cash, on an account's first day
    balance: int
    margin: int
    available: int
    trades: tuple[SettledTrade, ...]
    closed_lots: tuple[ClosedLot, ...]  # first in, first out
    open_lots: tuple[OpenLot, ...]
    exercises: tuple[Exercise, ...]
    prices: dict[str, int]  # settlement prices, by symbol

    @property
    def fees(self) -> int:
        return sum(trade.fee for trade in self.trades)

    @property
    def premium(self) -> int:
        return sum(trade.premium for trade in self.trades)

    @property
    def closing_profit(self) -> int:
        return sum(trade.profit for trade in self.trades)

    @property
    def holding_profit(self) -> int:
        return sum(held.profit for held in self.open_lots)
