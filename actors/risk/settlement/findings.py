"""What a reconciliation finds, and the keys by which it compares the two sides."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Final

from runtime.model.instruments import split_symbol

SERIAL_WIDTH: Final = 8


class Kind(StrEnum):
    MISSING_FILE = "missing_file"
    MISSING_TRADE = "missing_trade"  # in our journal only
    EXTRA_TRADE = "extra_trade"  # in the broker's file only
    SIDE = "side"
    QUANTITY = "quantity"
    PRICE = "price"
    OFFSET = "offset"
    HEDGE = "hedge"
    FEE = "fee"
    POSITION = "position"
    PREVIOUS_BALANCE = "previous_balance"
    BALANCE = "balance"
    UNCHECKED = "unchecked"  # something that a check needs is not known


@dataclass(frozen=True)
class Break:
    kind: Kind
    subject: str
    ours: str = ""
    broker: str = ""
    detail: str = ""


@dataclass
class Findings:
    breaks: list[Break] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was taken on the broker's word

    def add(self, kind: Kind, subject: str, ours: str, broker: str, detail: str = "") -> None:
        self.breaks.append(Break(kind, subject, ours, broker, detail))

    def compare(
        self, kind: Kind, subject: str, ours: object, broker: object, why: str = ""
    ) -> None:
        if ours != broker:
            self.add(kind, subject, str(ours), str(broker), why)


def contract_key(symbol: str) -> str:
    """The files give a code without its exchange, in either case."""
    return split_symbol(symbol)[0].upper()


def serial_key(serial: str, width: int = SERIAL_WIDTH) -> str:
    """A number as its field holds it: the end of a long one, without the padding."""
    return serial.strip()[-width:].lstrip("0")
