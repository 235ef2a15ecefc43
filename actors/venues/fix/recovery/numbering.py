"""Whether the broker's sequence numbers and ours still tell one story, and what to do if not.

Our own number may be raised freely, since no order is ever sent again. The broker's is never
guessed: a wrong guess would skip its reports.
"""

import re
import shlex
from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from actors.venues.desk import Desk
from actors.venues.fix import tags
from actors.venues.fix.codec import FixMessage, RejectError, parse_count
from actors.venues.fix.session import Session
from runtime.core.actor import Io
from runtime.model.base import Tagged

MAX_SEQUENCE: Final = 2**31 - 1
_ABOUT_NUMBERS: Final = re.compile(r"seq\w*\W*(num|no\b)|sequence|too low|序号|序列号", re.I)
_EXPECTED: Final = re.compile(r"(?:expect|期望|期待)\D{0,30}(\d{1,10})(?!\d)", re.I | re.ASCII)
# A Logon, a Heartbeat, a TestRequest, a ResendRequest and a Logout, none of which reached us.
_NUMBERS_PER_LOST_LOGON: Final = 5


class FixNumbering(Tagged, frozen=True):
    is_agreed: bool = False  # both sides have caught up since the numbers began
    has_hole: bool = False  # reports may have been missed since the last reconciliation
    dispute: str = ""  # why no logon may be tried, until the numbers are adjusted or reset


class Numbering:
    def __init__(self, io: Io, desk: Desk, session: Session, *, has_backup: bool) -> None:
        self._io = io
        self._desk = desk
        self._session = session
        self._store = session.store
        self._has_backup = has_backup  # a centre may lag, which Overlap mends
        self._state = FixNumbering()
        self._refusal = ""  # as a dispute, but a restart tries again

    @property
    def has_hole(self) -> bool:
        return self._state.has_hole

    @property
    def obstacle(self) -> str:
        """Why a logon would do harm or no good. The daily reset removes it."""
        return "" if self._session.is_reset_due else self._state.dispute or self._refusal

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, FixNumbering):
            self._state = fact

    def snapshot(self) -> Iterator[Tagged]:
        yield self._state

    def note_hole(self) -> None:
        self._write(replace(self._state, has_hole=True))

    def reconciled(self) -> None:
        self._write(replace(self._state, has_hole=False))

    def caught_up(self) -> None:
        self._write(replace(self._state, is_agreed=True))

    def begin_afresh(self, *, has_hole: bool) -> None:
        self._refusal = ""
        self._write(FixNumbering(has_hole=has_hole or self.has_hole))

    def on_logon(self, logon: FixMessage, *, is_later_day: bool) -> bool:
        """Returns whether the numbers start again. Raises RejectError if they went back.

        A later trading day explains that, and then all of the new numbers are asked for.
        """
        sequence, store = logon.read(tags.MSG_SEQ_NUM, parse_count), self._store
        is_announced = self._session.asked_for_reset or logon.flag(tags.RESET_SEQ_NUM_FLAG)
        if is_announced or (is_later_day and sequence < store.next_in and not self._has_backup):
            if store.next_in > 1:
                text = f"{self._io.name} has started its numbers again unasked; check reset_time"
                self._io.warn("fix_numbers_reset", text)
                store.next_in = 1
            self.begin_afresh(has_hole=True)
            return True
        if sequence < store.next_in and not self._has_backup:
            sign = f"MsgSeqNum too low, expecting {store.next_in} but received {sequence}"
            self._dispute(sign, "--next-in 1")
            raise RejectError(None, text=sign)
        lost_logons = store.next_out - 2
        if not store.day and sequence > 1 + lost_logons * _NUMBERS_PER_LOST_LOGON:
            self._desk.earlier_use(f"the broker's Logon is its message {sequence}")
        return False

    def objection_to_resend(self, first: int) -> str:
        """A broker that has reset may have passed our number, and still lacks our first message."""
        if first > 1 or self._has_backup or not self._state.is_agreed:
            return ""
        sign = "message 1 is asked for again"
        self._dispute(sign, "--next-in 1")
        return sign

    def on_refusal(self, refusal: FixMessage, text: str) -> bool:
        """Takes an answer to our Logon that is about numbers. False leaves it as a refusal."""
        expected, store = _number_expected(refusal, text), self._store
        if not (_ABOUT_NUMBERS.search(text) or expected >= store.next_out):
            return False
        if self._session.resets_on_logon:
            text = f"{self._io.name} refuses to start its numbers again; turn reset_on_logon off"
            self._io.warn("fix_numbers_refused", text)
            return False
        theirs = _count(refusal.get(tags.MSG_SEQ_NUM))
        if store.next_out <= expected <= MAX_SEQUENCE:
            self._obey(expected)
        elif expected and 0 < theirs < store.next_in:
            self._dispute(f"it expects number {expected}", f"--next-in 1 --next-out {expected}")
        else:
            if not store.day:
                self._desk.earlier_use("the broker refuses a first Logon for its number")
            ask = "" if expected else "ask it which number N it expects, then "
            command = self._command(f"--next-out {expected or 'N'}")
            self._refusal = f"the broker refuses our sequence number; {ask}run {command}"
            self._io.warn("fix_numbers_refused", self._refusal)
        return True

    def _obey(self, expected: int) -> None:
        self._io.warn("fix_numbers_moved", f"{self._io.name} expects number {expected}")
        if self._session.asked_for_reset:  # its day has not ended with ours
            self._io.warn("fix_numbers_refused", f"{self._io.name} did not reset; check reset_time")
            self._write(replace(self._state, is_agreed=False))
            self._session.set_numbers(self._store.next_in, expected)
        else:
            sign = f"the broker has had {expected - 1} messages from this login"
            self._desk.earlier_use(sign, beyond_journal=True)
            self._store.next_out = expected
            self._store.save()

    def _dispute(self, sign: str, options: str) -> None:
        dispute = (
            f"the broker has started its sequence numbers again ({sign}), and not at reset_time;"
            f" correct that setting, and run {self._command(options)}"
        )
        self._io.warn("fix_numbers_reset", dispute)
        self._write(FixNumbering(has_hole=True, dispute=dispute))

    def _command(self, options: str) -> str:
        return f"`bulkhead adjust sequence {shlex.quote(self._io.name)} {options} --reason TEXT`"

    def _write(self, state: FixNumbering) -> None:
        if state != self._state:
            self._state = state
            self._io.record(state)


def _number_expected(refusal: FixMessage, text: str) -> int:
    match = _EXPECTED.search(text) if _ABOUT_NUMBERS.search(text) else None
    return int(match[1]) if match else _count(refusal.get(tags.NEXT_EXPECTED_MSG_SEQ_NUM))


def _count(text: str) -> int:
    try:
        return parse_count(text)
    except ValueError:
        return 0
