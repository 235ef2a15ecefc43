"""The base of every front: one account's door to the simulated exchange, in one protocol."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from actors.sim.exchange.exchange import Exchange, outside_id
from actors.sim.exchange.facts import Execution
from actors.sim.fronts.logins import Logins
from runtime.core.actor import Io
from runtime.core.config import Config
from runtime.core.links import Link, LinkHandler
from runtime.model.base import Tagged
from runtime.model.market import Book


class FrontFact(Tagged, frozen=True):
    """The base of all that a front journals. Fronts share a journal, so each fact names its own."""

    venue: str


class Front(ABC):
    """Built for each venue that has no endpoints. Its account at the exchange is `self.venue`.

    Centres and link faults are up to `self.logins`, which a front asks before it grants a login.
    All fronts share the simulator's Io, so timer keys must include the venue.
    """

    # Every type that this front records.
    facts: ClassVar[tuple[type[FrontFact], ...]] = ()

    def __init__(self, config: Config, venue: str, io: Io, exchange: Exchange) -> None:
        self.config = config
        self.venue = venue
        self.io = io
        self.exchange = exchange
        self.logins = Logins(io, venue, exchange, self.accept)
        exchange.attach(venue, self.on_execution, self.outside_id)

    @abstractmethod
    def accept(self, link: Link) -> LinkHandler:
        """A client has connected."""

    @abstractmethod
    def on_execution(self, execution: Execution) -> None:
        """Comes once, whether or not a client is connected, and never again after a restart."""

    @abstractmethod
    def lose_tail(self, reports: int) -> None:
        """Forgets the last reports, and numbers on from before them. No client is connected."""

    def on_book(self, book: Book) -> None:  # noqa: B027
        """The market of an instrument that no gateway carries has changed."""

    def on_notice(self, text: str) -> None:  # noqa: B027
        """The broker has something to tell its customer."""

    def outside_id(self, number: int) -> str:
        """The id for an order that did not come through this front, from the exchange's number."""
        return outside_id(number)

    def recover(self, fact: FrontFact) -> None:  # noqa: B027
        """As Actor.recover, for this front's own facts."""

    def snapshot(self) -> Iterable[FrontFact]:
        return ()

    def start(self) -> None:  # noqa: B027
        """Recovery is complete."""
