"""What can be traded. A symbol is a code and an exchange, such as 000001.SZ or SR501.CZCE."""

from enum import StrEnum

from runtime.model.base import Tagged


class InstrumentKind(StrEnum):
    STOCK = "stock"
    FUTURE = "future"
    OPTION = "option"


class Instrument(Tagged, frozen=True):
    symbol: str
    kind: InstrumentKind
    tick: int  # scaled
    lot: int = 1
    multiplier: int = 1


def split_symbol(symbol: str) -> tuple[str, str]:
    """The code and the exchange. The exchange is empty where the symbol names none."""
    code, dot, exchange = symbol.rpartition(".")
    return (code, exchange) if dot else (symbol, "")
