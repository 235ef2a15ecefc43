"""One gateway as its clients see it: a live port, a resend port, and faults of its own."""

from functools import partial
from typing import Final

from actors.feed.szse.layouts import MsgType
from actors.feed.szse.stamps import tick_number
from actors.feed.szse.wire import frame_type
from actors.sim.market.faults import LIVE_FAULTS, Dice, Faults
from actors.sim.market.history import History, split
from actors.sim.market.io import GatewayIo
from actors.sim.market.session import HIGH_WATER_BYTES, GatewaySession
from actors.sim.market.sight import LostTicks, View, Views
from runtime.core.actor import SECOND_NS
from runtime.core.links import Link

MAX_CLIENTS: Final = 64
ANY_PORT: Final = "127.0.0.1:0"


class Outlet:
    def __init__(
        self, name: str, io: GatewayIo, history: History, dice: Dice, password: str
    ) -> None:
        self.dice = dice
        self.addresses = ("", "")  # live, resend
        self._io = io
        self._history = history
        self._password = password
        self._sessions: list[GatewaySession] = []
        self._losing_tail = False
        self._views = Views(io.record, name)
        self._lost = LostTicks(io, history, name)
        self._unwatched: tuple[int, dict[int, int]] | None = None  # since when, and which ticks

    @property
    def clients(self) -> list[GatewaySession]:
        """Those logged on to the live port."""
        return [each for each in self._sessions if each.logged_on and not each.history]

    @property
    def congested(self) -> bool:
        return any(client.link.backlog_bytes > HIGH_WATER_BYTES for client in self.clients)

    def listen(self, name: str, address: str = ANY_PORT, resend_address: str = ANY_PORT) -> None:
        """Opens the listeners NAME and NAME.resend."""
        self.addresses = (
            self._io.listen(name, address, partial(self._accept, None)),
            self._io.listen(f"{name}.resend", resend_address, partial(self._accept, self._history)),
        )

    def set_faults(self, faults: Faults) -> None:
        self.dice.faults = faults
        if faults.down:
            for session in self._sessions:
                session.cut()

    def begin_day(self) -> None:
        self._lost.runs.clear()
        self._unwatched = self._unwatched and (self._io.now_ns, {})
        for session in self._sessions:
            if session.resending:
                session.log_out("the trading day has changed")

    def beat(self, channel_heartbeats: bytes) -> None:
        self._losing_tail = False
        self.send(channel_heartbeats)
        self._show_lost(*self._lost.runs)

    def send(self, frames: bytes) -> None:
        if not frames or not self.clients:
            return
        if self._losing_tail or self._lost.runs or self.dice.may_strike(*LIVE_FAULTS):
            frames = self._spoil(frames)
        self._write(frames)

    def _write(self, data: bytes) -> None:
        for client in self.clients:
            client.write(data)

    def _spoil(self, frames: bytes) -> bytes:
        strikes = self.dice.strikes
        output: list[bytes] = []
        for frame in split(frames):
            if strikes("disconnect"):
                self._write(b"".join(output) + frame[: len(frame) // 2])
                for client in self.clients:
                    client.cut()
                return b""
            if strikes("stall"):
                for client in self.clients:
                    client.stall(int(self.dice.faults.stall_seconds * SECOND_NS))
            if strikes("corrupt"):
                output.append(frame[:-1] + bytes([frame[-1] ^ 1]))
            elif (number := tick_number(frame)) or frame_type(frame) == MsgType.ANNOUNCEMENT:
                self._losing_tail = self._losing_tail or strikes("lose_tail")
                if not self._losing_tail and not strikes("drop"):
                    early = bool(output) and strikes("reorder")
                    output.insert(len(output) - early, frame * (1 + strikes("duplicate")))
                    if number:
                        self._show_lost(number[0])
                elif number:
                    self._lost.lose(*number, number[1], self._io.now_ns)
            else:
                output.append(frame)
        return b"".join(output)

    def _accept(self, history: History | None, link: Link) -> GatewaySession:
        self._sessions = [session for session in self._sessions if not session.link.closed]
        session = GatewaySession(self._io, link, self.dice, self._password, self._welcome, history)
        session.on_change = self._note_view
        if self.dice.faults.down:
            session.cut()
        elif len(self._sessions) < MAX_CLIENTS:
            self._sessions.append(session)
        else:
            session.log_out(f"{MAX_CLIENTS} clients are connected already")
        return session

    def _welcome(self, session: GatewaySession) -> None:
        """Heartbeats come first, so that a late client knows of its gap before it sees a book."""
        if not session.history:
            session.write(self._history.channel_heartbeats() + self._history.snapshots())
            if self._unwatched:
                since_ns, seen = self._unwatched
                for channel, last in self._history.last_seqs.items():
                    if last > seen.get(channel, 0):
                        self._lost.lose(channel, seen.get(channel, 0) + 1, last, since_ns)
            self._note_view()
            self._show_lost(*self._lost.runs)

    def _note_view(self) -> None:
        if clients := self.clients:
            self._views.note(View.SILENT if all(each.stalled for each in clients) else View.CLEAR)
            self._unwatched = None
        else:
            self._views.note(View.LOST)
            self._unwatched = self._unwatched or (self._io.now_ns, dict(self._history.last_seqs))

    def _show_lost(self, *channels: int) -> None:
        if self._lost.runs and any(not client.stalled for client in self.clients):
            for channel in channels:
                self._lost.show(channel)
