"""A settled day as the text that a broker shows its customer."""

from typing import Final

from actors.sim.exchange.clearing.day import SettledDay
from runtime.model.orders import Offset, OrderType, Side
from runtime.model.prices import format_scaled

MAX_ROWS: Final = 200  # of each table, so that a statement fits in one message

_SIDES: Final = {Side.BUY: "买", Side.SELL: "卖"}
_OFFSETS: Final = {
    Offset.NONE: "-",
    Offset.OPEN: "开仓",
    Offset.CLOSE: "平仓",
    Offset.CLOSE_TODAY: "平今",
    Offset.CLOSE_YESTERDAY: "平昨",
    Offset.FORCE_CLOSE: "强平",
}


def statement_text(day: SettledDay) -> str:
    sums = {
        "上日结存": day.previous_balance,
        "出入金": day.deposits,
        "平仓盈亏": day.closing_profit,
        "持仓盈亏": day.holding_profit,
        "权利金及证券收支": day.premium,
        "手续费": day.fees,
        "当日结存": day.balance,
        "保证金占用": day.margin,
        "可用资金": day.available,
    }
    trades = [
        f"{trade.serial} {trade.symbol} {_SIDES[trade.side]} {_OFFSETS[trade.offset]} "
        f"{trade.quantity} {_amounts(trade.price, trade.fee, trade.profit)}"
        for trade in day.trades
    ]
    lots = [
        f"{held.lot.symbol} {_SIDES[held.lot.side]} {held.lot.quantity} "
        f"{_amounts(held.lot.price, held.settlement, held.profit, held.margin)}"
        for held in day.open_lots
    ]
    exercises = [
        f"{each.symbol} {'行权' if each.type is OrderType.EXERCISE else '放弃'} {each.quantity}"
        for each in day.exercises
    ]
    lines = [
        "交易结算单(盯市)",
        f"资金账号 {day.account}",
        f"交易日 {day.trading_day}",
        *(f"{name} {format_scaled(amount)}" for name, amount in sums.items()),
        *_table("成交记录", "成交序号 合约 买卖 开平 数量 成交价 手续费 平仓盈亏", trades),
        *_table("持仓明细", "合约 买卖 数量 开仓价 结算价 盯市盈亏 保证金", lots),
        *_table("行权明细", "合约 类型 数量", exercises),
    ]
    return "\n".join(lines)


def _amounts(*amounts: int) -> str:
    return " ".join(map(format_scaled, amounts))


def _table(title: str, header: str, rows: list[str]) -> list[str]:
    omitted = [f"另有 {len(rows) - MAX_ROWS} 条未列出"] if len(rows) > MAX_ROWS else []
    return ["", title, header, *rows[:MAX_ROWS], *omitted] if rows else []
