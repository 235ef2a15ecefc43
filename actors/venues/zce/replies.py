"""Matches replies on the dialog flow to the request that is out. Only its PID marks a reply."""

from collections.abc import Callable, Generator
from typing import Final, TypeVar

from actors.venues.requests import RefusalError, RequestQueue
from actors.venues.zce.convert import Items, failure, text
from actors.venues.zce.fields import Fid
from actors.venues.zce.packages import ENVELOPE, Package, Pid
from runtime.core.actor import Io

T = TypeVar("T")
Step = Generator[Package, list[Items], T]

REPLY_OFFSET: Final = 0x10000
# Trading shares the PIDs of these, so their replies are told apart by a local id.
_LOCAL_IDS: Final = (Fid.ACTION_LOCAL_ID, Fid.ORDER_LOCAL_ID)
_INSTRUCTIONS: Final = (Pid.REQ_ORDER_INSERT, Pid.REQ_ORDER_ACTION)
_NOT_DATA: Final = ENVELOPE | {Fid.ERROR_CODE, Fid.ERROR_TEXT, Fid.TIME_STAMP}
_MAX_ROWS: Final = 1_000_000
_MAX_STEPS: Final = 1_000


class Replies(RequestQueue[Package, list[Items]]):
    """A reply is its rows. Steps run one after another."""

    def __init__(
        self,
        io: Io,
        timeout_ns: int,
        send: Callable[[Package], object],
        on_progress: Callable[[], None],
        give_up: Callable[[str], None],
    ) -> None:
        super().__init__(io, timeout_ns=timeout_ns, max_steps=_MAX_STEPS, interleave=False)
        self._send = send
        self._on_progress = on_progress
        self._give_up = give_up
        self._rows: list[Items] = []

    def run(self, step: Step[None]) -> None:
        """A ValueError that the step does not catch ends the session."""
        super().run(self._guarded(step))

    def take(self, reply: Package) -> bool:
        """Whether it answers the request that is out."""
        if not (self.pending and _answers(reply, self.pending)):
            return False
        self._on_progress()
        if problem := failure(reply.items):
            self._finish(RefusalError(problem))
            return True
        if row := {fid: value for fid, value in reply.items.items() if fid not in _NOT_DATA}:
            self._rows.append(reply.items if Fid.ERROR_TEXT in reply.items else row)
        if len(self._rows) > _MAX_ROWS:
            self._give_up(f"a reply has over {_MAX_ROWS:,} parts")
        elif reply.items.get(Fid.CHAIN) == "Y":
            self._restart_timeout()
        else:
            self._finish(self._rows)
        return True

    def _guarded(self, step: Step[None]) -> Step[None]:
        try:
            yield from step
        except ValueError as error:
            self._give_up(f"a query failed: {error}")

    def _write(self, request: Package) -> None:
        self._rows = []
        self._send(request)

    def _on_timeout(self, request: Package) -> None:
        """A late reply could pass for the next request's, so silence ends the session."""
        self._give_up(f"the exchange did not answer {request.pid.name} in time")


def _answers(reply: Package, asked: Package) -> bool:
    if reply.pid not in (asked.pid + REPLY_OFFSET, Pid.ERROR):
        return False
    if reply.pid is Pid.ERROR or asked.pid in _INSTRUCTIONS:
        return all(text(reply.items, f) in ("", text(asked.items, f)) for f in _LOCAL_IDS)
    return True
