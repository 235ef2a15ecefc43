"""The base of every risk rule, and what all rules share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Final, Literal

import msgspec

from actors.risk.ledger.account import Account
from actors.risk.limits.counters.counters import Counters
from actors.risk.limits.proposal import Proposal
from runtime.core.actor import Io
from runtime.model.market import Book
from runtime.model.orders import Denial, Order

Count = Annotated[int, msgspec.Meta(ge=0, lt=2**53)]
Amount = Annotated[float, msgspec.Meta(ge=0, lt=1e14)]  # the bounds also refuse NaN
Table = Literal["accounts", "strategies", "symbols", "groups"]

ANY_TABLE: Final[frozenset[Table]] = frozenset({"accounts", "strategies", "symbols", "groups"})


@dataclass(frozen=True)
class WaitForCancels:
    """The order may be checked again once these have been cancelled."""

    ids: tuple[str, ...]


@dataclass(frozen=True)
class Gauge:
    rule: str
    scope: str
    limit: float
    value: float
    alert: bool


@dataclass(frozen=True)
class Scope:
    """What a limit adds up. An empty strategy or symbol means all of them."""

    name: str  # for people
    venues: tuple[str, ...]
    strategy: str = ""
    symbol: str = ""
    alert_at: float = 0.8


@dataclass(frozen=True)
class Context:
    """What all rules share."""

    io: Io
    accounts: dict[str, Account]
    counters: Counters
    books: dict[str, tuple[Book, int]]  # each with when it came, on the monotonic clock


class Rule(ABC):
    """One limit in one scope. Its name is its key under [risk].

    A subclass writes `check`. It has `limit` from the config, `scope`, the scope's `accounts`, and
    `context`. What it sees of the ledger is read-only, and a change raises TypeError.
    """

    limit_type: ClassVar[Any] = Amount
    default_limit: ClassVar[Any] = None  # none: off until it is set
    tables: ClassVar[frozenset[Table]] = ANY_TABLE  # where it may be set, besides the top
    spares_operator: ClassVar[bool] = False  # the operator's close is not held to it

    def __init__(self, name: str, limit: Any, scope: Scope, context: Context) -> None:
        self.name = name
        self.limit = limit
        self.scope = scope
        self.context = context
        self.accounts = [context.accounts[venue] for venue in scope.venues]
        self._last_value: float | None = None
        self._alerted = False
        self._alert_from = limit * scope.alert_at if is_number(limit) else 0
        self.prepare()

    def prepare(self) -> None:  # noqa: B027
        """Called at each start and reload, and when a trading day begins."""

    @abstractmethod
    def check(self, proposal: Proposal) -> Denial | WaitForCancels | None:
        """Returns None to let the order pass, or a Denial. Raising denies it too."""

    def check_cancel(self, order: Order, again: bool) -> Denial | None:
        """Returns None to let a cancel go, or a Denial. If it raises, the cancel goes.

        `again` means that an earlier cancel has used the room that was kept for this order.
        """
        return None

    def reading(self) -> float | None:
        """For the gauge. By default, the last value that was within the limit."""
        return self._last_value

    def gauge(self) -> Gauge | None:
        """The `reading` beside the limit, for the operator. None while there is no reading."""
        value = self.reading()
        if value is None:
            return None
        return Gauge(self.name, self.scope.name, self.limit, value, self._is_near(value))

    def at_most(self, value: float, what: str) -> Denial | None:
        """Returns a Denial if the value is over the limit, and otherwise None.

        `what` names the value in the message. It alerts when a value first comes near the limit.
        """
        if value <= self.limit:
            self._last_value = value
            if value >= self._alert_from and not self._alerted:
                self.alert(value, what)
            return None
        message = f"{what} would be {show(value)}, over the limit of {show(self.limit)}"
        return Denial(self.name, f"{message} for {self.scope.name}", self.limit, value)

    def alert(self, value: float, what: str) -> None:
        """Tells the operator, once, if the value is near the limit. `what` names the value."""
        if self._is_near(value) and not self._alerted:
            self._alerted = True
            text = f"{what} is {show(value)}; the limit for {self.scope.name} is {show(self.limit)}"
            self.context.io.warn("limit_near", text, rule=self.name, limit=self.limit, value=value)

    def deny(self, message: str, limit: float | None = None, value: float | None = None) -> Denial:
        """Returns a Denial in this rule's name, with the limit and the value if it has them."""
        return Denial(self.name, message, limit, value)

    def _is_near(self, value: float) -> bool:
        return value > 0 and value >= self._alert_from


class Switch(Rule):
    """A rule with no number. The narrowest table that names it decides whether it is on."""

    limit_type: ClassVar[Any] = bool


def is_number(limit: object) -> bool:
    return isinstance(limit, int | float) and not isinstance(limit, bool)


def show(value: float) -> str:
    return f"{value:,.4f}".rstrip("0").rstrip(".")
