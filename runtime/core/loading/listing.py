"""Reads a table that a config names, and accounts for all in it that is not used."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from runtime.core.tables import Columns, Header, Row, header_key, read_table

_TOTAL: Final = re.compile(
    r"(合计|总计|小计|汇总|合計|總計|(sub|grand)?totals?|sum)[:\d()条]*|共\d+条"
)
_MAX_NAMED: Final = 20


@dataclass(frozen=True)
class Layout:
    columns: Columns
    exported: Columns  # other programs' headers, which count where none of ours is there
    required: Collection[str]
    stems: Columns  # parts of a header that suggest a column
    defaults: Columns  # cells that say the same as no cell


class Listing:
    """Yields the rows but for totals. `warnings` is complete once they have all been taken."""

    def __init__(self, path: Path, layout: Layout, warnings: list[str]) -> None:
        self._path, self._layout, self._warnings = path, layout, warnings
        self._lines: dict[str, list[int]] = {}  # by cause

    def warn(self, row: Row, cause: str) -> None:
        self._lines.setdefault(cause, []).append(row.line)

    def __iter__(self) -> Iterator[Row]:
        layout, header = self._layout, None
        optional = layout.columns.keys() - layout.required
        near_misses: dict[int, str] = {}
        ignored: dict[int, str] = {}
        for row in read_table(
            self._path, layout.columns, optional=optional, fallbacks=layout.exported
        ):
            if header is None:
                header = row.header
                near_misses = self._near_misses(header)
            if _is_total(row):
                continue
            for position, cell in row.unread().items():
                title = header.cells[position].strip()[:40]
                ignored[position] = repr(title) if title else f"number {position + 1}"
                meant = near_misses.get(position)
                if meant and cell.lower() not in layout.defaults.get(meant, ("0",)):
                    raise row.error(
                        f"the column {title!r} (line {header.line}) would be ignored; did you mean"
                        f" {meant!r}? If not, give it a name less like that"
                    )
            if cut := [name for name in header.positions if row.ends_before(name)]:
                self.warn(row, f"the row ends before {', '.join(cut)}, so the defaults apply")
            yield row
        if ignored:
            titles = _some([ignored[position] for position in sorted(ignored)])
            self._warnings.append(f"{self._path}: these columns are ignored: {titles}")
        if header and header.rows_above:
            self._lines["it is above the header, and is ignored"] = header.rows_above
        for cause, lines in self._lines.items():
            self._warnings.append(f"{self._path}: line {_some(list(map(str, lines)))}: {cause}")

    def _near_misses(self, header: Header) -> dict[int, str]:
        """By position, the absent column that a header resembles."""
        layout = self._layout
        return {
            position: name
            for position, key in enumerate(map(header_key, header.cells))
            for name in layout.columns
            if name not in header.positions
            and (
                _is_slip(key, header_key(name))
                or any(stem in key for stem in layout.stems.get(name, ()))
                or key.partition("(")[0] in map(header_key, (name, *layout.columns[name]))
            )
        }


def _is_total(row: Row) -> bool:
    symbol = row.text("symbol")
    cells = [symbol] if symbol.strip("-") else row.cells
    return any(_TOTAL.fullmatch(header_key(cell)) for cell in cells)


def _is_slip(typed: str, name: str) -> bool:
    """One letter is added, dropped or moved. In a long name it may also be a wrong one."""
    if abs(len(typed) - len(name)) > 1:
        return False
    if len(name) < 5:
        return typed == f"{name}s" or sorted(typed) == sorted(name)
    if len(name) < 7 and len(typed) == len(name):
        return sorted(typed) == sorted(name)
    return bool(_shortened(typed) & _shortened(name))


def _shortened(word: str) -> set[str]:
    return {word[:at] + word[at + 1 :] for at in range(len(word) + 1)}


def _some(items: list[str]) -> str:
    more = len(items) - _MAX_NAMED
    return ", ".join(items[:_MAX_NAMED]) + (f" and {more:,} more" if more > 0 else "")
