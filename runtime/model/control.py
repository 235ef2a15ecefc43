"""What actors and the supervisor tell each other.

These are not numbered. Health and directives are repeated and hold the whole state, so losing one
costs only time; a request that is lost times out in front of the operator.
"""

from enum import StrEnum
from typing import Any, Final

from runtime.model.base import Data, Tagged

SUPERVISOR: Final = "supervisor"


class SessionState(StrEnum):
    CONNECTING = "connecting"
    PUT_OFF = "put_off"  # the actor has work to do before it connects
    UP = "up"
    DOWN = "down"
    REFUSED = "refused"  # such as a wrong password: trying again could lock the account


class SessionHealth(Data, frozen=True):
    attempt: int
    state: SessionState
    reason: str = ""


class Health(Tagged, frozen=True):
    """An actor's heartbeat. It comes from the actor's own loop, so a hung actor sends none."""

    run: int
    ready: bool
    detail: str
    sessions: dict[str, SessionHealth]
    listeners: dict[str, str]  # name to bound address
    counters: dict[str, int]
    stamp_ns: int = 0  # by the sender's monotonic clock


class Dial(Data, frozen=True):
    attempt: int
    centre: str
    address: str


class Directive(Tagged, frozen=True):
    """The supervisor's view, and where this actor's sessions should connect."""

    run: int  # of the actor it is meant for
    ready: frozenset[str]
    down: frozenset[str]
    dials: dict[str, Dial]
    lease_deadline_ns: int | None = None  # for a venue, by its own monotonic clock


class Alert(Tagged, frozen=True):
    """A warning or error from an actor's log, for the operator."""

    wall_ns: int
    level: str
    event: str
    text: str


class Request(Tagged, frozen=True):
    id: int
    action: str
    arguments: dict[str, Any] = {}


class Reply(Tagged, frozen=True):
    id: int
    result: Any = None
    error: str = ""


Control = Health | Directive | Alert | Request | Reply
