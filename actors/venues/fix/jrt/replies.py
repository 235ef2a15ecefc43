"""Requests and their replies, which may come in numbered parts with some missing.

One request is out at a time, because UF801 asks for parts of "the last" reply of a kind.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Final, TypeVar

from actors.venues.fix import tags
from actors.venues.fix.codec import FixMessage, RejectError, parse_count
from actors.venues.fix.jrt import messages
from actors.venues.fix.jrt.messages import TAG, Layout, Values
from actors.venues.queries import MAX_ROWS
from actors.venues.requests import RefusalError, RequestError, RequestQueue
from runtime.core.actor import MILLISECOND_NS, Io

_MAX_STEPS: Final = 65
_MAX_GAP_REQUESTS: Final = 3
_TICKS: Final = 4  # in one timeout

T = TypeVar("T")
Request = tuple[Layout, Values]
Step = Generator[Request, list[FixMessage], T]


@dataclass
class _Reply:
    """What has come so far."""

    layout: Layout  # of the request
    ids: set[str] = field(default_factory=set)  # of the request and of its gap requests
    sequences: set[str] = field(default_factory=set)  # which a Reject names instead
    parts: dict[int, FixMessage] = field(default_factory=dict)
    total: int | None = None
    gap_requests: int = 0
    silent_ticks: int = 0


class Replies(RequestQueue[Request, list[FixMessage]]):
    """A reply is its parts, in order."""

    def __init__(
        self,
        io: Io,
        send: Callable[[Layout, Values], int],
        timeout_ns: int,
        on_waiting: Callable[[], None],
    ) -> None:
        super().__init__(io, timeout_ns=timeout_ns, max_steps=_MAX_STEPS)
        self._send = send
        self._tick_ns = timeout_ns // _TICKS
        self._on_waiting = on_waiting
        self._reply: _Reply | None = None
        self._count = 0

    def new_id(self) -> str:
        self._count += 1
        return f"R{self._io.wall_ns // MILLISECOND_NS:x}{self._count & 0xFFFF:04x}"

    def clear(self) -> None:
        super().clear()
        self._reply = None
        self._io.cancel_timer((self, "tick"))

    def take(self, message: FixMessage) -> bool:
        """Whether the message answers the request that is out."""
        so_far = self._reply
        if (
            self.pending is None
            or so_far is None
            or message.get(TAG[so_far.layout.id_name]) not in so_far.ids
        ):
            return False
        reply = so_far.layout.reply
        if message.type == messages.GAP_REFUSED.type:
            gap = messages.GAP_REFUSED
            self._ask_afresh(so_far, messages.refusal(gap, gap.decode(message)))
        elif reply is None or message.type != reply.type:
            return False
        else:
            try:
                self._on_part(so_far, reply, message)
            except RejectError as error:
                self._end(RequestError(f"the reply cannot be read: {error}"))
        return True

    def take_reject(self, message: FixMessage, reason: str) -> bool:
        if self._reply is None or message.get(tags.REF_SEQ_NUM) not in self._reply.sequences:
            return False
        self._end(RefusalError(reason))
        return True

    def _on_part(self, so_far: _Reply, reply: Layout, message: FixMessage) -> None:
        if message.require(TAG["UserRespType"]) != messages.ACCEPTED:
            reason = messages.refusal(reply, reply.decode(message))
            self._end(RefusalError(reason))
            return
        if not reply.gap_type:
            self._end([message])
            return
        number, total = _count(message, "PresentRetNum"), _count(message, "TotalRetNum")
        number = len(so_far.parts) + 1 if number is None else number
        flag = message.get(TAG["NextFlag"])
        if total is None and flag != "Y":
            total = number
        so_far.total = so_far.total if total is None else total
        if max(number, so_far.total or 0) > MAX_ROWS:
            raise RejectError(None, text=f"it has over {MAX_ROWS:,} parts")
        if so_far.total != 0 and not 1 <= number <= (so_far.total or MAX_ROWS):
            raise RejectError(None, text=f"part {number} of {so_far.total}")
        if so_far.total != 0 and number not in so_far.parts:
            so_far.parts[number], so_far.silent_ticks = message, 0
            self._restart_timeout()
        if so_far.total is not None and len(so_far.parts) >= so_far.total and not _missing(so_far):
            self._end([so_far.parts[n] for n in range(1, so_far.total + 1)])
        elif number == so_far.total and not so_far.gap_requests:
            self._mend(so_far)

    def _mend(self, so_far: _Reply) -> None:
        missing = _missing(so_far) or [len(so_far.parts) + 1]
        if so_far.gap_requests >= _MAX_GAP_REQUESTS or so_far.layout.reply is None:
            self._ask_afresh(so_far, "they did not come")
            return
        so_far.gap_requests += 1
        self._io.info("jrt_reply_gap", f"{so_far.layout.reply.type} lacks {len(missing)} parts")
        gap = {"GapStartNum": missing[0], "GapEndNum": missing[-1]}
        self._send_for(
            so_far, messages.GAP, {"GapMessageType": so_far.layout.reply.gap_type, **gap}
        )

    def _ask_afresh(self, so_far: _Reply, reason: str) -> None:
        """Only queries have numbered replies, so asking again is safe."""
        if self.tries > 1 or not so_far.gap_requests:
            self._end(RequestError(f"parts of the reply are missing: {reason}"))
        else:
            self._resend()

    def _tick(self) -> None:
        if self.pending is None or (so_far := self._reply) is None:
            return
        self._io.set_timer((self, "tick"), self._tick_ns, self._tick)
        self._on_waiting()
        so_far.silent_ticks += 1
        if so_far.parts and 1 < so_far.silent_ticks < _TICKS:
            self._mend(so_far)

    def _write(self, request: Request) -> None:
        self._reply = so_far = _Reply(request[0])
        self._io.set_timer((self, "tick"), self._tick_ns, self._tick)
        self._send_for(so_far, *request)

    def _send_for(self, so_far: _Reply, layout: Layout, values: Values) -> None:
        so_far.ids.add(request_id := self.new_id())
        so_far.sequences.add(str(self._send(layout, {**values, layout.id_name: request_id})))

    def _on_timeout(self, request: Request) -> None:
        self._end(RequestError(f"no whole answer to {request[0].type} in time"))

    def _end(self, outcome: list[FixMessage] | RequestError) -> None:
        self._reply = None
        self._on_waiting()
        self._finish(outcome)


def _count(message: FixMessage, name: str) -> int | None:
    return message.read(TAG[name], parse_count) if message.get(TAG[name]) else None


def _missing(so_far: _Reply) -> list[int]:
    last = max(so_far.parts, default=0) if so_far.total is None else so_far.total
    return [number for number in range(1, last + 1) if number not in so_far.parts]
