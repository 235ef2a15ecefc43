"""Requests that wait for an answer: one at a time, and queries no faster than the front allows."""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Final, NamedTuple, TypeAlias, TypeVar

from actors.venues.femas.packets import Callback, Fields, Returned
from actors.venues.queries import MAX_ROWS
from runtime.core.actor import MILLISECOND_NS, Io

T = TypeVar("T")

MAX_TRIES: Final = 8
_MAX_WAITING: Final = 32
_FIRST_RETRY_NS: Final = 50 * MILLISECOND_NS
_MAX_ROWS: Final = 10 * MAX_ROWS
BUSY: Final = {-2: "too many requests are unanswered", -3: "too many requests in one second"}


class Ask(NamedTuple):
    name: str
    fields: Fields
    wanted: Callable[[], bool] = lambda: True  # asked again just before it is sent


Step: TypeAlias = Generator[Ask, list[Fields], T]


class RequestError(ValueError):
    def __init__(self, reason: str, *, answered: bool = False) -> None:
        super().__init__(reason)
        self.answered = answered  # by the counter


@dataclass
class _Job:
    steps: Step[None]
    ask: Ask
    request_id: int = 0
    tries: int = 0
    rows: list[Fields] = field(default_factory=list)


def is_query(request: str) -> bool:
    return request.startswith(("ReqQry", "ReqQuery"))


def failure(packet: Callback | Returned) -> str:
    if isinstance(packet, Returned):
        return packet.error or BUSY.get(packet.code, f"the library returned {packet.code}")
    return f"{packet.error_text} (error {packet.error_id})" if packet.error_id else ""


class Pacer:
    def __init__(
        self,
        io: Io,
        send: Callable[[str, Fields], int],
        interval_ns: int,
        timeout_ns: int,
    ) -> None:
        self._io = io
        self._send = send
        self._interval_ns = interval_ns
        self._timeout_ns = timeout_ns
        self._jobs: deque[_Job] = deque()
        self._next_query_ns = 0

    @property
    def idle(self) -> bool:
        return not self._jobs

    def run(self, steps: Step[None]) -> None:
        """Each Ask is answered with the rows of its reply, or with a RequestError."""
        self._resume(steps, None)

    def clear(self) -> None:
        self._jobs.clear()
        self._io.cancel_timer(self)

    def take(self, packet: Callback | Returned) -> bool:
        """Whether it answers the request that is out."""
        if not (packet.request_id and self._jobs and packet.request_id == self._jobs[0].request_id):
            return False
        job = self._jobs[0]
        if isinstance(packet, Returned) and packet.code in BUSY and job.tries < MAX_TRIES:
            job.request_id = 0
            self._io.count("femas_request_retried")
            pause_ns = max(self._interval_ns, _FIRST_RETRY_NS << min(job.tries, 4))
            self._io.set_timer(self, pause_ns, self._send_next)
        elif isinstance(packet, Returned) or packet.error_id:
            self._end(RequestError(failure(packet), answered=isinstance(packet, Callback)))
        elif len(job.rows) >= _MAX_ROWS:
            self._end(RequestError(f"the answer has over {_MAX_ROWS:,} rows"))
        elif not packet.name.endswith("Accept"):  # which only the counter has given
            if packet.fields and any(packet.fields.values()):
                job.rows.append(packet.fields)
            if packet.is_last:
                self._end(job.rows)
            else:
                self._await_answer()
        return True

    def _send_next(self) -> None:
        job, now_ns = self._jobs[0], self._io.now_ns
        if not job.ask.wanted():
            self._end(RequestError("it is no longer wanted"))
        elif is_query(job.ask.name) and now_ns < self._next_query_ns:
            self._io.set_timer(self, self._next_query_ns - now_ns, self._send_next)
        else:
            if is_query(job.ask.name):
                self._next_query_ns = now_ns + self._interval_ns
            job.tries += 1
            job.request_id = self._send(job.ask.name, job.ask.fields)
            self._await_answer()

    def _await_answer(self) -> None:
        late = f"no answer to {self._jobs[0].ask.name} in time; it may still have been carried out"
        self._io.set_timer(self, self._timeout_ns, lambda: self._end(RequestError(late)))

    def _end(self, outcome: list[Fields] | RequestError) -> None:
        steps = self._jobs.popleft().steps
        self._io.cancel_timer(self)
        if self._jobs:
            self._io.set_timer(self, 0, self._send_next)
        self._resume(steps, outcome)

    def _resume(self, steps: Step[None], outcome: list[Fields] | RequestError | None) -> None:
        try:
            if isinstance(outcome, RequestError):
                ask = steps.throw(outcome)
            else:
                ask = next(steps) if outcome is None else steps.send(outcome)
            while len(self._jobs) >= _MAX_WAITING:
                ask = steps.throw(RequestError("too many requests are waiting"))
        except StopIteration:
            return
        self._jobs.append(_Job(steps, ask))
        if len(self._jobs) == 1:
            self._send_next()
