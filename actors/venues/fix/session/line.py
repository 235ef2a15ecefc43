"""A session's state and its present connection."""

from collections.abc import Callable
from typing import Final

from actors.venues.fix import tags
from actors.venues.fix.codec import Field
from actors.venues.fix.connection import LOGON_TIMEOUT_NS, Connection
from actors.venues.fix.rules import TRANSITIONS, State
from actors.venues.fix.session.liveness import TICK_NS
from actors.venues.fix.session.outbox import Outbox
from actors.venues.fix.tags import MsgType
from runtime.core.actor import SECOND_NS, Io

TIMEOUTS_NS: Final = {State.LOGGING_ON: LOGON_TIMEOUT_NS, State.LOGGING_OUT: 2 * SECOND_NS}


class Line:
    def __init__(self, io: Io, outbox: Outbox, on_timer: Callable[[], None]) -> None:
        self.state = State.OFFLINE
        self.connection: Connection | None = None
        self.initiator = False
        self.outbox = outbox
        self._io = io
        self._on_timer = on_timer

    def enter(self, state: State) -> None:
        if state not in TRANSITIONS[self.state]:
            raise RuntimeError(f"a FIX session cannot go from {self.state.name} to {state.name}")
        self.state = state
        if state is State.OFFLINE:
            self._io.cancel_timer(self)
        else:
            self.wake_in(TIMEOUTS_NS.get(state, TICK_NS))

    def wake_in(self, delay_ns: int) -> None:
        self._io.set_timer(self, delay_ns, self._on_timer)

    def send_admin(self, msg_type: str, *fields: Field) -> None:
        if self.connection:
            self.outbox.send(self.connection, msg_type, fields, keep=False)

    def send_logout(self, text: str) -> None:
        self.send_admin(MsgType.LOGOUT, *([(tags.TEXT, text)] if text else []))
