"""The `bulkhead feed` commands."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress as ProgressBars

from actors.feed.importing import import_source, source_bytes
from actors.feed.recording import Progress, read_frames
from actors.feed.szse.wire import WireError
from actors.feed.verify import verify
from runtime.cli.output import JsonFlag, print_error, print_json, print_line
from runtime.model.errors import InputError

app = typer.Typer(help="Import and check market data.", no_args_is_help=True)


@app.command("import")
def import_command(
    source: Annotated[Path, typer.Argument(help="A vendor's CSV folder: one security, one day.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The recording to write.")],
    as_json: JsonFlag = False,
) -> None:
    """Convert a vendor's CSV folder to a recording."""
    with _progress("Importing", source_bytes(source)) as advance:
        imported = import_source(source, output, advance)
    if imported.unknown_references:
        print_error(
            f"warning: {source}: {imported.unknown_references:,} references name an order that is"
            " missing or used up, so books rebuilt from this recording may be wrong"
        )
    if as_json:
        print_json({"output": str(output), **asdict(imported)})
    else:
        print_line(
            f"{output}: {imported.ticks:,} ticks and {imported.snapshots:,} snapshots"
            f" of {imported.symbol} on {imported.trading_day}"
        )


@app.command("verify")
def verify_command(
    file: Annotated[Path, typer.Argument(help="A recording, or raw frames.")],
    as_json: JsonFlag = False,
) -> None:
    """Rebuild books from ticks and hold them against the snapshots. Exits 1 on a mismatch."""
    with _progress("Verifying", os.path.getsize(file) if os.path.isfile(file) else None) as advance:
        try:
            result = verify(frame for _, frame in read_frames(file, on_progress=advance))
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
        if not passed:
            print_line("First mismatches:")
        for mismatch in result.mismatches:
            print_line(f"  {mismatch}")
    if not passed:
        raise typer.Exit(1)


@contextmanager
def _progress(title: str, total_bytes: int | None) -> Iterator[Progress]:
    console = Console(stderr=True)
    with ProgressBars(console=console, transient=True, disable=not console.is_terminal) as bars:
        task = bars.add_task(title, total=total_bytes)
        yield lambda read_bytes: bars.advance(task, read_bytes)
