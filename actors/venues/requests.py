"""The queue of a session's requests that wait for a reply: its bound, pacing, retries and timeout.

A step is a generator that yields each request. It is sent the reply, or has a RequestError raised
in it. Orders and cancels do not pass through here, so they never wait behind a query.
"""

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import Final, Generic, TypeVar

from runtime.core.actor import MILLISECOND_NS, Io

RequestT = TypeVar("RequestT")
ReplyT = TypeVar("ReplyT")

MAX_TRIES: Final = 8
# A list of the day that is refused at so many logins in a row is one that the venue lacks.
MAX_REFUSALS: Final = 3
_FIRST_RETRY_NS: Final = 100 * MILLISECOND_NS
_LONGEST_RETRY_NS: Final = 800 * MILLISECOND_NS
_INCONCLUSIVE: Final = re.compile(
    "超时|内部错误|系统异常|状态未知|结果未知|timed? ?out|internal error", re.IGNORECASE
)


def is_inconclusive(error_text: str) -> bool:
    """Whether an error says that the venue itself does not know how the request ended."""
    return bool(_INCONCLUSIVE.search(error_text))


class RequestError(ValueError):
    """A request has no usable reply. It may still have been carried out."""


class RefusalError(RequestError):
    """The venue said no, as against saying nothing."""


@dataclass
class _Entry(Generic[RequestT, ReplyT]):
    step: Generator[RequestT, ReplyT, None]
    request: RequestT | None = None  # None until the step has begun
    tries: int = 0
    due_ns: int = 0


class RequestQueue(ABC, Generic[RequestT, ReplyT]):
    """Keeps one request out at a time. A venue's subclass writes it and recognises its reply.

    It holds at most `max_steps` steps, and fails the requests of any more. Paced requests leave at
    least `interval_ns` apart. Steps take turns, a request each, unless `interleave` is false: then
    each runs to its end before the next begins.
    """

    def __init__(
        self,
        io: Io,
        *,
        timeout_ns: int,
        max_steps: int,
        interval_ns: int = 0,
        interleave: bool = True,
    ) -> None:
        self._io = io
        self._timeout_ns = timeout_ns
        self._max_steps = max_steps
        self._interval_ns = interval_ns
        self._interleave = interleave
        self._waiting: deque[_Entry[RequestT, ReplyT]] = deque()
        self._out: _Entry[RequestT, ReplyT] | None = None
        self._next_paced_ns = 0
        self._running = 0  # steps whose code is on the stack, since one may start another
        self._clearings = 0

    @property
    def idle(self) -> bool:
        """Whether no request is out or waiting."""
        return self._out is None and not self._waiting

    @property
    def pending(self) -> RequestT | None:
        """The request that is out."""
        return self._out.request if self._out else None

    @property
    def tries(self) -> int:
        """How often the request that is out has been written."""
        return self._out.tries if self._out else 0

    def run(self, step: Generator[RequestT, ReplyT, None]) -> None:
        """Queues a step. Whatever it does not catch is raised to the caller that resumed it."""
        if len(self._waiting) + (self._out is not None) + self._running >= self._max_steps:
            self._turn_away(step)
        elif self._interleave:
            self._resume(step, None)
        else:
            self._waiting.append(_Entry(step))
        self._send_next()

    def clear(self) -> None:
        """Abandons every step, even the one that calls this. The pace holds across a new login."""
        self._waiting.clear()
        self._out = None
        self._clearings += 1
        self._io.cancel_timer(self)

    # What a venue's subclass supplies.

    @abstractmethod
    def _write(self, request: RequestT) -> None:
        """Sends it, and forgets any parts of an earlier reply. A ValueError fails the request."""

    @abstractmethod
    def _on_timeout(self, request: RequestT) -> None:
        """Must `_finish` the request, or end the session and `clear`."""

    def _is_paced(self, request: RequestT) -> bool:
        return True

    # What it says of the request that is out.

    def _finish(self, outcome: ReplyT | RequestError) -> None:
        if entry := self._take_out():
            self._resume(entry.step, outcome)
        self._send_next()

    def _restart_timeout(self) -> None:
        """Part of the reply has come."""
        if (request := self.pending) is not None:
            self._io.set_timer(self, self._timeout_ns, lambda: self._on_timeout(request))

    def _resend(self, pause_ns: int = 0) -> None:
        """It keeps its place ahead of all others."""
        if entry := self._take_out():
            entry.due_ns = self._io.now_ns + pause_ns
            self._waiting.appendleft(entry)
        self._send_next()

    def _retry_throttled(self) -> bool:
        """The venue was too busy to take it. False if it has been tried too often already."""
        if not 0 < self.tries < MAX_TRIES:
            return False
        backoff_ns = min(_FIRST_RETRY_NS << (self.tries - 1), _LONGEST_RETRY_NS)
        self._resend(max(self._interval_ns, backoff_ns))
        return True

    # The queue itself.

    def _take_out(self) -> _Entry[RequestT, ReplyT] | None:
        entry, self._out = self._out, None
        self._io.cancel_timer(self)
        return entry

    def _send_next(self) -> None:
        while self._waiting and self._out is None and not self._running:
            entry = self._waiting[0]
            if entry.request is None:
                self._resume(self._waiting.popleft().step, None)
                continue
            is_paced = self._is_paced(entry.request)
            wait_ns = max(entry.due_ns, self._next_paced_ns if is_paced else 0) - self._io.now_ns
            if wait_ns > 0:
                self._io.set_timer(self, wait_ns, self._send_next)
                return
            self._out = self._waiting.popleft()
            entry.tries += 1
            self._restart_timeout()
            try:
                self._write(entry.request)
            except ValueError as error:
                if self._take_out():
                    self._resume(entry.step, RequestError(str(error)))
            else:
                if is_paced:
                    self._next_paced_ns = self._io.now_ns + self._interval_ns

    def _resume(
        self, step: Generator[RequestT, ReplyT, None], outcome: ReplyT | RequestError | None
    ) -> None:
        clearings = self._clearings
        self._running += 1
        try:
            if isinstance(outcome, RequestError):
                request = step.throw(outcome)
            else:
                request = next(step) if outcome is None else step.send(outcome)
        except StopIteration:
            return
        finally:
            self._running -= 1
        if clearings == self._clearings:
            place = self._waiting.append if self._interleave else self._waiting.appendleft
            place(_Entry(step, request))

    @staticmethod
    def _turn_away(step: Generator[RequestT, ReplyT, None]) -> None:
        with suppress(StopIteration):
            next(step)
            while True:
                step.throw(RequestError("too many requests are waiting"))
