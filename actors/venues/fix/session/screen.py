"""What every incoming message must pass before the session acts on it."""

from typing import Final

from actors.venues.fix import tags
from actors.venues.fix.codec import FixMessage, RejectError, plain_text
from actors.venues.fix.rules import Application, SessionRules
from actors.venues.fix.tags import RejectReason
from actors.venues.fix.times import parse_timestamp
from runtime.core.actor import SECOND_NS, Io

_MAX_CLOCK_SKEW_NS: Final = 120 * SECOND_NS
_MAX_KINDS_OF_VIOLATION: Final = 1000


class ClockSkewError(RejectError):
    """The message may be sound, and our own clock wrong."""


class Screen:
    def __init__(self, io: Io, rules: SessionRules, application: Application) -> None:
        self._io = io
        self._route = rules.sender, rules.target
        self._dictionary = rules.dictionary
        self._application = application
        self._violations: set[str] = set()

    def check(self, message: FixMessage, *, initiator: bool) -> None:
        """Raises RejectError.

        An initiator only reports a breach of the dictionary: a broker does not undo a fill because
        its report was rejected.
        """
        route = message.require(tags.TARGET_COMP_ID), message.require(tags.SENDER_COMP_ID)
        sent_ns = message.read(tags.SENDING_TIME, parse_timestamp)
        if self._dictionary:
            try:
                self._dictionary.validate(message)
            except RejectError as error:
                if not initiator:
                    raise
                self._report(plain_text(f"message type {message.type}: {error}"))
        self._application.validate(message)
        if route != self._route:
            raise RejectError(RejectReason.COMP_ID_PROBLEM)
        if abs(sent_ns - self._io.wall_ns) > _MAX_CLOCK_SKEW_NS:
            raise ClockSkewError(RejectReason.SENDING_TIME_ACCURACY)

    def _report(self, violation: str) -> None:
        if violation in self._violations or len(self._violations) >= _MAX_KINDS_OF_VIOLATION:
            self._io.count("fix_dictionary_violation")
        else:
            self._violations.add(violation)
            self._io.warn("fix_dictionary_violation", f"{violation}; it was read all the same")


def check_repeat(message: FixMessage) -> None:
    """A PossDup message says when it was first sent, which cannot be after it was sent again."""
    original_ns = message.read(tags.ORIG_SENDING_TIME, parse_timestamp)
    if original_ns > message.read(tags.SENDING_TIME, parse_timestamp):
        raise RejectError(RejectReason.SENDING_TIME_ACCURACY)
