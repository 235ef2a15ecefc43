"""One of ZCE's three connections, over FTD or through the exchange's library."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Final, Protocol

from actors.venues.zce import ftd
from actors.venues.zce.fields import Fid
from actors.venues.zce.library import Call, Library, LibraryBridge, Packet
from actors.venues.zce.packages import Package, Pid
from actors.venues.zce.values import from_plain, to_plain
from runtime.core.actor import SECOND_NS, Io
from runtime.core.links import Link
from runtime.core.packets import Unpacker, pack

DIALOG, PRIVATE, BROADCAST = 0, 1, 2
_BEAT_SECONDS: Final = 5
_MAX_SILENT_BEATS: Final = 3
_MAX_COMPLAINTS: Final = 100


class ConnectionHandler(Protocol):
    def on_open(self) -> None: ...

    def on_package(self, package: Package) -> None:
        """Its times are in the exchange's zone. CHAIN is "Y" if more of the same reply follow."""

    def on_closed(self, reason: str) -> None:
        """Not called after our own close()."""


class Connection(ABC):
    """Sending raises ValueError, and sends nothing, if an item does not fit."""

    link: Link

    def __init__(self, io: Io, series: int, handler: ConnectionHandler, *, is_server: bool) -> None:
        self.series = series  # DIALOG, PRIVATE or BROADCAST
        self._io = io
        self._handler = handler
        self._is_server = is_server
        self._last_request = 0
        self._complaints: set[str] = set()

    def login(self, package: Package) -> None:
        """Its item SEQUENCE_NO says where the flow resumes."""
        self._write(Call.LOGIN, package)

    def send(self, package: Package) -> int:
        """Returns the package's sequence. A client's request that has none gets the next."""
        return self._write_numbered(Call.SEND, package)

    def send_order(self, package: Package, order_ids: Sequence[str]) -> None:
        """Sends the package that places these orders of ours."""
        self.send(package)

    def logout(self, package: Package) -> None:
        self._write_numbered(Call.LOGOUT, package)

    def close(self) -> None:
        self._io.cancel_timer(self)
        self.link.close()

    def _write_numbered(self, call: Call, package: Package) -> int:
        if not self._is_server and not package.sequence:
            package = Package(package.pid, package.items, self._last_request + 1)
        self._write(call, package)
        self._last_request = package.sequence
        return package.sequence

    @abstractmethod
    def _write(self, call: Call, package: Package) -> None: ...

    @abstractmethod
    def _read(self, data: bytes) -> Iterator[Package]: ...

    def _complain(self, text: str) -> None:
        if text not in self._complaints and len(self._complaints) < _MAX_COMPLAINTS:
            self._complaints.add(text)
            self._io.warn("zce_bad_data", text)

    def _drop(self, reason: str) -> None:
        self.close()
        self._handler.on_closed(reason)

    # As the link's handler.

    def on_connected(self) -> None:
        self._handler.on_open()

    def on_bytes(self, data: bytes) -> None:
        packages = self._read(data)
        while not self.link.closed:
            try:
                package = next(packages, None)
            except ValueError as error:
                self._drop(f"unreadable data: {error}")
                return
            if package is None:
                return
            self._handler.on_package(package)

    def on_closed(self, reason: str) -> None:
        self._drop(reason)


class _FtdConnection(Connection):
    """Only the simulator speaks FTD."""

    def __init__(self, io: Io, series: int, handler: ConnectionHandler, *, is_server: bool) -> None:
        super().__init__(io, series, handler, is_server=is_server)
        self._decoder = ftd.Decoder(self._complain)
        self._in_chain = False
        self._silent_beats = 0

    def on_connected(self) -> None:
        self._io.set_timer(self, _BEAT_SECONDS * SECOND_NS, self._beat)
        super().on_connected()

    def send_order(self, package: Package, order_ids: Sequence[str]) -> None:
        """The simulator keeps our ids for the checker. It never repeats them to us."""
        to_plain(package)  # so that nothing is sent if the order does not fit
        self.send(Package(Pid.MARKET_BULLETIN, {Fid.CONTENT: " ".join(order_ids)}))
        self.send(package)

    def _beat(self) -> None:
        if self.link.closed:
            return
        self._silent_beats += 1
        if self._silent_beats > _MAX_SILENT_BEATS:
            self._drop(f"nothing heard for {_MAX_SILENT_BEATS * _BEAT_SECONDS} s")
        else:
            self.link.write(ftd.KEEP_ALIVE)
            self._io.set_timer(self, _BEAT_SECONDS * SECOND_NS, self._beat)

    def _write(self, call: Call, package: Package) -> None:
        self.link.write(ftd.encode(package, self.series, in_chain=self._in_chain))
        self._in_chain = package.items.get(Fid.CHAIN) == "Y"

    def _read(self, data: bytes) -> Iterator[Package]:
        self._silent_beats = 0
        for series, package in self._decoder.feed(data):
            if self._is_server:
                self.series = series
                del package.items[Fid.CHAIN]  # requests are never chained
            yield package


class _LibraryConnection(Connection):
    """The library keeps the link alive, and has a package's sequence among its items."""

    def __init__(self, io: Io, series: int, handler: ConnectionHandler) -> None:
        super().__init__(io, series, handler, is_server=False)
        self._unpacker = Unpacker(tuple[int, dict[int, Any]])

    def _write(self, call: Call, package: Package) -> None:
        items = {Fid.SEQUENCE_NO: package.sequence, **to_plain(package)}
        packet: Packet = (call, package.pid, items)
        self.link.write(pack(packet))

    def _read(self, data: bytes) -> Iterator[Package]:
        for pid, items in self._unpacker.feed(data):
            if package := from_plain(pid, items, items.get(Fid.SEQUENCE_NO, 0), self._complain):
                if pid != Pid.ERROR:
                    package.items.pop(Fid.SEQUENCE_NO, None)
                yield package


def open_connection(
    io: Io, address: str, flow: int, library: Library | None, handler: ConnectionHandler
) -> Connection:
    """Starts connecting. The handler's on_open or on_closed follows."""
    if library:
        opened: Connection = _LibraryConnection(io, flow, handler)
        opened.link = io.connect(address, opened, LibraryBridge(library))
    else:
        opened = _FtdConnection(io, flow, handler, is_server=False)
        opened.link = io.connect(address, opened)
    return opened


def accept_connection(io: Io, link: Link, handler: ConnectionHandler) -> Connection:
    """The exchange's end, which is the link's handler. It takes its series from the client."""
    accepted = _FtdConnection(io, DIALOG, handler, is_server=True)
    accepted.link = link
    return accepted
