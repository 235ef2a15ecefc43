"""Reads and writes settlement files: one record a line, fields split by "@", in GBK."""

import contextlib
import datetime
import functools
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import filterfalse, islice
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple, get_args, get_type_hints

from actors.risk.settlement.fields import SEPARATOR, Form
from actors.risk.settlement.records import FILE_TYPES, FILES, Record
from runtime.core.text_files import MAX_LINE_CHARACTERS, checked_lines, detect_encoding, read_bytes
from runtime.model.errors import InputError

MAX_FILE_MEGABYTES: Final = 100

_SAMPLE_LINES: Final = 200
_GBK: Final = "gb18030"  # the same bytes for all that GBK has
_NAME: Final = re.compile(rf"({'|'.join(FILES)})[-_.]?(\d{{8}})?", re.IGNORECASE)


class Column(NamedTuple):
    name: str
    form: Form
    optional: bool


@functools.cache
def columns(kind: type[Record]) -> list[Column]:
    hints = get_type_hints(kind, include_extras=True)
    parts = ((name, get_args(hints[name])) for name in kind.__struct_fields__)
    return [Column(name, form, type(None) in get_args(held)) for name, (held, form) in parts]


def day_of(date: datetime.date) -> int:
    return date.year * 10_000 + date.month * 100 + date.day


def file_name(kind: type[Record], sender: str, day: int, receiver: str) -> str:
    return f"{sender}{FILE_TYPES[kind]}{day}_{receiver}.txt"


def parse_name(name: str) -> tuple[type[Record] | None, int | None]:
    """The type and the day, as far as the name gives them."""
    match = _NAME.search(name)
    if not match:
        return None, None
    return FILES[match[1].lower()], int(match[2]) if match[2] else None


def cells(record: Record) -> list[str]:
    values = ((form, getattr(record, name)) for name, form, _ in columns(type(record)))
    return ["" if value is None else form.write(value) for form, value in values]


def encode(records: Iterable[Record]) -> bytes:
    return "".join(SEPARATOR.join(cells(record)) + "\r\n" for record in records).encode(_GBK)


def read_file(path: Path, kind: type[Record] | None = None) -> list[Record]:
    """All of stream_file at once."""
    return list(stream_file(path, kind))


def stream_file(path: Path, kind: type[Record] | None = None) -> Iterator[Record]:
    """Without `kind`, the file's name tells the type, or else the number of fields does."""
    kind = kind or parse_name(path.name)[0]
    try:
        with _seekable(path) as file:
            if file.seek(0, io.SEEK_END) > MAX_FILE_MEGABYTES << 20:
                raise InputError(f"{path}: over {MAX_FILE_MEGABYTES} MB long")
            file.seek(0)
            yield from _parse(path, file, _encoding(path, file, kind), kind)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None


def _seekable(path: Path) -> BinaryIO:
    return path.open("rb") if path.is_file() else io.BytesIO(read_bytes(path, MAX_FILE_MEGABYTES))


def _encoding(path: Path, file: BinaryIO, kind: type[Record] | None) -> str:
    """The wrong one may swallow a separator or find one, and then fails on a sample."""
    encoding = detect_encoding(file)
    if encoding != "utf-8":
        return encoding
    text = io.TextIOWrapper(file, encoding, errors="replace")
    lines = iter(functools.partial(text.readline, MAX_LINE_CHARACTERS), "")
    sample = "".join(islice(filterfalse(str.isascii, lines), _SAMPLE_LINES))
    text.detach().seek(0)
    # Short GBK text can be valid UTF-8, but then spells odd letters instead of Chinese.
    is_chinese = re.search("[\u3000-\u9fff\uff00-\uffef]", sample)
    likeliest_first = [encoding, _GBK] if is_chinese else [_GBK, encoding]
    for each in likeliest_first:
        with contextlib.suppress(InputError):
            list(_parse(path, io.BytesIO(sample.encode()), each, kind))
            return each
    return likeliest_first[0]


def _parse(
    path: Path, file: BinaryIO, encoding: str, kind: type[Record] | None
) -> Iterator[Record]:
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        for number, line in enumerate(checked_lines(path, text), start=1):
            fields = [field.strip() for field in line.rstrip("\x1a").split(SEPARATOR)]
            if any(fields):
                try:
                    kind = kind or _kind_by_width(len(fields))
                    yield _record(kind, fields)
                except ValueError as error:
                    raise InputError(f"{path}: line {number}: {error}") from None


@functools.lru_cache(maxsize=1024)
def _value(parse: Callable[[str], object], text: str) -> object:
    """Most values repeat from row to row, so the records that are kept share them."""
    return parse(text)


def _kind_by_width(width: int) -> type[Record]:
    names = [name for name, kind in FILES.items() if len(columns(kind)) == width]
    if not names:
        raise ValueError(f"no settlement file has {width} fields split by {SEPARATOR!r}")
    if len(names) > 1:
        raise ValueError(f"{' and '.join(names)} both have {width} fields; choose with --type")
    return FILES[names[0]]


def _record(kind: type[Record], fields: list[str]) -> Record:
    layout = columns(kind)
    if len(fields) != len(layout):
        raise ValueError(
            f"{FILE_TYPES[kind]} has {len(layout)} fields split by {SEPARATOR!r},"
            f" but this line has {len(fields)}"
        )
    values = {}
    for number, ((name, form, optional), text) in enumerate(zip(layout, fields, strict=True), 1):
        if not text and not optional:
            raise ValueError(f"field {number} ({name}) is empty")
        try:
            values[name] = _value(form.parse, text) if text else None
        except ValueError as error:
            raise ValueError(f"field {number} ({name}): {error}") from None
    return kind(**values)  # type: ignore[arg-type]
