"""`orders`, `fills`, `positions` and `funds`. They read the journal, so work when stopped."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from actors.risk.account import Account
from actors.risk.facts import Booked
from actors.risk.history import History, read_history
from runtime.cli.output import DEFAULT_CONFIG, ConfigOption, JsonFlag, print_json, print_table
from runtime.core.config import RISK
from runtime.core.disk import FolderDisk
from runtime.core.journal import trading_days
from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.model.orders import Order, Position
from runtime.model.prices import SCALE

DayOption = Annotated[
    int | None, typer.Option(metavar="YYYYMMDD", help="A trading day other than the latest.")
]
Row = dict[str, Any]


def orders(
    config: ConfigOption = DEFAULT_CONFIG,
    day: DayOption = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only orders open or held.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the day's orders."""
    found = _history(config, day).orders.values()
    rows = [_order_row(order) for order in found if order.is_active or not only_open]
    columns = ("id", "strategy", "symbol", "side", "quantity", "price", "filled", "state", "reason")
    _show(rows, columns, as_json)


def fills(
    config: ConfigOption = DEFAULT_CONFIG, day: DayOption = None, as_json: JsonFlag = False
) -> None:
    """List the day's fills."""
    rows = [_fill_row(booked) for booked in _history(config, day).bookings]
    columns = "id order_id venue strategy symbol side offset quantity price fee market_time"
    _show(rows, columns.split(), as_json)


def positions(
    config: ConfigOption = DEFAULT_CONFIG,
    day: DayOption = None,
    by_strategy: Annotated[
        bool, typer.Option("--by-strategy", help="A row for each strategy's part.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List each account's positions, with the day's profit and fees."""
    rows = [
        _position_row(position, strategy)
        for _, account in sorted(_history(config, day).accounts.items())
        for strategy in (sorted(account.parts) if by_strategy else [None])
        for position in account.positions(strategy)
    ]
    columns = (
        "symbol quantity long long_today long_yesterday long_price"
        " short short_today short_yesterday short_price realised open_profit fees"
    )
    _show(rows, ["venue", *(["strategy"] if by_strategy else []), *columns.split()], as_json)


def funds(
    config: ConfigOption = DEFAULT_CONFIG, day: DayOption = None, as_json: JsonFlag = False
) -> None:
    """List each account's funds and the day's profit. Funds that nobody has stated are empty."""
    rows = [_funds_row(account) for _, account in sorted(_history(config, day).accounts.items())]
    columns = "venue day equity available margin frozen realised open_profit fees profit"
    _show(rows, columns.split(), as_json)


def _history(config: Path, day: int | None) -> History:
    settings = load_config(config)
    disk = FolderDisk(Path(settings.state))
    days = trading_days(disk, RISK)
    if day is not None and day not in days:
        known = ", ".join(map(str, days)) or "none"
        raise InputError(f"{disk.root}: no journal for {day}; the days here are: {known}")
    return read_history(disk, day or max(days, default=None), settings.instruments)


def _order_row(order: Order) -> Row:
    terms = order.terms
    return {
        "id": order.id,
        "strategy": order.strategy,
        "venue": order.venue,
        "symbol": terms.symbol,
        "side": terms.side,
        "quantity": terms.quantity,
        "price": terms.price / SCALE,
        "filled": order.filled,
        "state": order.state,
        "reason": order.reason,
        "rule": order.denial.rule if order.denial else None,
    }


def _position_row(position: Position, strategy: str | None) -> Row:
    return {
        "venue": position.venue,
        **({} if strategy is None else {"strategy": strategy}),
        "symbol": position.symbol,
        "quantity": position.quantity,
        "long": position.long,
        "long_today": position.long_today,
        "long_yesterday": position.long - position.long_today,
        "short": position.short,
        "short_today": position.short_today,
        "short_yesterday": position.short - position.short_today,
        **_money(
            long_price=position.long_price or None,
            short_price=position.short_price or None,
            realised=position.realised,
            open_profit=position.open_profit,
            fees=position.fees,
        ),
    }


def _funds_row(account: Account) -> Row:
    profit = account.profit()
    amounts = _money(
        equity=account.equity,
        available=account.available,
        margin=account.whole.total().margin,
        frozen=account.frozen,
        realised=profit.realised,
        open_profit=profit.open,
        fees=profit.fees,
        profit=profit.total,
    )
    return {"venue": account.venue, "day": account.trading_day, **amounts}


def _money(**amounts: int | None) -> Row:
    return {name: None if each is None else each / SCALE for name, each in amounts.items()}


def _fill_row(booked: Booked) -> Row:
    fill = booked.fill
    return {
        "id": fill.id,
        "order_id": fill.order_id,
        "symbol": fill.symbol,
        "side": fill.side,
        "quantity": fill.quantity,
        "price": fill.price / SCALE,
        "market_time": fill.market_time,
        "venue": booked.venue,
        "strategy": booked.strategy,
        "offset": fill.offset,
        "fee": booked.fee / SCALE,
    }


def _show(rows: list[Row], columns: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(rows)
    else:
        print_table(columns, ([_cell(row[column]) for column in columns] for row in rows))


def _cell(value: object) -> object:
    return f"{value:.4f}".removesuffix("00") if isinstance(value, float) else value
