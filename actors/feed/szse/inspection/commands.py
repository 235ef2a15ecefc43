"""The commands `bulkhead feed dump` and `bulkhead feed info`."""

import base64
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Annotated, Final, TypeVar

import orjson
import typer

from actors.feed.szse.inspection.messages import (
    Filter,
    Message,
    MessageFile,
    parse_channel,
    parse_clock,
    parse_symbol,
    parse_type,
)
from actors.feed.szse.inspection.summary import Summary, summarise
from actors.feed.szse.layouts import LAYOUTS, MsgType
from runtime.cli.output import JsonFlag, print_json, print_line, print_table
from runtime.cli.progress import progress_bar
from runtime.model.errors import InputError
from runtime.model.market import DAY_DIGITS

_T = TypeVar("_T")

FileArgument = Annotated[Path, typer.Argument(help="A recording, or raw frames.")]

_LISTED: Final = 20  # rows of a table; --json has them all
# JSON lets these through, but a terminal obeys them.
_STEERING: Final = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def dump(
    file: FileArgument,
    symbols: Annotated[
        list[str] | None,
        typer.Option("--symbol", "-s", metavar="SYMBOL", help="Such as 000001.SZ or 000001."),
    ] = None,
    types: Annotated[
        list[str] | None,
        typer.Option(
            "--type", "-t", metavar="TYPE", help="A MsgType or its name, such as 300192 or order."
        ),
    ] = None,
    channels: Annotated[
        list[str] | None, typer.Option("--channel", metavar="NUMBER", help="A ChannelNo.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="From this market time: HH:MM[:SS[.sss]]."),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Before this market time.")
    ] = None,
    limit: Annotated[
        int | None,
        typer.Option("--limit", "-n", metavar="N", min=0, help="Stop after so many."),
    ] = None,
) -> None:
    """Print one JSON object a message, under the specification's field names.

    Values are as on the wire. Repeat --symbol, --type or --channel, or use commas, to name several.
    """
    wanted = Filter(
        _parse_all(symbols, parse_symbol),
        _parse_all(types, parse_type),
        _parse_all(channels, parse_channel),
        0 if start is None else parse_clock("--from", start),
        DAY_DIGITS if end is None else parse_clock("--to", end),
    )
    if wanted.start >= wanted.end:
        raise InputError(f"--to: {end} is not later than {start or '00:00'}")
    bar = progress_bar("Dumping", _size(file)) if _prints_to_a_file() else nullcontext()
    with bar as advance:
        source = MessageFile(file, advance)
        chosen = islice(filter(wanted.passes, source), limit and min(limit, sys.maxsize))
        _print_lines(map(_json_line, chosen))
    source.raise_problems()


def info(file: FileArgument, as_json: JsonFlag = False) -> None:
    """Count a file's messages by type, channel and symbol, and find its gaps and duplicates."""
    with progress_bar("Reading", _size(file)) as advance:
        source = MessageFile(file, advance)
        summary = summarise(source)
    if as_json:
        print_json(summary)
    else:
        _print_summary(file, summary)
    source.raise_problems()


def _parse_all(values: list[str] | None, parse: Callable[[str], _T]) -> frozenset[_T]:
    return frozenset(parse(part.strip()) for value in values or () for part in value.split(","))


def _size(file: Path) -> int | None:
    return os.path.getsize(file) if os.path.isfile(file) else None


def _prints_to_a_file() -> bool:
    """Anywhere else, a progress bar would be drawn over the lines or over a pager."""
    return stat.S_ISREG(os.fstat(1).st_mode)


def _json_line(message: Message) -> bytes:
    document = {"MsgType": message.msg_type, **message.fields, "received_ns": message.received_ns}
    if document.get("Password"):
        document["Password"] = "***"
    if "RawData" in document:
        document["RawData"] = base64.b64encode(message.fields["RawData"]).decode()
    if message.extra_bytes:
        document["extra_bytes"] = message.extra_bytes
    line = orjson.dumps(document, option=orjson.OPT_APPEND_NEWLINE)
    if line.isascii():
        return line
    return _STEERING.sub(lambda match: f"\\u{ord(match[0]):04x}", line.decode()).encode()


def _print_lines(lines: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(lines)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Else the interpreter would try the buffered lines again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"standard output: cannot write: {error.strerror}") from None


def _print_summary(file: Path, summary: Summary) -> None:
    print_line(
        f"{file}: {summary.messages:,} messages, with {summary.ticks:,} ticks"
        f" and {summary.snapshots:,} snapshots"
    )
    if summary.first_time and summary.last_time:
        print_line(f"From {_readable(summary.first_time)} to {_readable(summary.last_time)}")
    print_line(
        f"Ticks: {summary.missing_ticks:,} missing, {summary.duplicates:,} duplicated,"
        f" {summary.late_ticks:,} late"
    )
    if summary.extended_messages:
        print_line(f"Messages with bytes after their known fields: {summary.extended_messages:,}")
    types = [
        (msg_type, MsgType(msg_type).name.lower() if msg_type in LAYOUTS else "unknown", count)
        for msg_type, count in sorted({**summary.types, **summary.unknown_types}.items())
    ]
    _print_rows(("type", "name", "messages"), types, len(LAYOUTS) + _LISTED)
    _print_rows(("channel", "messages"), sorted(summary.channels.items()), 5 * _LISTED)
    busiest = sorted(summary.symbols.items(), key=lambda row: (-row[1], row[0]))
    _print_rows(("symbol", "messages"), busiest)
    gaps = [(gap.day, gap.channel, gap.first, gap.last) for gap in summary.gaps]
    _print_rows(("day", "channel", "first missing", "last missing"), gaps)


def _print_rows(
    columns: Sequence[str], rows: Sequence[Sequence[object]], most: int = _LISTED
) -> None:
    if rows:
        print_line("")
        print_table(columns, rows[:most])
    if len(rows) > most:
        print_line(f"and {len(rows) - most:,} more, which --json lists")


def _readable(time: int) -> str:
    return re.sub(r"^(....)(..)(..)(..)(..)(..)(...)$", r"\1-\2-\3 \4:\5:\6.\7", str(time))
