"""The simulator's record of what its clients could see of the market. The checker reads it."""

from collections.abc import Callable
from enum import StrEnum
from typing import Final

from actors.feed.szse.stamps import tick_number
from actors.feed.szse.wire import WireError, decode
from actors.sim.market.history import History
from actors.sim.market.io import GatewayIo
from runtime.model.base import Tagged

_RUNS_KEPT: Final = 1_000  # of one channel's ticks that are lost and not yet seen to be


class View(StrEnum):
    CLEAR = "clear"
    SILENT = "silent"  # connected, and nothing is sent
    LOST = "lost"


class Viewed(Tagged, frozen=True):
    """The best that any client now has: of a gateway's market, or of one quote of a front's."""

    source: str  # the gateway or the venue
    view: View
    symbol: str = ""  # of the quote


class GapShown(Tagged, frozen=True):
    """A gateway has sent a later number than these ticks, which it never sent."""

    gateway: str
    channel: int
    first: int
    last: int
    securities: tuple[str, ...]  # that they are about
    age_ns: int  # since the first was lost


class TicksResent(Tagged, frozen=True):
    channel: int
    first: int
    last: int
    dropped: tuple[int, ...]


class ResendAnswered(Tagged, frozen=True):
    channel: int
    is_denied: bool


FACTS: Final = (Viewed, GapShown, TicksResent, ResendAnswered)


class Views:
    """Records each change of one source's views."""

    def __init__(self, record: Callable[[Tagged], None], source: str) -> None:
        self._record = record
        self._source = source
        self._views: dict[str, View] = {}
        self._quoted: set[str] = set()

    def note(self, view: View, symbol: str = "") -> None:
        if self._views.get(symbol, View.LOST) is not view:
            self._views[symbol] = view
            self._record(Viewed(self._source, view, symbol))

    def note_quote(self, symbol: str) -> None:
        """A front has sent it to a client."""
        self._quoted.add(symbol)
        self.note(View.CLEAR, symbol)

    def push_quote(self, symbol: str, push: Callable[[], None], otherwise: View) -> None:
        self._quoted.discard(symbol)
        push()
        if symbol not in self._quoted and symbol in self._views:
            self.note(otherwise, symbol)


class LostTicks:
    """Ticks that a gateway did not send, until its clients can tell."""

    def __init__(self, io: GatewayIo, history: History, gateway: str) -> None:
        self.runs: dict[int, list[tuple[int, int, int]]] = {}  # by channel: first, last and when
        self._io = io
        self._history = history
        self._gateway = gateway

    def lose(self, channel: int, first: int, last: int, lost_ns: int) -> None:
        runs = self.runs.setdefault(channel, [])
        if runs and runs[-1][1] + 1 == first:
            runs[-1] = runs[-1][0], last, runs[-1][2]
        elif len(runs) < _RUNS_KEPT and first > 0:
            runs.append((first, last, lost_ns))

    def show(self, channel: int) -> None:
        for first, last, lost_ns in self.runs.pop(channel, ()):
            ticks = next(filter(None, self._history.ticks(channel, first, last)), [])
            codes = tuple(sorted(set(map(_security, ticks))))
            age_ns = self._io.now_ns - lost_ns
            self._io.record(GapShown(self._gateway, channel, first, last, codes, age_ns))


def _security(tick: bytes) -> str:
    try:
        return str(decode(tick)[1].get("SecurityID", ""))
    except WireError:  # a recording may hold any frame
        return ""


def resent(channel: int, asked: list[bytes], sent: list[bytes]) -> TicksResent:
    def number(tick: bytes) -> int:
        return (tick_number(tick) or (channel, 0))[1]

    dropped = sorted(map(number, set(asked) - set(sent))) if len(sent) < len(asked) else ()
    return TicksResent(channel, number(asked[0]), number(asked[-1]), tuple(dropped))
