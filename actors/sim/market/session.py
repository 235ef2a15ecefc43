"""One client's connection to the simulated gateway: logon, heartbeats and resends."""

import hmac
from collections import deque
from collections.abc import Callable, Iterator
from typing import Final

from actors.feed.szse.layouts import PROTOCOL_VERSION, MsgType, SessionStatus
from actors.feed.szse.wire import Fields, FrameSplitter, WireError, decode, encode
from actors.sim.market import resends
from actors.sim.market.faults import Dice
from actors.sim.market.history import History
from actors.sim.market.io import GatewayIo
from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.links import Link

# Above this much unsent data, the gateway waits for the client.
HIGH_WATER_BYTES: Final = 1 << 20
MAX_WAITING_RESENDS: Final = 256
# A stall that holds back more than this ends in a disconnect.
MAX_STALLED_BYTES: Final = 16 << 20

_LOGON_TIMEOUT_NS: Final = 10 * SECOND_NS
_MAX_SILENT_INTERVALS: Final = 3


class GatewaySession:
    """The server's side of a link. On the resend port it has a `history` to answer from."""

    def __init__(
        self,
        io: GatewayIo,
        link: Link,
        dice: Dice,
        password: str,
        on_logon: Callable[["GatewaySession"], None],
        history: History | None,
    ) -> None:
        self.link = link
        self.logged_on = False
        self.on_change: Callable[[], None] = lambda: None  # it has closed, stalled or gone on
        self._io = io
        self._dice = dice
        self._password = password
        self._stalled: bytearray | None = None
        self._on_logon = on_logon
        self.history = history
        self._splitter = FrameSplitter()
        self._interval_ns = 0
        self._heard_ns = io.now_ns
        self._resends: deque[Iterator[bytes]] = deque()

    def on_connected(self) -> None:
        self._io.set_timer((self, "beat"), _LOGON_TIMEOUT_NS, lambda: self.log_out("no logon came"))

    def on_bytes(self, data: bytes) -> None:
        self._heard_ns = self._io.now_ns
        try:
            for frame in self._splitter.feed(data):
                if not self.link.closed:
                    self._on_message(*decode(frame))
        except WireError as error:
            self.log_out(str(error), SessionStatus.INVALID_MESSAGE)

    def on_closed(self, reason: str) -> None:
        self.logged_on = False
        self._resends.clear()
        self._stalled = None
        for timer in ("beat", "resend", "stall"):
            self._io.cancel_timer((self, timer))
        self.on_change()

    def write(self, data: bytes) -> None:
        if self._stalled is None:
            self.link.write(data)
        elif len(self._stalled) + len(data) > MAX_STALLED_BYTES:
            self.cut()
        else:
            self._stalled += data

    def stall(self, duration_ns: int) -> None:
        """Says nothing for that long, and then all that it held back."""
        if self._stalled is None:
            self._stalled = bytearray()
            self._io.set_timer((self, "stall"), duration_ns, self._end_stall)
            self.on_change()

    def cut(self) -> None:
        """Closes without a logout."""
        self.link.close()
        self.on_closed("")

    def log_out(self, text: str, status: SessionStatus = SessionStatus.OTHER) -> None:
        self._io.info("gateway_logout", text)
        self.link.write(encode(MsgType.LOGOUT, SessionStatus=status, Text=text))
        self.cut()

    @property
    def stalled(self) -> bool:
        return self._stalled is not None

    @property
    def resending(self) -> bool:
        return bool(self._resends)

    def _end_stall(self) -> None:
        held, self._stalled = self._stalled, None
        self.write(bytes(held or b""))
        self.on_change()

    def _on_message(self, msg_type: int, fields: Fields) -> None:
        if not self.logged_on:
            if msg_type != MsgType.LOGON or fields["HeartBtInt"] <= 0:
                self.log_out("expected a logon with a HeartBtInt", SessionStatus.INVALID_MESSAGE)
            elif self._password and not hmac.compare_digest(
                fields["Password"].encode(), self._password.rstrip(" ").encode()
            ):
                self.log_out("wrong password", SessionStatus.BAD_CREDENTIALS)
            else:
                self._log_on(fields["HeartBtInt"])
        elif msg_type == MsgType.LOGOUT:
            self.log_out("the client logged out", SessionStatus.LOGOUT_COMPLETE)
        elif msg_type == MsgType.RESEND and self.history:
            self._on_resend(self.history, fields)
        elif msg_type != MsgType.HEARTBEAT:
            self._reject(msg_type, "not served on this port")

    def _log_on(self, interval_seconds: int) -> None:
        self.logged_on = True
        self._interval_ns = interval_seconds * SECOND_NS
        self.link.write(
            encode(
                MsgType.LOGON,
                SenderCompID="BULKHEAD-SIM",
                HeartBtInt=interval_seconds,
                DefaultApplVerID=PROTOCOL_VERSION,
            )
        )
        self._io.set_timer((self, "beat"), self._interval_ns, self._beat)
        self._on_logon(self)

    def _beat(self) -> None:
        if self._io.now_ns - self._heard_ns > _MAX_SILENT_INTERVALS * self._interval_ns:
            self.log_out("the client is silent")
        else:
            self._io.set_timer((self, "beat"), self._interval_ns, self._beat)
            self.write(encode(MsgType.HEARTBEAT))

    def _reject(self, msg_type: int, text: str) -> None:
        self.write(encode(MsgType.BUSINESS_REJECT, RefMsgType=msg_type, BusinessRejectText=text))

    def _on_resend(self, history: History, request: Fields) -> None:
        if not resends.is_valid(request):
            self._reject(MsgType.RESEND, "expected a range of ticks or an announcement")
        elif len(self._resends) >= MAX_WAITING_RESENDS:
            self._reject(MsgType.RESEND, "too many requests are waiting")
        else:
            self._io.count("gateway_resends")
            self._resends.append(resends.answer(history, self._dice, request, self._io.record))
            if len(self._resends) == 1:
                self._resend_some()

    def _resend_some(self) -> None:
        """One stretch a turn, so that a long resend holds up neither the market nor orders."""
        blocked = self.link.backlog_bytes > HIGH_WATER_BYTES
        if not blocked:
            data = next(self._resends[0], None)
            if data is None:
                self._resends.popleft()
            else:
                self.link.write(data)
        if self._resends:
            delay_ns = 2 * MILLISECOND_NS if blocked else 0
            self._io.set_timer((self, "resend"), delay_ns, self._resend_some)
