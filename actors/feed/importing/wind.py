"""Reads a folder of one security's day, as the vendor Wind exports it."""

import heapq
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Final, TypeVar

from actors.feed import snapshots
from actors.feed.importing.ticks import Execution, Order, Tick
from actors.feed.recording import Progress
from actors.feed.snapshots import Snapshot
from actors.feed.stamps import DAY_DIGITS, to_wall_ns
from actors.feed.szse.layouts import DEPTH
from runtime.core.tables import Columns, Row, read_table
from runtime.model.errors import InputError
from runtime.model.market import Level
from runtime.model.prices import SCALE

T = TypeVar("T")

# A row may be this many rows from where its number or time puts it.
MAX_DISORDER_ROWS: Final = 5000

_MAX_AMOUNT: Final = 10**14
_FILES: Final = {"orders": "逐笔委托", "trades": "逐笔成交", "snapshots": "行情"}
_LEVELS: Final = range(1, DEPTH + 1)

_COMMON: Final[Columns] = {
    "vendor_code": ["万得代码"],
    "security": ["交易所代码"],
    "date": ["自然日"],
    "time": ["时间"],
}
_ORDERS: Final[Columns] = {
    **_COMMON,
    "number": ["交易所委托号"],
    "type": ["委托类型"],
    "side": ["委托代码"],
    "price": ["委托价格"],
    "quantity": ["委托数量"],
}
_TRADES: Final[Columns] = {
    **_COMMON,
    "number": ["成交编号"],
    "kind": ["成交代码"],
    "price": ["成交价格"],
    "quantity": ["成交数量"],
    "offer_order": ["叫卖序号"],
    "bid_order": ["叫买序号"],
}
_SNAPSHOT_EXTRAS: Final[Columns] = {
    "last": ["成交价"],
    "open": ["开盘价"],
    "high": ["最高价"],
    "low": ["最低价"],
    "value": ["当日成交额"],
    "average_bid": ["加权平均叫买价"],
    "average_ask": ["加权平均叫卖价"],
    "total_bid": ["叫买总量"],
    "total_ask": ["叫卖总量"],
}
_SNAPSHOTS: Final[Columns] = {
    **_COMMON,
    **_SNAPSHOT_EXTRAS,
    "trades": ["成交笔数"],
    "volume": ["当日累计成交量"],
    "previous_close": ["前收盘"],
    **{f"bid_price_{level}": [f"申买价{level}"] for level in _LEVELS},
    **{f"bid_size_{level}": [f"申买量{level}"] for level in _LEVELS},
    **{f"ask_price_{level}": [f"申卖价{level}"] for level in _LEVELS},
    **{f"ask_size_{level}": [f"申卖量{level}"] for level in _LEVELS},
}

_SIDES: Final = {"B": "1", "S": "2"}
_ORDER_TYPES: Final = {"0": "2", "2": "2", "1": "1", "U": "U"}
_IS_TRADE: Final = {"0": True, "F": True, "": True, "C": False, "4": False}

# The files have no phase, so it comes from the timetable. Times are HHMMSSsss.
_PHASE_STARTS: Final = [clock * 10**5 for clock in (915, 925, 930, 1130, 1300, 1457, 1500)]
_PHASES: Final = "SOBTBTCE"

_DATE: Final = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|[-/.年](\d\d?)[-/.月](\d\d?)日?)")
_CLOCK: Final = re.compile(r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,3})0*)?")


def find_files(folder: Path) -> dict[str, Path]:
    """The orders, trades and snapshots, under their English or Chinese names."""
    try:
        present = sorted(folder.iterdir())
    except NotADirectoryError:
        raise InputError(f"{folder}: expected a folder of CSV files, not a file") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot read: {error.strerror}") from None
    files = {}
    for english, chinese in _FILES.items():
        names = (f"{english}.csv", f"{chinese}.csv")
        found = [path for path in present if path.name.lower() in names]
        if not found:
            raise InputError(f"{folder}: there is no {names[0]} or {names[1]}")
        if len(found) > 1:
            raise InputError(f"{folder}: keep only one of {found[0].name} and {found[1].name}")
        files[english] = found[0]
    return files


class WindFolder:
    """`security` and `day` are known once a row has been read."""

    def __init__(self, folder: Path, on_progress: Progress | None = None) -> None:
        self.files = find_files(folder)
        self.security = ""
        self.day = 0
        self._on_progress = on_progress

    def ticks(self) -> Iterator[Tick]:
        """Orders, trades and cancels together, in the exchange's order."""
        orders = _in_order(self._tick_rows("orders", _ORDERS), "number", self._order)
        trades = _in_order(self._tick_rows("trades", _TRADES), "number", self._execution)
        previous: Tick | None = None
        for _, row, tick in heapq.merge(orders, trades, key=lambda entry: entry[0]):
            if previous and previous.seq == tick.seq:
                raise row.error(f"another tick has the number {tick.seq} too")
            previous = tick
            yield tick

    def snapshots(self) -> Iterator[Snapshot]:
        rows = self._rows("snapshots", _SNAPSHOTS)
        return (snapshot for _, _, snapshot in _in_order(rows, "time", self._snapshot))

    def _rows(self, name: str, columns: Columns) -> Iterator[Row]:
        optional = ("vendor_code", *_SNAPSHOT_EXTRAS)
        return read_table(
            self.files[name], columns, optional=optional, on_progress=self._on_progress
        )

    def _tick_rows(self, name: str, columns: Columns) -> Iterator[Row]:
        # A row with neither a number nor a quantity is a placeholder.
        rows = self._rows(name, columns)
        return (row for row in rows if not row.text("number") == row.text("quantity") == "0")

    def _order(self, row: Row) -> tuple[int, Tick]:
        order = Order(
            seq=_amount(row, "number", least=1),
            time=self._time(row),
            price=_amount(row, "price"),
            quantity=_amount(row, "quantity"),
            side=_code(row, "side", _SIDES),
            order_type=_code(row, "type", _ORDER_TYPES),
        )
        return order.seq, order

    def _execution(self, row: Row) -> tuple[int, Tick]:
        execution = Execution(
            seq=_amount(row, "number", least=1),
            time=self._time(row),
            price=_amount(row, "price"),
            quantity=_amount(row, "quantity"),
            bid=_amount(row, "bid_order"),
            offer=_amount(row, "offer_order"),
            is_trade=_code(row, "kind", _IS_TRADE),
        )
        return execution.seq, execution

    def _snapshot(self, row: Row) -> tuple[int, Snapshot]:
        def extra(column: str) -> int:
            return _amount(row, column) if row.text(column) else 0

        time = self._time(row)
        bids, asks = _levels(row, "bid"), _levels(row, "ask")
        phase = _PHASES[bisect_right(_PHASE_STARTS, time % DAY_DIGITS)]
        if phase == "T" and not any(size for _, size in bids + asks):
            phase = "H"
        return time, Snapshot(
            security=self.security,
            time=time,
            phase=phase,
            previous_close=_amount(row, "previous_close"),
            trades=_amount(row, "trades"),
            volume=_amount(row, "volume"),
            value=extra("value") * SCALE,
            bids=bids,
            asks=asks,
            figures={
                snapshots.LAST: (extra("last"), 0),
                snapshots.OPEN: (extra("open"), 0),
                snapshots.HIGH: (extra("high"), 0),
                snapshots.LOW: (extra("low"), 0),
                snapshots.ALL_BIDS: (extra("average_bid"), extra("total_bid")),
                snapshots.ALL_OFFERS: (extra("average_ask"), extra("total_ask")),
            },
        )

    def _time(self, row: Row) -> int:
        """Also checks that the row is of the folder's one security and day."""
        if row.text("vendor_code").upper().endswith((".SH", ".BJ")):
            raise row.error(f"{row.text('vendor_code')[:40]!r} is not a Shenzhen security")
        security, day = row.parse("security", _security), row.parse("date", _day)
        if not self.day:
            self.security, self.day = security, day
        elif security != self.security or day != self.day:
            raise row.error(
                f"{security} on {day} follows {self.security} on {self.day};"
                " a folder holds one day of one security"
            )
        return day * DAY_DIGITS + row.parse("time", _clock)


def _in_order(
    rows: Iterator[Row], column: str, read: Callable[[Row], tuple[int, T]]
) -> Iterator[tuple[int, Row, T]]:
    """Sorts nearly sorted rows by the key that `read` gives, and drops a row that repeats."""
    waiting: list[tuple[int, int, Row, T]] = []

    def smallest_first() -> Iterator[tuple[int, int, Row, T]]:
        for row in rows:
            key, value = read(row)
            heapq.heappush(waiting, (key, row.line, row, value))
            if len(waiting) > MAX_DISORDER_ROWS:
                yield heapq.heappop(waiting)
        yield from sorted(waiting)

    previous_key, previous = 0, None
    for key, _, row, value in smallest_first():
        if key < previous_key:
            raise row.error(f"over {MAX_DISORDER_ROWS:,} rows out of order; sort by {column}")
        if value != previous:
            yield key, row, value
        previous_key, previous = key, value


def _amount(row: Row, column: str, least: int = 0) -> int:
    amount = row.integer(column)
    if not least <= amount < _MAX_AMOUNT:
        raise row.error(f"{column}: {amount} is out of range")
    return amount


def _code(row: Row, column: str, codes: Mapping[str, T]) -> T:
    text = row.text(column).upper().removesuffix(".0")
    if text not in codes:
        raise row.error(f"{column}: {text[:40]!r} is not one of {', '.join(filter(None, codes))}")
    return codes[text]


def _levels(row: Row, side: str) -> list[Level]:
    return [
        (_amount(row, f"{side}_price_{level}"), _amount(row, f"{side}_size_{level}"))
        for level in _LEVELS
    ]


@lru_cache(maxsize=16)
def _security(text: str) -> str:
    if code := re.fullmatch(r"([0-9]{1,6})(\.SZ|\.0)?", text, re.IGNORECASE):
        return code[1].zfill(6)  # a spreadsheet drops leading zeros
    raise ValueError(f"{text[:40]!r} is not a Shenzhen code such as 000001")


@lru_cache(maxsize=16)
def _day(text: str) -> int:
    if parts := _DATE.fullmatch(text.removesuffix(".0")):
        year, month, day = (int(part) for part in parts.groups() if part)
        digits = year * 10_000 + month * 100 + day
        to_wall_ns(digits * DAY_DIGITS)  # refuses a day that the calendar lacks
        return digits
    raise ValueError(f"{text[:40]!r} is not a date with the year first, such as 20190102")


def _clock(text: str) -> int:
    digits = text.removesuffix(".0")
    if not text.isdecimal() and (parts := _CLOCK.fullmatch(text)):
        digits = f"{parts[1]}{parts[2]}{parts[3]}{parts[4] or '':0<3}"
    # With fewer than eight digits it may be HHMMSS, which would read as just after midnight.
    if digits.isdecimal() and len(digits) in (8, 9):
        clock = int(digits)
        if clock // 10**7 < 24 and clock // 10**5 % 100 < 60 and clock % 10**5 < 61_000:
            return clock
    raise ValueError(f"{text[:40]!r} is not a time such as 93000000 or 09:30:00.000")
