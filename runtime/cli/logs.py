"""`logs`: every actor's log as one, in order of time."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from enum import StrEnum
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Final

import orjson
import typer

from runtime.cli.output import (
    DEFAULT_CONFIG,
    ConfigOption,
    local_time,
    print_json,
    print_line,
)
from runtime.core.loader import load_config, locate
from runtime.core.process.logs import OLD_FILES
from runtime.core.settings import suggest
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError

_POLL_SECONDS: Final = 0.2
_HEAD: Final = {"wall_ns": int, "level": str, "actor": str, "event": str}
Entry = dict[str, Any]


class Level(StrEnum):
    INFO = "info"
    WARNING = "warning"


def logs(
    config: ConfigOption = DEFAULT_CONFIG,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Go on printing new lines, until Ctrl-C.")
    ] = False,
    actor: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this actor. May be repeated.")
    ] = None,
    level: Annotated[Level, typer.Option(help="Only this level and worse.")] = Level.INFO,
    lines: Annotated[
        int, typer.Option("--lines", "-n", min=0, max=10**6, help="How many past lines to show.")
    ] = 100,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a JSON list; with --follow, one object a line.")
    ] = False,
) -> None:
    """Show the logs of all actors, merged by time. Also works on a stopped system."""
    folder, names = _find(config)
    for name in actor or ():
        if name not in names:
            hint = suggest(name, names) or f"; there are {', '.join(sorted(names))}"
            raise InputError(f"{folder}: there is no log of {name!r}{hint}")

    def wanted(entry: Entry) -> bool:
        return level is Level.INFO or entry["level"] != Level.INFO

    show = _print_compact if as_json else _print_text
    with contextlib.closing(MergedLogs(folder, actor, wanted)) as merged:
        past = merged.latest(lines)
        if as_json and not follow:
            print_json(past)
            return
        with contextlib.suppress(KeyboardInterrupt):
            for entry in chain(past, merged.follow() if follow else ()):
                show(entry)


class MergedLogs:
    """`latest` and then each `news` give every line once. No actors means all, later ones too."""

    def __init__(
        self, folder: Path, actors: list[str] | None, wanted: Callable[[Entry], bool]
    ) -> None:
        self._folder = folder
        self._actors = actors
        self._wanted = wanted
        self._tails: dict[str, _Tail] = {}

    def latest(self, count: int) -> list[Entry]:
        # One more, since even with a count of 0 each tail must be read to find its end.
        merged = self._merge(lambda tail: [*islice(self._parse(tail.past()), count + 1)][::-1])
        return merged[max(len(merged) - count, 0) :]

    def news(self) -> list[Entry]:
        return self._merge(lambda tail: list(self._parse(tail.news())))

    def follow(self) -> Iterator[Entry]:
        while True:
            time.sleep(_POLL_SECONDS)
            yield from self.news()

    def close(self) -> None:
        for tail in self._tails.values():
            tail.close()

    def _merge(self, read: Callable[["_Tail"], list[Entry]]) -> list[Entry]:
        for name in self._actors or _logged_names(self._folder):
            if name not in self._tails:
                self._tails[name] = _Tail(self._folder / f"{name}.jsonl")
        try:
            entries = chain.from_iterable(map(read, self._tails.values()))
            return sorted(entries, key=itemgetter("wall_ns"))
        except OSError as error:
            place = error.filename or self._folder
            raise InputError(f"{place}: cannot read: {error.strerror}") from None

    def _parse(self, lines: Iterator[bytes]) -> Iterator[Entry]:
        for line in lines:
            try:
                entry = orjson.loads(line)
            except orjson.JSONDecodeError:  # torn by a full disk
                continue
            is_entry = isinstance(entry, dict) and all(
                isinstance(entry.get(key), kind) for key, kind in _HEAD.items()
            )
            if is_entry and self._wanted(entry):
                yield entry


class _Tail:
    """Holds one actor's newest file open, and so keeps its place when the file is renamed."""

    def __init__(self, path: Path) -> None:
        self._paths = [path, *(Path(f"{path}.{age + 1}") for age in range(OLD_FILES))]
        self._file: BinaryIO | None = None

    def past(self) -> Iterator[bytes]:
        """Newest first."""
        files = self._open_newer()
        self._file = files[0] if files else None
        try:
            for file in files:
                yield from reversed(_whole_lines(file))
        finally:
            for file in files[1:]:
                file.close()

    def news(self) -> Iterator[bytes]:
        newer = self._open_newer()
        if self._file:
            yield from _whole_lines(self._file)
        for file in reversed(newer):
            self.close()
            self._file = file
            yield from _whole_lines(file)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _open_newer(self) -> list[BinaryIO]:
        """Newest first. Files only move the same way, so a rotation cannot hide one."""
        files: list[BinaryIO] = []
        for path in self._paths:
            with contextlib.suppress(FileNotFoundError):
                file = path.open("rb")
                if self._file and os.path.sameopenfile(file.fileno(), self._file.fileno()):
                    file.close()
                    break
                if any(os.path.sameopenfile(file.fileno(), each.fileno()) for each in files):
                    file.close()
                else:
                    files.append(file)
        return files


def _whole_lines(file: BinaryIO) -> list[bytes]:
    *lines, unfinished = file.read().split(b"\n")
    file.seek(-len(unfinished), os.SEEK_CUR)
    return lines


def _find(path: Path) -> tuple[Path, set[str]]:
    """The logs' folder and the actors. A half-edited config must not hide the logs."""
    try:
        config = load_config(path)
    except InputError:
        config = locate(path)
        if not Path(config.state, "logs").is_dir():
            raise
    folder = Path(config.state, "logs")
    return folder, {SUPERVISOR, *config.actors_on(""), *_logged_names(folder)}


def _logged_names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.jsonl"))


def _print_compact(entry: Entry) -> None:
    sys.stdout.buffer.write(orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE))
    sys.stdout.buffer.flush()


def _print_text(entry: Entry) -> None:
    fields = [f"{key}={value}" for key, value in entry.items() if key not in (*_HEAD, "text")]
    head = f"{local_time(entry['wall_ns'])} {entry['level']:7} {entry['actor']:10} {entry['event']}"
    print_line("  ".join(filter(None, (head, str(entry.get("text", "")), " ".join(fields)))))
