"""The base of every risk rule."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from actors.risk.account import Account
from runtime.core.config import Positive
from runtime.model.orders import Denial, Order


@dataclass(frozen=True)
class WaitForCancels:
    ids: tuple[str, ...]


@dataclass(frozen=True)
class Gauge:
    rule: str
    scope: str
    limit: float
    value: float
    alert: bool


class Rule(ABC):
    """Its entry point's name is its key under [risk], and the value there is its limit."""

    limit_type: ClassVar[Any] = Positive
    default_limit: ClassVar[Any] = None  # none: off until it is set

    def __init__(self, name: str, limit: Any) -> None:
        self.name = name
        self.limit = limit

    @abstractmethod
    def check(self, order: Order, account: Account) -> Denial | None:
        """The account does not hold the order yet. A rule that raises denies it."""

    def at_most(self, value: int, what: str) -> Denial | None:
        if value <= self.limit:
            return None
        message = f"{what} would be {value:,}, over the limit of {self.limit:,}"
        return Denial(self.name, message, self.limit, value)
