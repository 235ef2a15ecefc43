"""What a session runs on: the vendor's library, or the simulator on TCP. It is chosen once.

The simulator's connection does by hand what the library and its bridge do by themselves.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Final

from actors.venues.femas.binding.bridge import SUBSCRIBE_TOPIC, FemasBridge
from actors.venues.femas.connection import Connection, OnLost, OnPacket
from actors.venues.femas.packets import Call, Callback, FromLibrary
from actors.venues.femas.settings import Companions, FemasSettings
from runtime.core.actor import SECOND_NS, Io
from runtime.core.bridge import Bridge
from runtime.core.config import Config
from runtime.core.links import Link

# The simulator's stand-in for the library's heartbeat.
PULSE: Final = "OnHeartBeat"
# Marks a connection to the simulator as one for market data, as a broker's address would.
MARKET_FRONT: Final = "RegisterMarketFront"
_MIN_SILENCE_NS: Final = 2 * SECOND_NS


class Backend(ABC):
    def __init__(self, io: Io, settings: FemasSettings) -> None:
        self._io = io
        self._settings = settings

    @abstractmethod
    def companions(self, address: str) -> Companions:
        """The other fronts of the trade front at this address."""

    @abstractmethod
    def trade_connection(self, on_packet: OnPacket, on_lost: OnLost) -> Connection: ...

    @abstractmethod
    def market_connection(self, on_packet: OnPacket, on_lost: OnLost) -> Connection: ...


class LibraryBackend(Backend):
    def __init__(self, io: Io, settings: FemasSettings, config: Config) -> None:
        super().__init__(io, settings)
        self._binding = config.folder / settings.binding
        self._flow = Path(config.state) / f"{io.name}.flow"

    def companions(self, address: str) -> Companions:
        return self._settings.fronts.get(address, Companions())

    def trade_connection(self, on_packet: OnPacket, on_lost: OnLost) -> Connection:
        return _LibraryConnection(self._io, on_packet, on_lost, self._trade_bridge)

    def market_connection(self, on_packet: OnPacket, on_lost: OnLost) -> Connection:
        return _LibraryConnection(self._io, on_packet, on_lost, self._market_bridge)

    def _trade_bridge(self, address: str) -> Bridge:
        query = self.companions(address).query
        return FemasBridge(self._binding, self._flow, self._settings.resume, query)

    def _market_bridge(self, address: str) -> Bridge:
        flow, topics = self._flow / "market", self._settings.topics
        return FemasBridge(self._binding, flow, "quick", api="market", topics=topics)


class SimulatorBackend(Backend):
    def companions(self, address: str) -> Companions:
        return self._settings.fronts.get(address, Companions(market=address))

    def trade_connection(self, on_packet: OnPacket, on_lost: OnLost) -> Connection:
        subscribe = Call("SubscribePrivateTopic", {"Type": self._settings.resume})
        return _SimulatorConnection(self._io, on_packet, on_lost, [subscribe], self._silence_ns)

    def market_connection(self, on_packet: OnPacket, on_lost: OnLost) -> Connection:
        topics = (Call(SUBSCRIBE_TOPIC, {"TopicID": topic}) for topic in self._settings.topics)
        set_up = [*topics, Call(MARKET_FRONT)]
        return _SimulatorConnection(self._io, on_packet, on_lost, set_up, self._silence_ns)

    @property
    def _silence_ns(self) -> int:
        return max(int(self._settings.reply_timeout_seconds * SECOND_NS), _MIN_SILENCE_NS)


def choose_backend(io: Io, settings: FemasSettings, config: Config) -> Backend:
    if settings.binding:
        return LibraryBackend(io, settings, config)
    return SimulatorBackend(io, settings)


class _LibraryConnection(Connection):
    def __init__(
        self, io: Io, on_packet: OnPacket, on_lost: OnLost, bridge: Callable[[str], Bridge]
    ) -> None:
        super().__init__(io, on_packet, on_lost)
        self._bridge = bridge

    def _connect(self, address: str) -> Link:
        return self._io.connect(address, self, self._bridge(address))


class _SimulatorConnection(Connection):
    def __init__(
        self, io: Io, on_packet: OnPacket, on_lost: OnLost, set_up: list[Call], silence_ns: int
    ) -> None:
        super().__init__(io, on_packet, on_lost)
        self._set_up = set_up
        self._silence_ns = silence_ns
        self._heard = False

    def close(self) -> None:
        self._io.cancel_timer(self)
        super().close()

    def on_bytes(self, data: bytes) -> None:
        self._heard = True
        super().on_bytes(data)

    def _connect(self, address: str) -> Link:
        self._heard = True
        self._watch()
        return self._io.connect(address, self)

    def _take(self, packet: FromLibrary) -> None:
        name = packet.name if isinstance(packet, Callback) else ""
        if name == "OnFrontConnected":
            for call in self._set_up:
                self.send(call.name, call.fields, {})
        if name != PULSE:
            super()._take(packet)

    def _watch(self) -> None:
        if self._heard:
            self._heard = False
            self._io.set_timer(self, self._silence_ns, self._watch)
        else:
            self.on_closed("no heartbeat came")
