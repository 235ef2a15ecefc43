"""One connection to a gateway: logon, heartbeats and logout. Both ports speak the same."""

from typing import Final, Protocol

from actors.feed.szse.intake import Intake
from actors.feed.szse.layouts import PROTOCOL_VERSION, MsgType, SessionStatus
from actors.feed.szse.settings import Port, SzseSettings
from actors.feed.szse.wire import Fields, WireError, encode
from runtime.core.actor import SECOND_NS, Io
from runtime.core.links import Link

# Trying again with the same password could only lock the account.
_REFUSALS: Final = frozenset(
    {SessionStatus.BAD_CREDENTIALS, SessionStatus.ACCOUNT_LOCKED, SessionStatus.PASSWORD_EXPIRED}
)


class SessionOwner(Protocol):
    def on_session_change(self, session: "Session") -> None:
        """It has logged on, or has ended."""

    def on_resend_status(self, session: "Session", fields: Fields) -> None: ...


class Session:
    def __init__(
        self,
        port: Port,
        io: Io,
        settings: SzseSettings,
        password: str,
        intake: Intake,
        owner: SessionOwner,
    ) -> None:
        self.port = port
        self.up = False  # logged on
        self._io = io
        self._intake = intake
        self._owner = owner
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
        if self.up:
            self.send(encode(MsgType.LOGOUT, SessionStatus=SessionStatus.LOGOUT_COMPLETE))
        self._close()

    def fail(self, reason: str, *, refused: bool = False) -> None:
        self._close()
        self._io.session_down(self.port.name, reason, refused=refused)

    def on_connected(self) -> None:
        self._heard_ns = self._io.now_ns
        self.send(self._logon)
        self._keep_alive()

    def on_bytes(self, data: bytes) -> None:
        self._heard_ns = self._io.now_ns
        try:
            for message in self._intake.feed(data, self.port.source, resent=self.port.resends):
                if self._link:
                    self._on_control(*message)
        except WireError as error:
            self._io.warn("bad_frame", f"dropped the {self.port.name} connection: {error}")
            self.fail(str(error))

    def on_closed(self, reason: str) -> None:
        self.fail(reason)

    def _on_control(self, msg_type: int, fields: Fields) -> None:
        if msg_type == MsgType.LOGON and not self.up:
            self.up = True
            self._io.session_up(self.port.name)
            self._owner.on_session_change(self)
        elif msg_type == MsgType.LOGOUT:
            status, text = fields["SessionStatus"], fields["Text"]
            self.log_out()
            reason = f"the gateway logged out with status {status} {text}".rstrip()
            self.fail(reason, refused=status in _REFUSALS)
        elif msg_type == MsgType.BUSINESS_REJECT:
            text = f"the gateway rejected a {fields['RefMsgType']}: {fields['BusinessRejectText']}"
            self._io.warn("request_rejected", text)
        elif msg_type == MsgType.RESEND:
            self._owner.on_resend_status(self, fields)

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
            self.up = False
            self._io.cancel_timer(self)
            self._intake.disconnect(self.port.source, resent=self.port.resends)
            self._owner.on_session_change(self)
