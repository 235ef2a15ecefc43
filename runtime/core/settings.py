"""Turns a table of the config into a typed Struct, with errors that say what to change."""

import difflib
import re
from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from runtime.model.errors import InputError

T = TypeVar("T")

_UNKNOWN_KEY = re.compile(r"Object contains unknown field `(.*)`")
_MISSING_KEY = re.compile(r"Object missing required field `(.*)`")


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The base of every config table. A subclass must repeat frozen=True and kw_only=True."""


def parse_settings(table: Any, settings_type: type[T], file: str, place: str) -> T:
    """`place` is the table's dotted name, or empty for the top of the file."""
    try:
        return msgspec.convert(table, settings_type)
    except msgspec.ValidationError as error:
        cause, _, inner = str(error).partition(" - at `$")
        place = (place + inner.rstrip("`")).lstrip(".")
        if unknown := _UNKNOWN_KEY.match(cause):
            known = _keys(msgspec.inspect.type_info(settings_type))
            cause = f"unknown key {unknown[1]!r}{suggest(unknown[1], known)}"
        elif missing := _MISSING_KEY.match(cause):
            cause = f"the key {missing[1]!r} is missing"
        else:
            cause = cause[0].lower() + cause[1:]
        raise InputError(f"{file}: [{place}]: {cause}" if place else f"{file}: {cause}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A hint to put at the end of a message, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _keys(info: msgspec.inspect.Type) -> set[str]:
    if isinstance(info, msgspec.inspect.StructType):
        names = {field.encode_name for field in info.fields}
        return names.union(*(_keys(field.type) for field in info.fields))
    if isinstance(info, msgspec.inspect.DictType):
        return _keys(info.value_type)
    if isinstance(info, msgspec.inspect.UnionType):
        return set().union(*map(_keys, info.types))
    return set()
