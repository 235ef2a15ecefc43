"""One client's connection to the simulated gateway: logon, heartbeats and resends."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Final

from actors.feed.szse.layouts import (
    PROTOCOL_VERSION,
    RESEND_TICKS,
    MsgType,
    ResendStatus,
    SessionStatus,
)
from actors.feed.szse.wire import Fields, FrameSplitter, WireError, decode, encode
from actors.sim.history import History
from runtime.core.actor import MILLISECOND_NS, SECOND_NS, Io
from runtime.core.links import Link

# Above this much unsent data, the gateway waits for the client.
HIGH_WATER_BYTES: Final = 1 << 20
MAX_WAITING_RESENDS: Final = 256

_LOGON_TIMEOUT_NS: Final = 10 * SECOND_NS
_MAX_SILENT_INTERVALS: Final = 3


class GatewaySession:
    """The server's side of a link. On the resend port it has a `history` to answer from."""

    def __init__(
        self,
        io: Io,
        link: Link,
        on_logon: Callable[["GatewaySession"], None],
        history: History | None = None,
    ) -> None:
        self.link = link
        self.logged_on = False
        self._io = io
        self._on_logon = on_logon
        self._history = history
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
        self._io.cancel_timer((self, "beat"))
        self._io.cancel_timer((self, "resend"))

    def log_out(self, text: str, status: SessionStatus = SessionStatus.OTHER) -> None:
        self._io.info("gateway_logout", text)
        self.link.write(encode(MsgType.LOGOUT, SessionStatus=status, Text=text))
        self.link.close()
        self.on_closed(text)

    @property
    def resending(self) -> bool:
        return bool(self._resends)

    def _on_message(self, msg_type: int, fields: Fields) -> None:
        if not self.logged_on:
            if msg_type == MsgType.LOGON and fields["HeartBtInt"] > 0:
                self._log_on(fields["HeartBtInt"])
            else:
                self.log_out("expected a logon with a HeartBtInt", SessionStatus.INVALID_MESSAGE)
        elif msg_type == MsgType.LOGOUT:
            self.log_out("the client logged out", SessionStatus.LOGOUT_COMPLETE)
        elif msg_type == MsgType.RESEND and self._history:
            self._on_resend(self._history, fields)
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
            self.link.write(encode(MsgType.HEARTBEAT))
            self._io.set_timer((self, "beat"), self._interval_ns, self._beat)

    def _reject(self, msg_type: int, text: str) -> None:
        self.link.write(
            encode(MsgType.BUSINESS_REJECT, RefMsgType=msg_type, BusinessRejectText=text)
        )

    def _on_resend(self, history: History, request: Fields) -> None:
        first, last = request["ApplBegSeqNum"], request["ApplEndSeqNum"]
        if request["ResendType"] != RESEND_TICKS or first < 1 or (last and last < first):
            self._reject(MsgType.RESEND, "expected a range of ticks")
        elif len(self._resends) >= MAX_WAITING_RESENDS:
            self._reject(MsgType.RESEND, "too many requests are waiting")
        else:
            self._io.count("gateway_resends")
            self._resends.append(_answer(history, request["ChannelNo"], first, last))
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


def _answer(history: History, channel: int, first: int, last: int) -> Iterator[bytes]:
    newest = history.last_seqs.get(channel, 0)
    end = last or newest
    sent = 0
    if first <= newest:
        for ticks in history.ticks(channel, first, min(end, newest)):
            sent += len(ticks)
            yield b"".join(ticks)
    if sent:
        status = ResendStatus.COMPLETE if sent > end - first else ResendStatus.PARTIAL
    else:
        status = ResendStatus.UNAVAILABLE
    yield encode(
        MsgType.RESEND,
        ResendType=RESEND_TICKS,
        ChannelNo=channel,
        ApplBegSeqNum=first,
        ApplEndSeqNum=last,
        ResendStatus=status,
    )
