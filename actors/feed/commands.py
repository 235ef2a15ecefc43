"""The commands `bulkhead feed import` and `bulkhead feed verify`."""

import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, TypeVar

import msgspec
import typer

from actors.feed.recording import read_frames
from actors.feed.szse.importing import CsvOptions, cells, find_files, import_source
from actors.feed.szse.importing.columns import MAX_SCALE, ColumnMap, read_column_map
from actors.feed.szse.verify import verify
from actors.feed.szse.wire import WireError
from runtime.cli.output import JsonFlag, print_error, print_json, print_line
from runtime.cli.progress import progress_bar
from runtime.model.errors import InputError

T = TypeVar("T")
UnfinishedFlag = Annotated[
    bool,
    typer.Option("--unfinished", help="Accept a file cut short, or still being written."),
]


def import_command(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE...", help="Files or folders, all of one format."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The recording to write.")],
    columns: Annotated[
        Path | None,
        typer.Option(metavar="MAP.toml", help="CSV: headers and codes that are not known."),
    ] = None,
    symbol: Annotated[str, typer.Option(help="CSV: the security, if no column has it.")] = "",
    date: Annotated[str, typer.Option(help="CSV: the day, if no column has it.")] = "",
    price_scale: Annotated[
        int | None, typer.Option(min=1, max=MAX_SCALE, help="CSV: what it writes for one yuan.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Convert vendor CSV, pcap, pcapng or raw frames to a recording."""
    column_map = read_column_map(columns) if columns else ColumnMap()
    if price_scale:
        column_map = msgspec.structs.replace(column_map, price_scale=price_scale)
    options = CsvOptions(
        column_map=column_map,
        security=_option("--symbol", symbol, cells.security) if symbol else "",
        day=_option("--date", date, cells.day) if date else 0,
    )
    files = find_files(sources)
    with progress_bar("Importing", sum(map(os.path.getsize, files))) as advance:
        imported = import_source(files, output, advance, options)
    for warning in imported.warnings:
        print_error(f"warning: {warning}")
    if more := imported.warning_count - len(imported.warnings):
        print_error(f"warning: and {more:,} more")
    if as_json:
        print_json({"output": str(output), **asdict(imported)})
    else:
        day = f" on {imported.trading_day}" if imported.trading_day else ""
        print_line(f"{output}: {imported.ticks:,} ticks and {imported.snapshots:,} snapshots{day}")


def verify_command(
    file: Annotated[Path, typer.Argument(help="A recording, or raw frames.")],
    unfinished: UnfinishedFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Rebuild books from ticks and hold them against the snapshots. Exits 1 on a mismatch."""
    with progress_bar(
        "Verifying", os.path.getsize(file) if os.path.isfile(file) else None
    ) as advance:
        try:
            frames = read_frames(file, allow_unfinished=unfinished, on_progress=advance)
            result = verify(frame for _, frame in frames)
        except WireError as error:
            raise InputError(f"{file}: a frame is damaged: {error}") from None
    if not result.snapshots:
        result.mismatches.append("there is no snapshot to hold the books against")
    passed = result.ok and result.snapshots > 0
    if as_json:
        print_json({"ok": passed, **asdict(result)})
    else:
        print_line(
            f"{file}: {result.ticks:,} ticks; {result.matched:,} of {result.snapshots:,}"
            " snapshots matched"
        )
        for title, findings in (
            ("Not checked", result.unchecked),
            ("First mismatches", result.mismatches),
        ):
            if findings:
                print_line(f"{title}:")
            for finding in findings:
                print_line(f"  {finding}")
    if not passed:
        raise typer.Exit(1)


def _option(name: str, text: str, convert: Callable[[str], T]) -> T:
    try:
        return convert(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
