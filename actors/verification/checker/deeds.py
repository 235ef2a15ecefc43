"""What our own journals say was done, beside the orders that risk passed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import count
from typing import Final, NamedTuple

import msgspec

from actors.risk.ledger.facts import ADJUSTMENT_PREFIX, Adjusted, Amended, AmendmentSeen
from actors.risk.ledger.halt_causes import HaltCause
from actors.risk.orders.halts import Halt
from runtime.core.disk import Disk
from runtime.core.journal.records import Record
from runtime.core.journal.segments import HEADER, list_segments, read_records, read_segment
from runtime.model.base import Data
from runtime.model.messages import (
    AmendmentUpdate,
    Cancel,
    FillUpdate,
    Message,
    NotFound,
    PositionUpdate,
    Reconcile,
)
from runtime.model.orders import Order, Position, Side
from runtime.supervisor.failover.following.follower import ASIDE


class _Tag(Data, frozen=True):
    name: str


_Fact = Order | Halt | Amended | AmendmentSeen | Adjusted

_RECORDS: Final = msgspec.msgpack.Decoder(Record[msgspec.Raw])
_TAGS: Final = msgspec.msgpack.Decoder(_Tag)
_FACTS: Final = msgspec.msgpack.Decoder(_Fact)
_WANTED: Final = frozenset(each.__name__ for each in _Fact.__args__)
_LOSSES: Final = (HaltCause.RECORDS_LOST, HaltCause.TAKEOVER, HaltCause.POSITIONS_DIFFER)


class Move(NamedTuple):
    """The operator gave a strategy these lots, or took them if they are negative."""

    at_ns: int
    account: str
    strategy: str
    symbol: str
    side: Side
    lots: int


class Turn(NamedTuple):
    record: Record[msgspec.Raw]
    is_kept: bool  # the last leader's journal has it
    is_snapshot: bool


@dataclass
class Deeds:
    """Times are by the exchange's clock, and keys are order ids unless they say otherwise."""

    cancels: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    denials: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # the venue's
    held_open: dict[str, set[str]] = field(default_factory=dict)  # by a reconciliation's token
    written_off: dict[str, int] = field(default_factory=dict)
    kept_write_offs: set[str] = field(default_factory=set)  # not lost with a journal's tail
    settled: set[str] = field(default_factory=set)  # by the operator
    untraceable: dict[str, tuple[int, str]] = field(default_factory=dict)  # since when, and where
    unfound_amendments: list[tuple[int, AmendmentSeen]] = field(default_factory=list)
    resumes: list[tuple[int, str]] = field(default_factory=list)  # with the account
    halts: set[tuple[str, str]] = field(default_factory=set)  # at the end: account and cause
    losses: dict[str, int] = field(default_factory=dict)  # by account: its last halt for those
    moves: list[Move] = field(default_factory=list)
    _told: dict[tuple[str, str, str], Position] = field(default_factory=dict)

    def note_message(self, at_ns: int, message: Message) -> None:
        if isinstance(message, Cancel):
            self.cancels[message.order.id].append(at_ns)
        elif isinstance(message, NotFound):
            self.denials[message.order_id].append(at_ns)
        elif isinstance(message, Reconcile):
            self.held_open[message.token] = {order.id for order in message.orders}

    def note_risks_turn(self, at_ns: int, turn: Turn) -> None:
        for raw in () if turn.is_snapshot else turn.record.facts:
            if _TAGS.decode(raw).name in _WANTED:
                self._note(at_ns, _FACTS.decode(raw), turn.is_kept)
        for strategy, messages in turn.record.sent.items() if turn.is_kept else ():
            for sent in messages:
                if isinstance(sent, FillUpdate | AmendmentUpdate | PositionUpdate):
                    is_move = isinstance(sent, PositionUpdate) or is_invented(sent.order.id)
                    self._note_position(at_ns, strategy, sent.position, is_move=is_move)

    def _note(self, at_ns: int, fact: _Fact, is_kept: bool) -> None:
        if isinstance(fact, Order) and fact.assumed:
            self.written_off[fact.id] = min(at_ns, self.written_off.get(fact.id, at_ns))
            if is_kept:
                self.kept_write_offs.add(fact.id)
        elif isinstance(fact, Halt):
            self._note_halt(at_ns, fact, is_kept)
        elif isinstance(fact, Adjusted):
            self.settled.add(fact.order_id)
        elif not is_kept:
            return
        elif isinstance(fact, Order) and fact.untraceable:
            self.untraceable.setdefault(fact.id, (at_ns, fact.venue))
        elif isinstance(fact, AmendmentSeen):
            self.unfound_amendments.append((at_ns, fact))
        elif isinstance(fact, Amended):
            ids, unfound = fact.new.amendment_ids, self.unfound_amendments
            unfound[-1:] = [each for each in unfound[-1:] if each[1].id not in ids]

    def _note_position(self, at_ns: int, strategy: str, now: Position, *, is_move: bool) -> None:
        key = strategy, now.venue, now.symbol
        before, self._told[key] = self._told.get(key, Position(now.venue, now.symbol)), now
        changes = {Side.BUY: now.long - before.long, Side.SELL: now.short - before.short}
        for side, lots in changes.items() if is_move else ():
            self.moves.append(Move(at_ns, now.venue, strategy, now.symbol, side, lots))

    def _note_halt(self, at_ns: int, halt: Halt, is_kept: bool) -> None:
        if not halt.reason:
            self.resumes.append((at_ns, halt.name))
        elif halt.cause in _LOSSES:
            self.losses[halt.name] = max(at_ns, self.losses.get(halt.name, 0))
        if is_kept and halt.reason:
            self.halts.add((halt.name, halt.cause))
        elif is_kept:
            self.halts = {each for each in self.halts if each[0] != halt.name}


def is_invented(order_id: str) -> bool:
    """Such an order only holds a fill that the operator has booked."""
    return order_id.startswith(ADJUSTMENT_PREFIX)


def turns(sites: Sequence[Disk], actor: str) -> Iterator[Turn]:
    """Each once, though a standby has copied it. The first site is the last leader."""
    journals = [_journal(disk, actor) for disk in sites]
    seen: set[bytes] = set()
    for payloads in (*journals, *(_set_aside(disk, actor) for disk in sites)):
        for index, payload in payloads:
            if (digest := blake2b(payload, digest_size=16).digest()) not in seen:
                seen.add(digest)
                yield Turn(_RECORDS.decode(payload), payloads is journals[0], index == 0)


def _journal(disk: Disk, actor: str) -> Iterator[tuple[int, memoryview]]:
    for number, segment in enumerate(list_segments(disk, actor)):
        # The first snapshot repeats nothing, so it is read like any other turn.
        yield from enumerate(read_segment(disk, segment).records, 0 if number else 1)


def _set_aside(disk: Disk, actor: str) -> Iterator[tuple[int, memoryview]]:
    for number in count(1):
        if not (names := disk.names(f"{ASIDE}/{number}/journal/{actor}")):
            return
        for name in names:
            with disk.read(name) as file:
                found = read_records(file.read(), len(HEADER), disk.describe(name))
                yield from enumerate(found.records, 1)
