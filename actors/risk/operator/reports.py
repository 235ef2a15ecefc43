"""`orders`, `fills`, `trace`, `positions` and `funds`. They read journals, so work when stopped."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from actors.risk.ledger.account import Account
from actors.risk.ledger.facts import Adjusted
from actors.risk.ledger.history import History, read_history
from actors.risk.ledger.rows import Row, fill_row, market_time_text, order_row, position_row
from actors.risk.operator.adjust.listing import list_adjustments
from actors.risk.operator.trace import Step, adjustment_step, trace_order
from runtime.cli.output import (
    DEFAULT_CONFIG,
    ConfigOption,
    JsonFlag,
    local_time,
    print_json,
    print_line,
    print_table,
)
from runtime.cli.spreadsheet import write_csv
from runtime.core.config import RISK
from runtime.core.disk import FolderDisk
from runtime.core.journal.reading import trading_days
from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.model.orders import Position
from runtime.model.prices import SCALE

DayOption = Annotated[
    int | None, typer.Option(metavar="YYYYMMDD", help="A trading day other than the latest.")
]
CsvOption = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE", help="Write a CSV file for Excel instead.")
]


def orders(
    config: ConfigOption = DEFAULT_CONFIG,
    day: DayOption = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only orders open or held.")] = False,
    csv: CsvOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the day's orders."""
    found = _history(config, day).orders.values()
    rows = [order_row(order) for order in found if order.is_active or not only_open]
    columns = "id strategy symbol side quantity price filled state reason"
    if csv:
        columns += " rule venue venue_order_id type time_in_force offset created_wall_ns"
        _export(csv, rows, columns.split(), as_json)
    else:
        _show(rows, columns.split(), as_json)


def fills(
    config: ConfigOption = DEFAULT_CONFIG,
    day: DayOption = None,
    csv: CsvOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the day's fills."""
    rows = [
        fill_row(booked.venue, booked.strategy, booked.fill) | _money(fee=booked.fee)
        for booked in _history(config, day).bookings
    ]
    columns = "id order_id venue strategy symbol side offset quantity price fee market_time"
    if csv:
        _export(csv, rows, columns.split(), as_json)
    else:
        _show(rows, columns.split(), as_json)


def trace(
    order_id: Annotated[
        str, typer.Argument(metavar="[ID]", help="An order's id, or an adjustment's.")
    ] = "",
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
    adjustments: Annotated[
        bool, typer.Option("--adjustments", help="List every adjustment, with its reason.")
    ] = False,
) -> None:
    """Show an order's life, from the tick that caused it to the last report, or adjustments."""
    settings = load_config(config)
    disk = FolderDisk(Path(settings.state))
    if adjustments and order_id:
        raise InputError("--adjustments lists them all, so it takes no id")
    if adjustments:
        rows = [_adjustment_row(*each) for each in list_adjustments(disk, settings.venues)]
        _show(rows, ("time", "id", "venue", "kind", "reason", "summary"), as_json)
        return
    if order_id and (found := trace_order(disk, order_id)):
        _show_steps(found.steps, {"order": order_row(found.order)}, as_json)
        return
    for wall_ns, fact in list_adjustments(disk, settings.venues) if order_id else ():
        if fact.id == order_id:
            subject = {"order": None, "adjustment": _adjustment_row(wall_ns, fact)}
            _show_steps([adjustment_step(wall_ns, fact)], subject, as_json)
            return
    raise InputError(
        f"{disk.root}: there is no order {order_id!r}; see `bulkhead orders`,"
        " or `bulkhead trace --adjustments`"
    )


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


def _adjustment_row(wall_ns: int, fact: Adjusted) -> Row:
    row = {key: getattr(fact, key) for key in ("id", "venue", "kind", "order_id", "reason")}
    return {"time": local_time(wall_ns), **row, "summary": " ".join(fact.summary)}


def _show_steps(steps: list[Step], subject: Row, as_json: bool) -> None:
    rows = [
        {"time": local_time(step.wall_ns), "elapsed_us": (step.wall_ns - steps[0].wall_ns) // 1000}
        | step._asdict()
        for step in steps
    ]
    if as_json:
        print_json(subject | {"steps": rows})
    else:
        _show(rows, ("time", "elapsed_us", "actor", "event", "text"), as_json)


def _position_row(position: Position, strategy: str | None) -> Row:
    row = position_row(position) | ({} if strategy is None else {"strategy": strategy})
    return row | {key: row[key] or None for key in ("long_price", "short_price")}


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


def _export(path: Path, rows: list[Row], columns: Sequence[str], as_json: bool) -> None:
    """Times become text: a spreadsheet keeps only 15 digits of a number."""
    as_text = {"market_time": market_time_text, "created_wall_ns": local_time}
    cells = (
        [as_text[key](row[key]) if key in as_text else row[key] for key in columns] for row in rows
    )
    try:
        write_csv(path, [key.removesuffix("_wall_ns") for key in columns], cells)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    if as_json:
        print_json({"file": str(path), "rows": len(rows)})
    else:
        print_line(f"Wrote {len(rows)} rows to {path}.")


def _show(rows: list[Row], columns: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(rows)
    else:
        print_table(columns, ([_cell(row[column]) for column in columns] for row in rows))


def _cell(value: object) -> object:
    return f"{value:.4f}".removesuffix("00") if isinstance(value, float) else value
