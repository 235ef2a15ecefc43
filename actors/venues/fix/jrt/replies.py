"""Requests and their replies, which may come in numbered parts with some missing.

One request is out at a time, because UF801 asks for parts of "the last" reply of a kind.
"""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Final

from actors.venues.fix import tags
from actors.venues.fix.codec import FixMessage, RejectError, parse_count
from actors.venues.fix.jrt import messages
from actors.venues.fix.jrt.messages import TAG, Layout, Values
from actors.venues.queries import MAX_ROWS
from runtime.core.actor import MILLISECOND_NS, Io

_MAX_QUEUED: Final = 64
_MAX_GAP_REQUESTS: Final = 3
_TICKS: Final = 4  # in one timeout


class CallError(Exception):
    def __init__(self, reason: str, *, refused: bool = False) -> None:
        super().__init__(reason)
        self.refused = refused  # the broker said no, as against saying nothing


Ask = tuple[Layout, Values]
# Yields each request, and is sent the parts of its reply or has CallError raised in it.
Flow = Generator[Ask, list[FixMessage], None]


@dataclass
class _Call:
    flow: Flow
    layout: Layout
    values: Values
    ids: set[str] = field(default_factory=set)  # of the request and of its gap requests
    sequences: set[str] = field(default_factory=set)  # which a Reject names instead
    parts: dict[int, FixMessage] = field(default_factory=dict)
    total: int | None = None
    gap_requests: int = 0
    silent_ticks: int = 0
    repeated: bool = False


class Calls:
    def __init__(
        self,
        io: Io,
        send: Callable[[Layout, Values], int],
        timeout_ns: int,
        on_waiting: Callable[[], None],
    ) -> None:
        self._io = io
        self._send = send
        self._tick_ns = timeout_ns // _TICKS
        self._on_waiting = on_waiting
        self._queue: deque[_Call] = deque()
        self._call: _Call | None = None
        self._count = 0

    @property
    def idle(self) -> bool:
        return self._call is None and not self._queue

    def new_id(self) -> str:
        self._count += 1
        return f"R{self._io.wall_ns // MILLISECOND_NS:x}{self._count & 0xFFFF:04x}"

    def run(self, flow: Flow) -> None:
        self._resume(flow, None)

    def clear(self) -> None:
        self._queue.clear()
        self._call = None
        self._io.cancel_timer(self)

    def take(self, message: FixMessage) -> bool:
        """Whether the message answers the request that is out."""
        call = self._call
        if call is None or message.get(TAG[call.layout.id_name]) not in call.ids:
            return False
        reply = call.layout.reply
        if message.type == messages.GAP_REFUSED.type:
            gap = messages.GAP_REFUSED
            self._ask_afresh(call, messages.refusal(gap, gap.decode(message)))
        elif reply is None or message.type != reply.type:
            return False
        else:
            try:
                self._on_part(call, reply, message)
            except RejectError as error:
                self._end(call, CallError(f"the reply cannot be read: {error}"))
        return True

    def take_reject(self, message: FixMessage, reason: str) -> bool:
        if self._call is None or message.get(tags.REF_SEQ_NUM) not in self._call.sequences:
            return False
        self._end(self._call, CallError(reason, refused=True))
        return True

    def _on_part(self, call: _Call, reply: Layout, message: FixMessage) -> None:
        if message.require(TAG["UserRespType"]) != messages.ACCEPTED:
            reason = messages.refusal(reply, reply.decode(message))
            self._end(call, CallError(reason, refused=True))
            return
        if not reply.gap_type:
            self._end(call, [message])
            return
        number, total = _count(message, "PresentRetNum"), _count(message, "TotalRetNum")
        number = len(call.parts) + 1 if number is None else number
        flag = message.get(TAG["NextFlag"])
        if total is None and flag != "Y":
            total = number
        call.total = call.total if total is None else total
        if max(number, call.total or 0) > MAX_ROWS:
            raise RejectError(None, text=f"it has over {MAX_ROWS:,} parts")
        if call.total != 0 and not 1 <= number <= (call.total or MAX_ROWS):
            raise RejectError(None, text=f"part {number} of {call.total}")
        if call.total != 0 and number not in call.parts:
            call.parts[number], call.silent_ticks = message, 0
        if call.total is not None and len(call.parts) >= call.total and not _missing(call):
            self._end(call, [call.parts[n] for n in range(1, call.total + 1)])
        elif number == call.total and not call.gap_requests:
            self._mend(call)

    def _mend(self, call: _Call) -> None:
        missing = _missing(call) or [len(call.parts) + 1]
        if call.gap_requests >= _MAX_GAP_REQUESTS or call.layout.reply is None:
            self._ask_afresh(call, "they did not come")
            return
        call.gap_requests += 1
        self._io.info("jrt_reply_gap", f"{call.layout.reply.type} lacks {len(missing)} parts")
        gap = {"GapStartNum": missing[0], "GapEndNum": missing[-1]}
        self._write(call, messages.GAP, {"GapMessageType": call.layout.reply.gap_type, **gap})

    def _ask_afresh(self, call: _Call, reason: str) -> None:
        """Only queries have numbered replies, so asking again is safe."""
        if call.repeated or not call.gap_requests:
            self._end(call, CallError(f"parts of the reply are missing: {reason}"))
        else:
            self._call = None
            self._queue.appendleft(_Call(call.flow, call.layout, call.values, repeated=True))
            self._next()

    def _tick(self) -> None:
        if (call := self._call) is None:
            return
        self._io.set_timer(self, self._tick_ns, self._tick)
        self._on_waiting()
        call.silent_ticks += 1
        if call.silent_ticks >= _TICKS:
            self._end(call, CallError(f"no whole answer to {call.layout.type} in time"))
        elif call.parts and call.silent_ticks > 1:
            self._mend(call)

    def _write(self, call: _Call, layout: Layout, values: Values) -> None:
        call.ids.add(request_id := self.new_id())
        call.sequences.add(str(self._send(layout, {**values, layout.id_name: request_id})))

    def _end(self, call: _Call, outcome: list[FixMessage] | CallError) -> None:
        self._call = None
        self._on_waiting()
        self._resume(call.flow, outcome)

    def _resume(self, flow: Flow, outcome: list[FixMessage] | CallError | None) -> None:
        try:
            if isinstance(outcome, CallError):
                ask = flow.throw(outcome)
            else:
                ask = next(flow) if outcome is None else flow.send(outcome)
            while len(self._queue) >= _MAX_QUEUED:
                ask = flow.throw(CallError("too many requests are waiting"))
            self._queue.append(_Call(flow, *ask))
        except StopIteration:
            pass
        self._next()

    def _next(self) -> None:
        if self._call is None and self._queue:
            call = self._call = self._queue.popleft()
            self._io.set_timer(self, self._tick_ns, self._tick)
            try:
                self._write(call, call.layout, call.values)
            except ValueError as error:
                self._end(call, CallError(str(error)))


def _count(message: FixMessage, name: str) -> int | None:
    return message.read(TAG[name], parse_count) if message.get(TAG[name]) else None


def _missing(call: _Call) -> list[int]:
    last = max(call.parts, default=0) if call.total is None else call.total
    return [number for number in range(1, last + 1) if number not in call.parts]
