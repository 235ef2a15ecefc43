"""The three connections of a session, each with its login, and where two of them resume."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Final, Protocol

from actors.venues.zce.connection import BROADCAST, DIALOG, PRIVATE, Connection, open_connection
from actors.venues.zce.convert import Items, failure, text
from actors.venues.zce.fields import Fid
from actors.venues.zce.packages import Package, Pid
from actors.venues.zce.settings import Seat
from runtime.core.actor import Io
from runtime.model.base import Tagged

_NAMES: Final = {DIALOG: "dialog", PRIVATE: "private", BROADCAST: "broadcast"}
ALREADY_LOGGED_IN: Final = "2009"
# Any other refusal is taken to be of the credentials, since trying those again may lock the seat.
_PASSING_CODES: Final = frozenset(
    {"13", "100", ALREADY_LOGGED_IN, *(str(code) for code in range(3001, 3016))}
)


class Resume(Tagged, frozen=True):
    """The last numbers received. They hold for one day, at one address."""

    day: int = 0
    address: str = ""
    private: int = 0
    broadcast: int = 0


class Listener(Protocol):
    def on_login(self, flow: int, reply: Items) -> None: ...

    def on_package(self, flow: int, package: Package) -> None: ...

    def on_gap(self) -> None: ...

    def drop(self, reason: str, *, refused: bool = False) -> None: ...


@dataclass
class _Handler:
    on_open: Callable[[], None]
    on_package: Callable[[Package], None]
    on_closed: Callable[[str], None]


class Session:
    """Its connections stand and fall together."""

    def __init__(self, io: Io, seat: Seat, listener: Listener) -> None:
        self._io = io
        self._seat = seat
        self._listener = listener
        self._connections: dict[int, Connection] = {}
        self._logged_in: set[int] = set()
        self._address = ""
        self._saved = Resume()
        self._last = {DIALOG: 0, PRIVATE: 0, BROADCAST: 0}

    @property
    def complete(self) -> bool:
        return len(self._logged_in) == len(_NAMES)

    def recover(self, fact: Resume) -> None:
        self._saved = fact
        self._last |= {PRIVATE: fact.private, BROADCAST: fact.broadcast}

    def snapshot(self) -> Iterator[Resume]:
        yield self._saved

    def save(self) -> None:
        last = self._last[PRIVATE], self._last[BROADCAST]
        if last != (self._saved.private, self._saved.broadcast):
            self._record(Resume(self._saved.day, self._saved.address, *last))

    def open_dialog(self, address: str) -> None:
        self._address = address
        self._open(DIALOG)

    def open_pushes(self, day: int) -> None:
        """Another centre may number its flows differently, so there the day is replayed."""
        if (day, self._address) != (self._saved.day, self._saved.address):
            self._record(Resume(day, self._address))
        self._open(PRIVATE)
        self._open(BROADCAST)

    def send(self, package: Package) -> None:
        self._connections[DIALOG].send(package)

    def send_order(self, package: Package, order_ids: Sequence[str]) -> None:
        self._connections[DIALOG].send_order(package, order_ids)

    def log_out(self) -> None:
        for flow in sorted(self._logged_in):
            request = self._seat.package(Pid.REQ_USER_LOGOUT, {Fid.DATA_FLOW_FLAG: flow})
            self._connections[flow].logout(request)

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()
        self._connections.clear()
        self._logged_in.clear()

    def _record(self, fact: Resume) -> None:
        self._io.record(fact)
        self.recover(fact)

    def _open(self, flow: int) -> None:
        handler = _Handler(
            partial(self._log_in, flow),
            partial(self._take, flow),
            lambda reason: self._listener.drop(f"the {_NAMES[flow]} flow: {reason}"),
        )
        self._connections[flow] = open_connection(
            self._io, self._address, flow, self._seat.library, handler
        )

    def _log_in(self, flow: int) -> None:
        place: Items = {Fid.DATA_FLOW_FLAG: flow, Fid.SEQUENCE_NO: self._last[flow]}
        login = self._seat.package(Pid.REQ_USER_LOGIN, self._seat.credentials | place)
        self._connections[flow].login(login)

    def _take(self, flow: int, package: Package) -> None:
        if package.pid in (Pid.RSP_USER_LOGIN, Pid.ERROR) and flow not in self._logged_in:
            self._take_login(flow, package)
        elif package.pid is Pid.RSP_USER_LOGOUT:
            self._listener.drop(f"the exchange logged the {_NAMES[flow]} flow out")
        else:
            # Nothing is skipped for its number: the ledger counts a repeat once.
            if flow != DIALOG and package.sequence and package.pid is not Pid.ERROR:
                expected, self._last[flow] = self._last[flow] + 1, package.sequence
                if package.sequence > expected:
                    lost = f"the {_NAMES[flow]} flow went from {expected - 1} to {package.sequence}"
                    self._io.warn("zce_gap", lost)
                    self._listener.on_gap()
            self._listener.on_package(flow, package)

    def _take_login(self, flow: int, reply: Package) -> None:
        if (problem := failure(reply.items)) or reply.pid is Pid.ERROR:
            refused = text(reply.items, Fid.ERROR_CODE) not in _PASSING_CODES
            hint = "; check the ids and the password" if refused else ""
            self._listener.drop(f"the {_NAMES[flow]} login: {problem}{hint}", refused=refused)
        else:
            self._logged_in.add(flow)
            self._listener.on_login(flow, reply.items)
