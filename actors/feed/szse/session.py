"""One connection to the gateway: logon, heartbeats and logout. Both ports speak the same."""

from collections.abc import Callable
from typing import Final

from actors.feed.szse.layouts import PROTOCOL_VERSION, MsgType, SessionStatus
from actors.feed.szse.market import Market
from actors.feed.szse.settings import SzseSettings
from actors.feed.szse.wire import Fields, WireError, decode, encode
from runtime.core.actor import SECOND_NS, Io
from runtime.core.links import Link
from runtime.model.market import MarketData

LIVE: Final = "live"
RESEND: Final = "resend"

# Trying again with the same password could only lock the account.
_REFUSALS: Final = frozenset(
    {SessionStatus.BAD_CREDENTIALS, SessionStatus.ACCOUNT_LOCKED, SessionStatus.PASSWORD_EXPIRED}
)


class Session:
    """Passes what it reads through the market and publishes what comes out."""

    def __init__(
        self,
        name: str,
        io: Io,
        settings: SzseSettings,
        password: str,
        market: Market,
        on_change: Callable[[], None],
        on_resend_status: Callable[[Fields], None] | None = None,
    ) -> None:
        self.logged_on = False
        self._name = name
        self._io = io
        self._market = market
        self._on_change = on_change
        self._on_resend_status = on_resend_status
        self._heartbeat_ns = settings.heartbeat_seconds * SECOND_NS
        self._silence_ns = int(settings.silence_seconds * SECOND_NS)
        self._logon = encode(
            MsgType.LOGON,
            SenderCompID=settings.sender_comp_id,
            TargetCompID=settings.target_comp_id,
            HeartBtInt=settings.heartbeat_seconds,
            Password=password,
            DefaultApplVerID=PROTOCOL_VERSION,
        )
        self._link: Link | None = None
        self._sent_ns = 0
        self._heard_ns = 0

    def dial(self, address: str) -> None:
        self._close()
        self._link = self._io.connect(address, self)

    def send(self, frame: bytes) -> None:
        if self._link:
            self._link.write(frame)
            self._sent_ns = self._io.now_ns

    def log_out(self) -> None:
        if self.logged_on:
            self.send(encode(MsgType.LOGOUT, SessionStatus=SessionStatus.LOGOUT_COMPLETE))
        self._close()

    def fail(self, reason: str, *, refused: bool = False) -> None:
        self._close()
        self._io.session_down(self._name, reason, refused=refused)

    def on_connected(self) -> None:
        self._heard_ns = self._io.now_ns
        self.send(self._logon)
        self._keep_alive()

    def on_bytes(self, data: bytes) -> None:
        self._heard_ns = self._io.now_ns
        try:
            self._publish(self._market.feed(data, self._name == RESEND))
            for frame in self._market.control:
                if self._link:
                    self._on_control(*decode(frame))
        except WireError as error:
            self._io.warn("bad_frame", f"dropped the {self._name} connection: {error}")
            self.fail(str(error))

    def on_closed(self, reason: str) -> None:
        self.fail(reason)

    def _on_control(self, msg_type: int, fields: Fields) -> None:
        if msg_type == MsgType.LOGON and not self.logged_on:
            self.logged_on = True
            self._io.session_up(self._name)
            self._on_change()
        elif msg_type == MsgType.LOGOUT:
            status, text = fields["SessionStatus"], fields["Text"]
            self.log_out()
            reason = f"the gateway logged out with status {status} {text}".rstrip()
            self.fail(reason, refused=status in _REFUSALS)
        elif msg_type == MsgType.BUSINESS_REJECT:
            text = f"the gateway rejected a {fields['RefMsgType']}: {fields['BusinessRejectText']}"
            self._io.warn("request_rejected", text)
        elif msg_type == MsgType.RESEND and self._on_resend_status:
            self._on_resend_status(fields)

    def _keep_alive(self) -> None:
        now_ns = self._io.now_ns
        if now_ns - self._heard_ns >= self._silence_ns:
            self.fail(f"the gateway was silent for {self._silence_ns / SECOND_NS:g} s")
            return
        if now_ns - self._sent_ns >= self._heartbeat_ns:
            self.send(encode(MsgType.HEARTBEAT))
        due_ns = min(self._sent_ns + self._heartbeat_ns, self._heard_ns + self._silence_ns)
        self._io.set_timer(self, due_ns - now_ns, self._keep_alive)

    def _close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None
            self.logged_on = False
            self._io.cancel_timer(self)
            self._publish(self._market.disconnect(self._name == RESEND))
            self._on_change()

    def _publish(self, updates: list[MarketData]) -> None:
        publish = self._io.publish
        for update in updates:
            publish(update)
