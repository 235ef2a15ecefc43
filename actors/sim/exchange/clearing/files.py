"""Writes a settled day as the seven files that a futures broker sends. They hold no stocks."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, Final

from actors.risk.settlement import records as r
from actors.risk.settlement.files import encode, file_name
from actors.risk.settlement.findings import SERIAL_WIDTH
from actors.risk.settlement.matching import file_hedge
from actors.sim.exchange.clearing.day import OpenLot, SettledDay
from runtime.core.disk import Disk
from runtime.model.instruments import Instrument, InstrumentKind, split_symbol
from runtime.model.orders import Hedge, Offset, Side
from runtime.model.prices import SCALE

_MEMBER: Final = "0001"
_RECEIVER: Final = "000000000"
_TRADING_CODE: Final = "00000001"
_EXCHANGES: Final = {"DCE": "D", "CZCE": "Z", "ZCE": "Z", "SHFE": "S", "CFFEX": "J"}
_FEN: Final = SCALE // 100


def write_settlement(disk: Disk, instruments: Mapping[str, Instrument], day: SettledDay) -> None:
    """Into settlement/ACCOUNT/DAY. A market of stocks alone has no such files."""
    stocks = {symbol for symbol, each in instruments.items() if each.kind is InstrumentKind.STOCK}
    if len(stocks) == len(instruments):
        return
    records = list(_Files(day, stocks).records())
    for kind in r.FILES.values():
        name = file_name(kind, _MEMBER, day.trading_day, _RECEIVER)
        data = encode(record for record in records if isinstance(record, kind))
        disk.create(f"settlement/{day.account}/{day.trading_day}/{name}", data)


class _Files:
    def __init__(self, day: SettledDay, stocks: set[str]) -> None:
        self._day, self._stocks = day, stocks
        self._common: dict[str, Any] = {
            "date": datetime.date.fromisoformat(str(day.trading_day)),
            "account": day.account,
            "clearing_member": _MEMBER,
            "trading_member": _MEMBER,
        }

    def records(self) -> Iterator[r.Record]:
        yield self._fund()
        yield from self._fund_changes()
        yield from self._trades()
        yield from self._closed_lots()
        yield from self._held()

    def _about(self, symbol: str) -> dict[str, Any]:
        return {**self._common, "contract": split_symbol(symbol)[0], "trading_code": _TRADING_CODE}

    def _fund(self) -> r.CustomerFund:
        day = self._day
        floating = sum(held.profit_by_trade for held in day.open_lots)
        return r.CustomerFund(
            **self._common,
            equity=day.balance,
            available=day.available,
            margin_call=max(-day.available, 0),
            risk_percent=day.margin * 100 * 100 // day.balance * _FEN if day.balance > 0 else 0,
            previous_balance=day.previous_balance,
            previous_balance_by_trade=None,
            balance=day.balance,
            balance_by_trade=day.balance - floating,
            pnl=day.closing_profit + day.holding_profit,
            pnl_by_trade=sum(trade.profit_by_trade for trade in day.trades),
            floating_pnl_by_trade=floating,
            pledged=0,
            non_clearing_member=False,
        )

    def _fund_changes(self) -> Iterator[r.FundChange]:
        # Stocks draw on the same cash, so their net cost shows as a transfer.
        stocks = sum(t.premium - t.fee for t in self._day.trades if t.symbol in self._stocks)
        for amount, remark in ((self._day.deposits, "入金"), (stocks, "证券交易净额")):
            if amount:
                yield r.FundChange(
                    **self._common,
                    amount=amount,
                    client_bank=None,
                    client_bank_account=None,
                    broker_bank=None,
                    broker_bank_account=None,
                    remark=remark,
                    non_clearing_member=False,
                )

    def _trades(self) -> Iterator[r.Trade]:
        closing = {closed.serial for closed in self._day.closed_lots}
        for trade in self._day.trades:
            if trade.symbol not in self._stocks:
                clock = f"{trade.market_time // 1000 % 1_000_000:06d}"
                yield r.Trade(
                    **self._about(trade.symbol),
                    serial=_serial(trade.serial),
                    side=trade.side,
                    quantity=trade.quantity,
                    price=trade.price,
                    turnover=trade.value,
                    time=datetime.time.fromisoformat(clock),
                    offset=Offset.CLOSE if trade.serial in closing else Offset.OPEN,
                    hedge=file_hedge(trade.hedge),
                    close_pnl=trade.profit,
                    close_pnl_by_trade=trade.profit_by_trade,
                    fee=trade.fee,
                    exchange=_exchange(trade.symbol),
                    non_clearing_member=False,
                    order_number=f"{trade.order_number:012d}",
                    seat=_MEMBER,
                )

    def _closed_lots(self) -> Iterator[r.ClosedLots]:
        for closed in self._day.closed_lots:
            if (lot := closed.lot).symbol not in self._stocks:
                yield r.ClosedLots(
                    **self._about(lot.symbol),
                    serial=_serial(closed.serial),
                    side=lot.side.opposite,
                    price=closed.price,
                    open_price=lot.price,
                    quantity=lot.quantity,
                    previous_settlement_price=closed.previous_settlement,
                    settlement_price=self._day.prices.get(lot.symbol, closed.price),
                    pnl=closed.profit,
                    pnl_by_trade=closed.profit_by_trade,
                    open_serial=_serial(lot.serial),
                )

    def _held(self) -> Iterator[r.HeldLots | r.HeldPosition]:
        groups: dict[tuple[str, Side, Hedge], list[OpenLot]] = defaultdict(list)
        for held in self._day.open_lots:
            if (lot := held.lot).symbol not in self._stocks:
                groups[lot.symbol, lot.side, file_hedge(lot.hedge)].append(held)
                yield r.HeldLots(
                    **self._totals([held]), serial=_serial(lot.serial), open_price=lot.price
                )
        for (symbol, _, _), lots in groups.items():
            totals = self._totals(lots)
            cost = sum(held.lot.price * held.lot.quantity for held in lots)
            yield r.HeldPosition(
                **totals,
                margin=sum(held.margin for held in lots),
                average_price=round(cost / totals["quantity"] / _FEN) * _FEN,
                exchange=_exchange(symbol),
                non_clearing_member=False,
            )

    def _totals(self, lots: list[OpenLot]) -> dict[str, Any]:
        first = lots[0]
        return {
            **self._about(first.lot.symbol),
            "side": first.lot.side,
            "hedge": file_hedge(first.lot.hedge),
            "quantity": sum(held.lot.quantity for held in lots),
            "previous_settlement_price": first.previous_settlement,
            "settlement_price": first.settlement,
            "pnl": sum(held.profit for held in lots),
            "pnl_by_trade": sum(held.profit_by_trade for held in lots),
        }


def _serial(number: int) -> str:
    return f"{number:0{SERIAL_WIDTH}d}"[-SERIAL_WIDTH:]


def _exchange(symbol: str) -> str:
    suffix = split_symbol(symbol)[1].upper()
    return _EXCHANGES.get(suffix, suffix[:1] or "?")
