"""`orders`, `fills` and `positions`. They read the journal, so the system may be stopped."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from actors.risk.history import History, read_history
from runtime.cli.output import DEFAULT_CONFIG, ConfigOption, JsonFlag, print_json, print_table
from runtime.core.config import RISK
from runtime.core.disk import FolderDisk
from runtime.core.journal import trading_days
from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.model.orders import Fill, Order
from runtime.model.prices import SCALE

DayOption = Annotated[
    int | None, typer.Option(metavar="YYYYMMDD", help="A trading day other than the latest.")
]
Row = dict[str, Any]


def orders(
    config: ConfigOption = DEFAULT_CONFIG,
    day: DayOption = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only orders still open.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the day's orders."""
    found = _history(config, day).orders.values()
    rows = [_order_row(order) for order in found if order.is_open or not only_open]
    columns = ("id", "strategy", "symbol", "side", "quantity", "price", "filled", "state", "reason")
    _show(rows, columns, as_json)


def fills(
    config: ConfigOption = DEFAULT_CONFIG, day: DayOption = None, as_json: JsonFlag = False
) -> None:
    """List the day's fills."""
    rows = [_fill_row(fill) for fill in _history(config, day).fills]
    _show(rows, ("id", "order_id", "symbol", "side", "quantity", "price", "market_time"), as_json)


def positions(
    config: ConfigOption = DEFAULT_CONFIG, day: DayOption = None, as_json: JsonFlag = False
) -> None:
    """List each account's net positions."""
    rows = [
        {"venue": position.venue, "symbol": position.symbol, "quantity": position.quantity}
        for position in _history(config, day).positions
    ]
    _show(rows, ("venue", "symbol", "quantity"), as_json)


def _history(config: Path, day: int | None) -> History:
    disk = FolderDisk(Path(load_config(config).state))
    days = trading_days(disk, RISK)
    if day is not None and day not in days:
        known = ", ".join(map(str, days)) or "none"
        raise InputError(f"{disk.root}: no journal for {day}; the days here are: {known}")
    return read_history(disk, day or max(days, default=None))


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


def _fill_row(fill: Fill) -> Row:
    return {
        "id": fill.id,
        "order_id": fill.order_id,
        "symbol": fill.symbol,
        "side": fill.side,
        "quantity": fill.quantity,
        "price": fill.price / SCALE,
        "market_time": fill.market_time,
    }


def _show(rows: list[Row], columns: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(rows)
    else:
        print_table(columns, ([_cell(row[column]) for column in columns] for row in rows))


def _cell(value: object) -> object:
    return f"{value:.4f}".removesuffix("00") if isinstance(value, float) else value
