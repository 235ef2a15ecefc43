"""Judges the peer by its silences: when to send a heartbeat, to test it and to give up."""

import re
from collections.abc import Callable
from typing import Final

from actors.venues.fix import tags
from actors.venues.fix.tags import MsgType
from runtime.core.actor import SECOND_NS

MAX_UNANSWERED_LOGONS: Final = 3
TICK_NS: Final = SECOND_NS // 10
_BUSY: Final = re.compile(
    r"already\W+(logged|connected|active|in use)|duplicate\W+(log|session|connection)", re.I
)


class Pulse:
    def __init__(self, send: Callable[..., None]) -> None:
        self.interval_ns = 0  # zero turns heartbeats off
        self.heard_ns = 0
        self.tested = False  # a TestRequest has gone out since we last heard anything
        self._send = send

    def has_stopped(self, now_ns: int) -> bool:
        return 0 < self.interval_ns * 12 // 5 <= now_ns - self.heard_ns

    def keep_alive(self, now_ns: int, last_sent_ns: int) -> int:
        """Sends what is due, and returns the time until more may be."""
        if self.tested or not self.interval_ns:
            return TICK_NS if self.tested else SECOND_NS
        test_due_ns = self.heard_ns + self.interval_ns * 6 // 5
        if now_ns >= test_due_ns:
            self.tested = True
            self._send(MsgType.TEST_REQUEST, (tags.TEST_REQ_ID, "TEST"))
            return TICK_NS
        if now_ns >= last_sent_ns + self.interval_ns:
            self._send(MsgType.HEARTBEAT)
            last_sent_ns = now_ns
        return min(test_due_ns, last_sent_ns + self.interval_ns) - now_ns


class LogonAttempts:
    """Some brokers answer a wrong password by hanging up, and lock the account after a few."""

    def __init__(self) -> None:
        self.pending = False  # our Logon is on the present connection, unanswered
        self._hang_ups = 0
        self._excused_until_ns = 0

    def answered(self) -> None:
        self.pending, self._hang_ups = False, 0

    def session_ended(self, now_ns: int, interval_ns: int) -> None:
        """A broker also hangs up while it takes our last connection to be alive."""
        self._excused_until_ns = now_ns + 3 * interval_ns

    def is_busy(self, text: str, now_ns: int) -> bool:
        """Whether a refusal only says that the last connection is still taken to be alive."""
        return now_ns < self._excused_until_ns and bool(_BUSY.search(text))

    def hung_up(self, now_ns: int) -> bool:
        """Returns whether this counts as a refusal."""
        if not self.pending or now_ns < self._excused_until_ns:
            return False
        self._hang_ups += 1
        return self._hang_ups >= MAX_UNANSWERED_LOGONS
