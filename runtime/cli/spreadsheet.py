"""CSV that a spreadsheet opens as it was meant."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Excel takes a file for UTF-8 only if it has a BOM. Raises OSError."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    """Text that would be run as a formula, or read as a date like 3-1, gets an apostrophe."""
    if not isinstance(cell, str):
        return cell
    first, dash, rest = cell.partition("-")
    is_like_date = bool(dash) and first.isdecimal() and rest.isdecimal()
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_formula or is_like_date else cell
