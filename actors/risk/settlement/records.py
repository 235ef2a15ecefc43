"""The seven files. A class's fields are the file's, in order; nothing else describes them.

Balances and profits are marked to market daily, but for those that end in `by_trade`.
"""

from typing import Final

import msgspec

from actors.risk.settlement.fields import (
    Amount,
    Date,
    Flag,
    HedgeCode,
    Lots,
    OffsetCode,
    OptionalAmount,
    OptionalText,
    SideCode,
    Text,
    Time,
)


class Record(msgspec.Struct, frozen=True):
    date: Date
    account: Text


class CustomerFund(Record, frozen=True):
    """An account's funds at the close."""

    equity: Amount
    available: Amount
    margin_call: Amount
    risk_percent: Amount
    previous_balance: Amount
    previous_balance_by_trade: OptionalAmount
    balance: Amount
    balance_by_trade: OptionalAmount
    pnl: Amount
    pnl_by_trade: OptionalAmount
    floating_pnl_by_trade: OptionalAmount
    pledged: Amount
    non_clearing_member: Flag
    clearing_member: Text
    trading_member: Text


class FundChange(Record, frozen=True):
    """A deposit, or with a negative amount a withdrawal."""

    amount: Amount
    client_bank: OptionalText
    client_bank_account: OptionalText
    broker_bank: OptionalText
    broker_bank_account: OptionalText
    remark: OptionalText
    non_clearing_member: Flag
    clearing_member: Text
    trading_member: Text


class Trade(Record, frozen=True):
    """One fill."""

    serial: Text
    contract: Text
    side: SideCode
    quantity: Lots
    price: Amount
    turnover: Amount
    time: Time
    offset: OffsetCode
    hedge: HedgeCode
    close_pnl: OptionalAmount
    close_pnl_by_trade: OptionalAmount
    fee: Amount
    trading_code: Text
    exchange: Text
    non_clearing_member: Flag
    order_number: Text
    seat: Text
    clearing_member: Text
    trading_member: Text


class HeldPosition(Record, frozen=True):
    """What is held of one contract, side and hedge flag."""

    contract: Text
    side: SideCode
    hedge: HedgeCode
    quantity: Lots
    margin: Amount
    pnl: Amount
    pnl_by_trade: OptionalAmount
    average_price: Amount
    previous_settlement_price: Amount
    settlement_price: Amount
    trading_code: Text
    exchange: Text
    non_clearing_member: Flag
    clearing_member: Text
    trading_member: Text


class ClosedLots(Record, frozen=True):
    """Lots of one opening trade that one trade closed. The side is the closing trade's."""

    contract: Text
    serial: Text
    side: SideCode
    price: Amount
    open_price: Amount
    quantity: Lots
    previous_settlement_price: Amount
    settlement_price: Amount
    pnl: Amount
    pnl_by_trade: OptionalAmount
    open_serial: OptionalText
    trading_code: Text
    clearing_member: Text
    trading_member: Text


class HeldLots(Record, frozen=True):
    """What is left of one opening trade."""

    contract: Text
    serial: Text
    side: SideCode
    hedge: HedgeCode
    quantity: Lots
    open_price: Amount
    previous_settlement_price: Amount
    settlement_price: Amount
    pnl: Amount
    pnl_by_trade: OptionalAmount
    trading_code: Text
    clearing_member: Text
    trading_member: Text


class Delivery(Record, frozen=True):
    """Lots that went to delivery. The side is the position's."""

    contract: Text
    side: SideCode
    price: Amount
    turnover: Amount
    delivery_price: Amount
    payment: Amount
    quantity: Lots
    fee: Amount
    pnl: Amount
    trading_code: Text
    clearing_member: Text
    trading_member: Text


FILES: Final[dict[str, type[Record]]] = {
    "cusfund": CustomerFund,
    "fundchg": FundChange,
    "trddata": Trade,
    "holddata": HeldPosition,
    "liquiddetails": ClosedLots,
    "holddetails": HeldLots,
    "delivdetails": Delivery,
}
FILE_TYPES: Final = {kind: name for name, kind in FILES.items()}
