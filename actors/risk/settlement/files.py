"""Reads and writes settlement files: one record a line, fields split by "@", in GBK."""

import datetime
import functools
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Final, NamedTuple, get_args, get_type_hints

from actors.risk.settlement.fields import SEPARATOR, Form
from actors.risk.settlement.records import FILE_TYPES, FILES, Record
from runtime.core.text_files import checked_lines, detect_encoding, read_bytes
from runtime.model.errors import InputError

MAX_FILE_MEGABYTES: Final = 100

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
    """Without `kind`, the file's name tells the type, or else the number of fields does."""
    data = read_bytes(path, MAX_FILE_MEGABYTES)
    errors = []
    for encoding in _encodings(data):
        try:
            return _parse(path, data, encoding, kind or parse_name(path.name)[0])
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _encodings(data: bytes) -> list[str]:
    """Likeliest first. The wrong one may swallow a separator or find one, and then fails."""
    encoding = detect_encoding(io.BytesIO(data))
    if encoding != "utf-8" or data.isascii():
        return [encoding]
    # Short GBK text can be valid UTF-8, but then spells odd letters instead of Chinese.
    chinese = re.search("[\u3000-\u9fff\uff00-\uffef]", data.decode(errors="replace"))
    return [encoding, _GBK] if chinese else [_GBK, encoding]


def _parse(path: Path, data: bytes, encoding: str, kind: type[Record] | None) -> list[Record]:
    records = []
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    for number, line in enumerate(checked_lines(path, text), start=1):
        fields = [field.strip() for field in line.rstrip("\x1a").split(SEPARATOR)]
        if any(fields):
            try:
                kind = kind or _kind_by_width(len(fields))
                records.append(_record(kind, fields))
            except ValueError as error:
                raise InputError(f"{path}: line {number}: {error}") from None
    return records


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
            values[name] = form.parse(text) if text else None
        except ValueError as error:
            raise ValueError(f"field {number} ({name}): {error}") from None
    return kind(**values)  # type: ignore[arg-type]
