"""When a parked or conditional order, or a cancel, is due."""

from typing import Final

from runtime.model.instruments import split_symbol
from runtime.model.market import AUCTIONS, DAY_DIGITS, Book, Phase
from runtime.model.orders import Condition, OrderType, Terms, TimeInForce

# A trading day begins with the night session, so 21:00 comes before 09:00.
_EVENING: Final = 180_000_000
_LAST_OPENING_CANCEL: Final = 92_000_000


def is_met(condition: Condition, book: Book) -> bool:
    """The parts that concern price and time."""
    if condition.at_or_above and book.last < condition.at_or_above:
        return False
    if condition.at_or_below and not 0 < book.last <= condition.at_or_below:
        return False
    if not condition.from_time:
        return True
    return bool(book.market_time) and _in_day(book.market_time) >= _in_day(condition.from_time)


def takes(book: Book, terms: Terms, *, has_traded: bool) -> bool:
    """Whether the market is open for such an order. With no phase named, a trade shows it."""
    if book.phase in AUCTIONS:
        return terms.type is OrderType.LIMIT and terms.time_in_force is TimeInForce.DAY
    return book.phase is Phase.CONTINUOUS or (book.phase is Phase.UNKNOWN and has_traded)


def takes_cancels(book: Book) -> bool:
    """Stock exchanges take none from 09:20 in the opening auction, or in the closing one."""
    if book.phase not in AUCTIONS or book.stale or split_symbol(book.symbol)[1] not in ("SZ", "SH"):
        return True
    clock = book.market_time % DAY_DIGITS
    return book.phase is Phase.OPENING_AUCTION and clock < _LAST_OPENING_CANCEL


def _in_day(market_time: int) -> int:
    return (market_time - _EVENING) % DAY_DIGITS
