"""Parses a user's TOML within bounds, and names the characters that word processors put in."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any, Final

from runtime.model.errors import InputError

MAX_DEPTH: Final = 100

# The parser's time and memory grow with the square of a dotted key's length.
_KEY_PART: Final = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_KEY: Final = re.compile(rf"(?m)(?:^|[{{,])[ \t\[]*+(?:{_KEY_PART}){{{MAX_DEPTH}}}")
_QUOTES: Final = {**dict.fromkeys("“”„«»「」", '"'), **dict.fromkeys("\u2018\u2019", "'")}


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Raises InputError with the file, the line and the cause."""
    too_deep = InputError(f"{path}: tables or lists are nested more than {MAX_DEPTH} deep")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = _lookalike(text, str(error))
        raise InputError(f"{path}: {error}, so it is not valid TOML{hint}") from None
    level: list[Any] = [table]
    for _ in range(MAX_DEPTH + 1):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise too_deep
    return table


def _lookalike(text: str, error: str) -> str:
    """A hint about the character at the error, or else the nearest one before it in its line."""
    place = re.search(r"at line (\d+), column (\d+)", error)
    lines = text.split("\n")
    line = lines[int(place[1]) - 1][: int(place[2])] if place else lines[-1]
    for char in reversed(line):
        plain = _QUOTES.get(char) or unicodedata.normalize("NFKC", char)
        if unicodedata.category(char) == "Cf":
            advice = "delete it"
        elif plain != char and plain.isascii():
            advice = "type a plain space instead" if plain == " " else f"type {plain} instead"
        else:
            continue
        name = "curly quote" if char in _QUOTES else unicodedata.name(char, "character").lower()
        return f"; the line has a {name} (U+{ord(char):04X}): {advice}"
    return ""
