"""`settle read` and `settle reconcile`."""

import contextlib
import io
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import astuple
from itertools import islice
from pathlib import Path
from typing import IO, Annotated, Final

import orjson
import typer

from actors.risk.ledger.history import read_history
from actors.risk.settlement.files import cells, columns, stream_file
from actors.risk.settlement.folder import choose, load_day, load_day_before
from actors.risk.settlement.reconcile import Reconciliation
from actors.risk.settlement.records import FILES, Record, Trade
from runtime.cli.output import (
    DEFAULT_CONFIG,
    ConfigOption,
    JsonFlag,
    print_json,
    print_line,
    print_table,
)
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.model.errors import InputError

_TABLE_ROWS: Final = 10_000  # a longer file is shown as several tables


def read(
    file: Annotated[Path, typer.Argument(help="A settlement file.")],
    file_type: Annotated[
        str | None,
        typer.Option("--type", help=f"For a file whose name does not say: {', '.join(FILES)}."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a broker's settlement file (JR/T 0087)."""
    kind = FILES[choose("--type", "type", list(FILES), file_type.lower())] if file_type else None
    # Held on disk until the last row has been read, so that a bad file prints nothing.
    with tempfile.TemporaryFile() as held:
        (_write_json if as_json else _write_tables)(stream_file(file, kind), held)
        held.seek(0)
        sys.stdout.flush()
        shutil.copyfileobj(held, sys.stdout.buffer)


def reconcile(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The broker's settlement files.")],
    config: ConfigOption = DEFAULT_CONFIG,
    venue: Annotated[str | None, typer.Option(help="The venue, if there are several.")] = None,
    day: Annotated[
        int | None, typer.Option(metavar="YYYYMMDD", help="The day, if DIR has several.")
    ] = None,
    account: Annotated[
        str | None, typer.Option(help="The fund account, if the files have several.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Hold the broker's trades, fees, positions and funds against our journal.

    Exits 1 if there is any break.
    """
    broker = load_day(folder, day, account)
    settings = load_config(config)
    history = read_history(FolderDisk(Path(settings.state)))
    if not venue and folder.resolve().parent.name in settings.venues:
        venue = folder.resolve().parent.name
    venue = choose(config, "venue", list(settings.venues), venue)
    days = sorted(each for name, each in history.sessions if name == venue and each)
    if broker.day not in days:
        known = ", ".join(map(str, days[-20:])) or "none"
        raise InputError(
            f"{settings.state}: no journal of {venue} for {broker.day}; the days here are: {known}"
        )
    earliest = max((each for each in days if each < broker.day), default=0)
    before = load_day_before(folder, broker, earliest)
    result = Reconciliation(history, venue, settings.instruments, broker, before)
    findings = result.run()
    breaks, notes = findings.breaks, findings.notes
    fills, trades = len(result.fills), len(broker.rows(Trade))
    if as_json:
        subject = {"venue": venue, "day": broker.day, "account": broker.account}
        print_json({**subject, "fills": fills, "trades": trades, "breaks": breaks, "notes": notes})
    else:
        if breaks:
            print_table(("break", "subject", "ours", "broker", "detail"), map(astuple, breaks))
        for note in notes:
            print_line(f"note: {note}")
        print_line(
            f"{venue}, account {broker.account}, {broker.day}: our fills {fills:,},"
            f" the broker's trades {trades:,}, breaks {len(breaks):,}"
        )
    if breaks:
        raise typer.Exit(1)


def _write_json(records: Iterator[Record], out: IO[bytes]) -> None:
    before = b"["
    for record in records:
        out.write(before + orjson.dumps([_to_json(record)], None, orjson.OPT_INDENT_2)[1:-2])
        before = b","
    out.write(b"[]\n" if before == b"[" else b"\n]\n")


def _write_tables(records: Iterator[Record], out: IO[bytes]) -> None:
    while page := list(islice(records, _TABLE_ROWS)):
        with contextlib.redirect_stdout(io.StringIO()) as text:
            print_table(page[0].__struct_fields__, map(cells, page))
        out.write(text.getvalue().encode(sys.stdout.encoding, "backslashreplace"))
    if not out.tell():
        out.write(b"no records\n")


def _to_json(record: Record) -> dict[str, object]:
    values = ((name, form, getattr(record, name)) for name, form, _ in columns(type(record)))
    return {name: None if value is None else form.to_json(value) for name, form, value in values}
