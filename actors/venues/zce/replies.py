"""Questions on the dialog flow. One is out at a time, since only its PID marks a reply."""

from collections import deque
from collections.abc import Callable, Generator
from typing import Final, TypeVar

from actors.venues.zce.convert import Items, failure, text
from actors.venues.zce.fields import Fid
from actors.venues.zce.packages import ENVELOPE, Package, Pid
from runtime.core.actor import Io

T = TypeVar("T")
# Yields each request, and is given the rows of its reply or a RefusalError.
Talk = Generator[Package, list[Items], T]

REPLY_OFFSET: Final = 0x10000
# Trading shares the PIDs of these, so their replies are told apart by a local id.
_LOCAL_IDS: Final = (Fid.ACTION_LOCAL_ID, Fid.ORDER_LOCAL_ID)
_INSTRUCTIONS: Final = (Pid.REQ_ORDER_INSERT, Pid.REQ_ORDER_ACTION)
_NOT_DATA: Final = ENVELOPE | {Fid.ERROR_CODE, Fid.ERROR_TEXT, Fid.TIME_STAMP}
_MAX_ROWS: Final = 1_000_000


class RefusalError(ValueError):
    pass


class Dialog:
    """Talks run one after another. Each must catch the ValueErrors that it can outlive."""

    def __init__(
        self,
        io: Io,
        timeout_ns: int,
        send: Callable[[Package], object],
        on_progress: Callable[[], None],
        give_up: Callable[[str], None],
    ) -> None:
        self._io = io
        self._timeout_ns = timeout_ns
        self._send = send
        self._on_progress = on_progress
        self._give_up = give_up
        self._talks: deque[Talk[None]] = deque()
        self._asked: Package | None = None
        self._rows: list[Items] = []

    def run(self, talk: Talk[None]) -> None:
        self._talks.append(talk)
        if len(self._talks) == 1:
            self._advance(None)

    def clear(self) -> None:
        self._talks, self._asked = deque(), None
        self._io.cancel_timer(self)

    def take(self, reply: Package) -> bool:
        """False if it answers no question."""
        if not (self._asked and _answers(reply, self._asked)):
            return False
        self._on_progress()
        if problem := failure(reply.items):
            self._advance(RefusalError(problem))
            return True
        if row := {fid: value for fid, value in reply.items.items() if fid not in _NOT_DATA}:
            self._rows.append(reply.items if Fid.ERROR_TEXT in reply.items else row)
        if len(self._rows) > _MAX_ROWS:
            self._give_up(f"a reply has over {_MAX_ROWS:,} parts")
        elif reply.items.get(Fid.CHAIN) == "Y":
            self._wait(self._asked)
        else:
            self._advance(self._rows)
        return True

    def _advance(self, outcome: list[Items] | ValueError | None) -> None:
        talks, self._asked, self._rows = self._talks, None, []
        self._io.cancel_timer(self)
        while talks and talks is self._talks:  # a talk may end the session
            try:
                if isinstance(outcome, ValueError):
                    request = talks[0].throw(outcome)
                else:
                    request = next(talks[0]) if outcome is None else talks[0].send(outcome)
            except StopIteration:
                talks.popleft()
                outcome = None
                continue
            except ValueError as error:
                self._give_up(f"a query failed: {error}")
                return
            try:
                self._send(request)
            except ValueError as error:
                outcome = error
                continue
            self._wait(request)
            return

    def _wait(self, request: Package) -> None:
        """A late reply could pass for the next question's, so silence ends the session."""
        self._asked = request
        late = f"the exchange did not answer {request.pid.name} in time"
        self._io.set_timer(self, self._timeout_ns, lambda: self._give_up(late))


def _answers(reply: Package, asked: Package) -> bool:
    if reply.pid not in (asked.pid + REPLY_OFFSET, Pid.ERROR):
        return False
    if reply.pid is Pid.ERROR or asked.pid in _INSTRUCTIONS:
        return all(text(reply.items, f) in ("", text(asked.items, f)) for f in _LOCAL_IDS)
    return True
