"""Having the broker resend the day, for a ledger that has lost reports which we had passed on.

A broker may answer with gap fills alone, so the resend counts only if it has as many executions
as we took that day.
"""

from collections.abc import Callable
from typing import Final

from actors.venues.fix import orders, tags
from actors.venues.fix.codec import FixMessage, parse_count
from actors.venues.fix.overlap import Overlap
from actors.venues.fix.session import Session

_MAX_ATTEMPTS: Final = 2


class History:
    def __init__(self, session: Session, overlap: Overlap, give_up: Callable[[str], None]) -> None:
        self._session = session
        self._overlap = overlap
        self._give_up = give_up
        self._resume_at = 0  # the number that was due, while a resend is under way
        self._owed = 0
        self._attempts = 0
        self._is_given = False
        self._is_spoilt = False  # risk lost records again in the middle of the resend

    @property
    def is_coming(self) -> bool:
        return self._resume_at > 0

    def ask(self) -> None:
        """Each reconciliation asks, also the one that follows the resend."""
        store = self._session.store
        if self._is_given or self.is_coming:
            return
        if self._attempts >= _MAX_ATTEMPTS:
            self._give_up("risk lost some reports, and the broker did not resend them all")
            return
        self._attempts, self._is_spoilt = self._attempts + 1, False
        self._resume_at, self._owed = store.next_in, store.executions
        self._overlap.repeat_before(store.next_in)
        self._session.ask_again(self._overlap.day_start)

    def count(self, report: FixMessage) -> None:
        if orders.is_status(report):
            return
        if not self._overlap.is_repeat(report):
            self._session.store.executions += 1
        elif report.read(tags.MSG_SEQ_NUM, parse_count) < self._resume_at:
            self._owed -= 1

    def caught_up(self) -> None:
        if self.is_coming:
            self._resume_at, self._is_given = 0, self._owed <= 0 and not self._is_spoilt
            if self._owed > 0:
                self._attempts = _MAX_ATTEMPTS

    def interrupted(self) -> None:
        """Or a broker that does not resend would be asked at every logon."""
        if self.is_coming:
            store = self._session.store
            store.next_in, self._resume_at = max(store.next_in, self._resume_at), 0
            store.save()

    def forget(self) -> None:
        """Risk has what it needed, or has lost it again."""
        self._is_given, self._attempts = False, 0
        self._is_spoilt = self.is_coming
