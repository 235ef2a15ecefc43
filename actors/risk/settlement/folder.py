"""Gathers one account's files for one day from a folder."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from actors.risk.settlement.files import day_of, parse_name, stream_file
from actors.risk.settlement.records import FILE_TYPES, Record
from runtime.model.errors import InputError

R = TypeVar("R", bound=Record)


@dataclass
class BrokerDay:
    day: int
    account: str
    files: dict[type[Record], list[Record]] = field(default_factory=dict)  # those that are there

    def rows(self, kind: type[R]) -> list[R]:
        return [row for row in self.files.get(kind, ()) if isinstance(row, kind)]


def load_day(folder: Path, day: int | None = None, account: str | None = None) -> BrokerDay:
    """The day and the account may be left out where the folder has only one."""
    days = _files_by_day(folder)
    if not days:
        raise InputError(f"{folder}: no file is named like 0001trddata20260105_710685288.txt")
    day = int(choose(folder, "day", [str(each) for each in days], day and str(day)))
    files, accounts = _read(days[day], day, account)
    return _of_account(files, day, choose(folder, "account", list(accounts), account))


def load_day_before(folder: Path, today: BrokerDay, earliest: int) -> BrokerDay | None:
    """The latest earlier files, here or in a folder beside this one that is named for its day."""
    days = _files_by_day(folder)
    if folder.resolve().name == str(today.day):
        for other in folder.resolve().parent.iterdir():
            dated = other.is_dir() and re.fullmatch(r"\d{8}", other.name)
            if dated and earliest <= int(other.name) < today.day:
                days = _files_by_day(other) | days
    day = max((day for day in days if earliest <= day < today.day), default=0)
    if not day:
        return None
    files, _ = _read(days[day], day, today.account)
    return _of_account(files, day, today.account)


def choose(place: object, what: str, known: list[str], wanted: str | int | None) -> str:
    """The wanted one of those known, or else the only one."""
    listed = ", ".join(sorted(known)[:20]) or "none"
    if wanted and wanted not in known:
        raise InputError(f"{place}: there is no {what} {wanted}; found: {listed}")
    if not wanted and not known:
        raise InputError(f"{place}: no {what} is named")
    if not wanted and len(known) > 1:
        raise InputError(f"{place}: choose with --{what} from: {listed}")
    return str(wanted or known[0])


def _files_by_day(folder: Path) -> dict[int, list[Path]]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".txt")
    except OSError as error:
        raise InputError(f"{folder}: cannot list: {error.strerror or error}") from None
    days: dict[int, list[Path]] = defaultdict(list)
    for path in paths:
        kind, day = parse_name(path.name)
        if kind and not path.name.startswith("."):
            for each in [day] if day else {day_of(row.date) for row in stream_file(path)}:
                days[each].append(path)
    return dict(days)


def _read(
    paths: list[Path], day: int, account: str | None
) -> tuple[dict[Path, list[Record]], set[str]]:
    """The rows of one account, by default the first, and the names of all accounts."""
    files: dict[Path, list[Record]] = {path: [] for path in paths}
    accounts = set()
    for path, rows in files.items():
        is_named_for_day = parse_name(path.name)[1]
        for row in stream_file(path):
            if day_of(row.date) == day:
                account = account or row.account
                accounts.add(row.account)
                if row.account == account:
                    rows.append(row)
            elif is_named_for_day:
                raise InputError(f"{path}: named for {day}, but a row is dated {row.date}")
    return files, accounts


def _of_account(files: dict[Path, list[Record]], day: int, account: str) -> BrokerDay:
    found = BrokerDay(day, account)
    for path, own in files.items():
        if kind := parse_name(path.name)[0]:
            if own and found.files.get(kind):
                raise InputError(f"{path}: a second {FILE_TYPES[kind]} file for {account} on {day}")
            found.files.setdefault(kind, []).extend(own)
    return found
