"""Chooses between the order path as mypyc compiled it and the same modules as source.

Compiled modules call each other directly, so it is all of them or none. They are used only while
their sources are as they were at the build: an edit must never be silently ignored.
"""

import os
import sys
import zlib
from collections.abc import Iterable
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from typing import Final

import msgspec

SWITCH: Final = "BULKHEAD_INTERPRETED"
MANIFEST: Final = "runtime/_order_path.json"

_ROOT: Final = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


class _Manifest(msgspec.Struct):
    compiled: list[str] = []
    sources: dict[str, int] = {}
    failure: str = ""


class _SourceFinder:
    """Python would prefer any compiled file that a build has left beside a source."""

    def __init__(self, compiled: Iterable[str]) -> None:
        self._compiled = frozenset(compiled)

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        file = f"{name.replace('.', '/')}.py"
        if not name.startswith(("runtime.", "actors.")) or file in self._compiled:
            return None
        source = os.path.join(_ROOT, file)
        return spec_from_file_location(name, source) if os.path.isfile(source) else None


def checksum(file: str) -> int | None:
    try:
        with open(os.path.join(_ROOT, file), "rb") as source:
            return zlib.crc32(source.read())
    except FileNotFoundError:
        return None


@cache
def _manifest() -> _Manifest:
    try:
        with open(os.path.join(_ROOT, MANIFEST), "rb") as file:
            return msgspec.json.decode(file.read(), type=_Manifest)
    except FileNotFoundError:
        return _Manifest()


@cache
def why_interpreted() -> str:
    """Empty if the order path runs compiled."""
    if os.environ.get(SWITCH):
        return f"{SWITCH} is set"
    if not _manifest().compiled:
        return _manifest().failure or "the install did not compile it"
    for file, built in _manifest().sources.items():
        if checksum(file) != built:
            return f"{file} has changed since the install"
    return ""


def choose() -> None:
    """Due before any of those modules is imported."""
    sys.meta_path.insert(0, _SourceFinder(() if why_interpreted() else _manifest().compiled))
