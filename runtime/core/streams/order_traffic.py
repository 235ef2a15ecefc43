"""One actor's durable streams, to and from each peer, and their part of the journal."""

from collections.abc import Callable, Iterable
from typing import Final

from runtime.core.actor import Actor, Io
from runtime.core.journal.records import Record, WriterState
from runtime.core.streams.durable import StreamReader, StreamWriter
from runtime.core.streams.frames import Batch, Frame, Position, Resume
from runtime.model.base import Tagged
from runtime.model.messages import Message

_RUNS_KEPT: Final = 256


class OrderTraffic:
    def __init__(self, name: str, run: int, peers: Iterable[str]) -> None:
        self._run = run
        self._writers = {peer: StreamWriter(name, run) for peer in peers}
        self._readers = {peer: StreamReader(name, run) for peer in self._writers}
        self._runs: list[tuple[int, dict[str, int]]] = []
        self._breaks: dict[str, Resume] = {}
        # Of the turn under way.
        self._readers_may_speak = True
        self._new_runs: list[tuple[int, dict[str, int]]] = []
        self._positions: dict[str, tuple[int, int]] = {}
        self._sent: dict[str, list[Message]] = {}
        self._resumes: dict[str, Resume] = {}

    def recover(self, record: Record[Tagged]) -> None:
        """Streams of peers that have left the config are dropped."""
        self._runs += record.runs
        for peer, state in record.writers.items():
            if writer := self._writers.get(peer):
                writer.append(state.unconfirmed)
                writer.last = state.last
        for peer, messages in record.sent.items():
            if writer := self._writers.get(peer):
                writer.append(messages)
        for peer, position in record.positions.items():
            if reader := self._readers.get(peer):
                reader.writer_run, reader.number = position

    @property
    def last_run(self) -> int:
        return self._runs[-1][0] if self._runs else 0

    def begin_run(self) -> None:
        self._new_runs = [(self._run, {peer: w.last for peer, w in self._writers.items()})]
        self._runs = (self._runs + self._new_runs)[-_RUNS_KEPT:]

    def send(self, peer: str, message: Message) -> None:
        if peer not in self._writers:
            raise LookupError(f"there is no route to {peer!r}")
        self._sent.setdefault(peer, []).append(message)

    def backlog(self, peer: str) -> int:
        return len(self._writers[peer].unconfirmed) + len(self._sent.get(peer, ()))

    def receive(self, frame: Batch | Position | Resume, actor: Actor, io: Io) -> None:
        self._readers_may_speak = True
        peer = frame.source
        reader = self._readers.get(peer)
        if reader is None:
            io.warn("no_route", f"dropped order traffic from {peer!r}, which has no route here")
        elif isinstance(frame, Batch):
            if frame.run == reader.writer_run and frame.first > reader.number + 1:
                io.count("stream_gap")
            if messages := reader.accept(frame):
                self._positions[peer] = (reader.writer_run, reader.number)
                for message in messages:
                    actor.on_message(peer, message)
        elif isinstance(frame, Resume):
            if reader.resume(frame):
                self._positions[peer] = (reader.writer_run, reader.number)
                if frame.number > frame.asked_number:
                    actor.on_messages_lost(peer)
                if frame.broken:
                    _report_break(peer, actor, io)
        elif frame.resend:
            starts = [(run, lasts.get(peer, 0)) for run, lasts in self._runs]
            resume = self._resumes[peer] = self._writers[peer].resume(frame, starts)
            if resume.broken and resume != self._breaks.get(peer):  # a reader may ask many times
                self._breaks[peer] = resume
                _report_break(peer, actor, io)
        else:
            self._writers[peer].confirm(frame)

    def record(
        self, wall_ns: int, facts: list[Tagged], new_day: int, launch: int = 0
    ) -> Record[Tagged] | None:
        """The turn's journal record, if it needs one."""
        if not (facts or self._positions or self._sent or self._new_runs or new_day or launch):
            return None
        record = Record(
            wall_ns, facts, self._positions, self._sent, self._new_runs, {}, new_day, launch
        )
        for peer, messages in self._sent.items():
            self._writers[peer].append(messages)
        self._positions, self._new_runs = {}, []
        return record

    def snapshot(self, wall_ns: int, facts: list[Tagged], launch: int) -> Record[Tagged]:
        positions = {peer: (r.writer_run, r.number) for peer, r in self._readers.items()}
        writers = {
            peer: WriterState(writer.last, list(writer.unconfirmed))
            for peer, writer in self._writers.items()
        }
        return Record(wall_ns, facts, positions, runs=self._runs, writers=writers, launch=launch)

    def flush(self, send: Callable[[str, Frame], None]) -> None:
        """Only after the turn is journalled."""
        if self._sent:
            sent, self._sent = self._sent, {}
            for peer, messages in sent.items():
                if peer not in self._resumes:
                    for batch in self._writers[peer].batches(messages):
                        send(peer, batch)
        while self._resumes:
            peer, resume = self._resumes.popitem()
            send(peer, resume)
            for batch in self._writers[peer].resend(resume.number):
                send(peer, batch)
        if self._readers_may_speak:
            self._readers_may_speak = False
            for peer, reader in self._readers.items():
                if position := reader.position():
                    send(peer, position)

    def tick(self, send: Callable[[str, Frame], None]) -> None:
        self._readers_may_speak = True
        for peer, writer in self._writers.items():
            self._readers[peer].tick()
            if announcement := writer.tick():
                send(peer, announcement)


def _report_break(peer: str, actor: Actor, io: Io) -> None:
    io.warn("stream_break", f"order traffic with {peer} was lost from a journal; resynchronising")
    actor.on_stream_break(peer)
