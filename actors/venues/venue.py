"""The base of every venue. A subclass speaks one protocol; the desk does the recovery."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Final

from actors.venues.desk import Desk, VenueSettings
from runtime.core.actor import Actor, Io
from runtime.core.config import Config, Endpoints, simulated
from runtime.model.messages import Message
from runtime.model.orders import Order

SESSION: Final = "trade"


class Venue(Actor, ABC):
    """Connects when dialled, and tells `self.desk` all that the other end says.

    A subclass journals only what its protocol needs, such as sequence numbers or local ids. Open
    orders are the ledger's, and come to the desk after every login.
    """

    settings_type: ClassVar[type[VenueSettings]] = VenueSettings
    # Whether a cancel must wait until the venue has given the order an id.
    cancel_needs_venue_id: ClassVar[bool] = False

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        self.desk = Desk(self, io, SESSION, config.settings(io.name, self.settings_type))

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        config.settings(name, cls.settings_type)

    @classmethod
    def sessions(cls, config: Config, name: str) -> dict[str, Endpoints]:
        return {SESSION: config.settings(name, cls.settings_type).endpoints or simulated(name)}

    @abstractmethod
    def connect(self, address: str) -> None:
        """Connects and logs in. Ends in `desk.logged_in` or `desk.lost`."""

    @abstractmethod
    def disconnect(self) -> None:
        """Drops the connection, if there is one, without telling the desk."""

    @abstractmethod
    def send_order(self, order: Order) -> None:
        """Sends it once. Raises ValueError, before any write, if the protocol cannot carry it."""

    @abstractmethod
    def send_cancel(self, order: Order) -> None: ...

    @abstractmethod
    def query_orders(self, orders: Sequence[Order]) -> None:
        """Asks what became of these, which may be none.

        Each answer goes to `desk.report` or `desk.not_found`. Once all are in, and any fills
        that they show, call `desk.query_done`. The desk has one query out at a time.
        """

    def start(self) -> None:
        self.desk.start()

    def on_dial(self, session: str, address: str) -> None:
        self.disconnect()
        self.desk.dialling(address)
        self.connect(address)

    def on_message(self, peer: str, message: Message) -> None:
        self.desk.on_message(message)

    def on_stream_break(self, peer: str) -> None:
        self.desk.agree_again()
