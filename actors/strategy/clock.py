"""Market time, from its digits YYYYMMDDHHMMSSsss to a count of milliseconds and to a datetime."""

from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Final

from runtime.model.market import DAY_DIGITS
from runtime.model.units import MarketTime

DAY_MS: Final = 86_400_000


@lru_cache(maxsize=16)
def to_date(digits: int) -> date | None:
    try:
        return date(digits // 10_000, digits // 100 % 100, digits % 100)
    except (ValueError, OverflowError):
        return None


def to_milliseconds(market_time: MarketTime) -> int:
    """From a midnight long ago. 0 if the source gave no date."""
    digits, clock = divmod(market_time, DAY_DIGITS)
    if (day := to_date(digits)) is None:
        return 0
    minutes = clock // 10**7 * 60 + clock // 10**5 % 100
    return (day.toordinal() - 1) * DAY_MS + minutes * 60_000 + clock % 10**5


def from_milliseconds(milliseconds: int) -> datetime:
    return datetime.min + timedelta(milliseconds=milliseconds)


def to_datetime(market_time: MarketTime) -> datetime | None:
    milliseconds = to_milliseconds(market_time)
    return from_milliseconds(milliseconds) if milliseconds else None
