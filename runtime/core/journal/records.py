"""What a journal's records hold. See docs/formats.md."""

from typing import Final, Generic, TypeVar

from runtime.model.base import Data
from runtime.model.messages import Message

F = TypeVar("F")

STOPPED: Final = -1  # as a record's `launch`: the actor ended here, in good order
LOST: Final = -2  # likewise: `bulkhead recover` found that records may be missing before this one


class WriterState(Data, frozen=True):
    """An outgoing stream, in a snapshot."""

    last: int
    unconfirmed: list[Message]


class Record(Data, Generic[F], frozen=True):
    wall_ns: int
    facts: list[F]
    positions: dict[str, tuple[int, int]] = {}  # by peer: its run, and the last number read
    sent: dict[str, list[Message]] = {}
    # Each start of the actor, with the last number that it had sent to each peer by then.
    runs: list[tuple[int, dict[str, int]]] = []
    writers: dict[str, WriterState] = {}
    new_day: int = 0  # the trading day that this turn began, in case its file never gets made
    launch: int = 0  # at a start and in a snapshot, which start of the supervisor this is under
