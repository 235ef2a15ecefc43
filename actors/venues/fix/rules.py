"""What a session is given, and the states that it goes through."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time
from enum import Enum, auto
from typing import Final, Protocol

from actors.venues.fix.codec import Field, FixMessage, RejectError
from actors.venues.fix.dictionary import Dictionary
from actors.venues.fix.times import EVENING
from actors.venues.fix.tls import Tls


class State(Enum):
    OFFLINE = auto()
    LOGGING_ON = auto()
    CATCHING_UP = auto()  # an initiator, until neither side lacks a message
    ACTIVE = auto()
    LOGGING_OUT = auto()


TRANSITIONS: Final = {
    State.OFFLINE: {State.LOGGING_ON},
    State.LOGGING_ON: {State.CATCHING_UP, State.ACTIVE, State.OFFLINE},
    State.CATCHING_UP: {State.ACTIVE, State.LOGGING_OUT, State.OFFLINE},
    State.ACTIVE: {State.CATCHING_UP, State.LOGGING_OUT, State.OFFLINE},
    State.LOGGING_OUT: {State.OFFLINE},
}
LOGGED_ON: Final = (State.ACTIVE, State.CATCHING_UP)


@dataclass(frozen=True, kw_only=True)
class SessionRules:
    sender: str
    target: str
    heartbeat_seconds: int = 30  # an acceptor takes the peer's
    reset_time: time = EVENING  # in China; sequence numbers start again each day at this time
    reset_on_logon: bool = False
    dictionary: Dictionary | None = None
    tls: Tls | None = None  # an initiator's; an acceptor gives its own to the Doorway


class Application(Protocol):
    def logon_fields(self) -> Sequence[Field]:
        """What our Logon carries beyond the session's own fields. It is never stored."""

    def validate(self, message: FixMessage) -> None:
        """Sees every message before it is acted on, and may raise RejectError."""

    def on_logon(self, logon: FixMessage) -> None:
        """Raises RejectError to refuse it."""

    def on_caught_up(self) -> None:
        """Neither side lacks a message. An initiator hears this again after a later resend."""

    def on_fix(self, message: FixMessage) -> None:
        """An application message or a Reject, once and in order. May raise RejectError."""

    def on_offline(self, reason: str, refused: bool) -> None:
        """`refused` means that the peer will not have our Logon, so it must not be tried again."""


class Watcher(Protocol):
    """What an initiator that keeps books must also hear of."""

    def on_logon_refused(self, refusal: FixMessage, text: str) -> bool:
        """True if the refusal is not final."""

    def objection_to_resend(self, first: int) -> str:
        """Why the peer should not be asking for our messages from `first`, which ends the logon."""

    def on_skip(self) -> None:
        """The peer has moved its number on, past messages that will never come."""

    def on_gap_fill(self, first: int, following: int) -> None:
        """The peer will not repeat those messages. They are most likely its heartbeats."""

    def on_unread(self, message: FixMessage, error: RejectError) -> None:
        """A message has taken its number and was rejected for its header."""
