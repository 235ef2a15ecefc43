"""What a run has left behind, read into plain lists for the checker to judge."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from hashlib import blake2b
from itertools import chain, count
from typing import Any, Final, NamedTuple

import msgspec
import orjson
from msgspec.structs import replace

from actors.risk.ledger.history import read_history
from actors.sim.exchange.clearing.day import Lot
from actors.sim.exchange.facts import Execution, Opened, Received, SimOrder
from runtime.core.actor import SECOND_NS
from runtime.core.config import RISK, SIM, Config
from runtime.core.disk import Disk
from runtime.core.journal.reading import read_facts
from runtime.core.journal.records import Record
from runtime.core.journal.segments import HEADER, list_segments, read_records, read_segment
from runtime.model.messages import Reconciled, Submit
from runtime.model.orders import Fill, Order, Position
from runtime.supervisor.failover.following.follower import ASIDE

LogEntry = Mapping[str, Any]

# A real process learns of a jump, and of its end, a little late.
_JUMP_SLACK_NS: Final = 5 * SECOND_NS
_RECORDS: Final = msgspec.msgpack.Decoder(Record[msgspec.Raw])


class Jump(NamedTuple):
    """The sites' wall clock was off for a while, by more than the run is long."""

    from_ns: int
    to_ns: int
    offset_ns: int


class Delay(NamedTuple):
    """What arrives in this time may have been held up on its way."""

    from_ns: int
    to_ns: int
    length_ns: int


class Trace(NamedTuple):
    """Something was done to the system, and one of these events must follow in its log."""

    cause: str
    wall_ns: int
    actor: str  # empty for any
    events: tuple[str, ...]
    about: str = ""  # the actor that the entry must name, if any
    unless: str = ""  # an event of a supervisor's after which none of these is due


@dataclass(frozen=True)
class Evidence:
    """Each tuple begins with a wall time, by the exchange's clock."""

    exchange: list[tuple[int, Received | Execution]]
    submits: list[tuple[int, Submit]]  # what risk passed, at any site
    reconciled: dict[tuple[str, str], int]  # when, by venue and token
    orders: dict[str, Order]
    fills: list[Fill]
    positions: list[Position]
    log: list[LogEntry]  # oldest first
    starting_lots: dict[str, tuple[Lot, ...]]  # by account
    lease_ends: Mapping[int, int] = field(default_factory=dict)  # by epoch
    stranded: frozenset[str] = frozenset()  # passed in a tail that the last leader never had
    runs: frozenset[tuple[str, int]] = frozenset()  # each journalled start of an actor

    @cached_property
    def passed(self) -> list[tuple[int, str, Order]]:
        """When risk passed each order, and under which token. A quote is two orders."""
        return [
            (at, submit.token, order)
            for at, submit in self.submits
            for order in (submit.order, submit.ask)
            if order
        ]

    @cached_property
    def arrivals(self) -> list[tuple[int, SimOrder]]:
        return [(at, fact.order) for at, fact in self.exchange if isinstance(fact, Received)]


def gather(
    config: Config,
    disk: Disk,
    log: Iterable[LogEntry] | None = None,
    *,
    world: Disk | None = None,
    others: Sequence[Disk] = (),
    jumps: Sequence[Jump] = (),
    lease_ends: Mapping[int, int] | None = None,
) -> Evidence:
    """`disk` is the last leader's, `others` the other sites', and `world` a separate simulator's.

    Reads the logs from the sites' disks too, unless given the virtual host's. With several sites,
    each entry's `origin` tells them apart.
    """
    sites, history, true_ns = [disk, *others], read_history(disk), partial(_true_ns, jumps)
    exchange: list[tuple[int, Received | Execution]] = []
    starting_lots: dict[str, tuple[Lot, ...]] = {}
    for at, fact in read_facts(world or disk, SIM, (Received, Execution, Opened)):
        if isinstance(fact, Opened):
            starting_lots.setdefault(fact.account, fact.lots)
        elif fact.order.account in config.venues:  # not a guest's
            exchange.append((true_ns(at), fact))
    submits: list[tuple[int, Submit]] = []
    reconciled: dict[tuple[str, str], int] = {}
    stranded: set[str] = set()
    runs: set[tuple[str, int]] = set()
    for actor in (RISK, *config.venues, *config.strategies):
        for record, is_leaders in _records(sites, actor):
            runs.update((actor, run) for run, _ in record.runs)
            for sent in chain(*record.sent.values()):
                if isinstance(sent, Reconciled):
                    reconciled[actor, sent.token] = true_ns(record.wall_ns)
                elif isinstance(sent, Submit):
                    submits.append((true_ns(record.wall_ns), sent))
                    if not is_leaders:
                        stranded.update(order.id for order in (sent.order, sent.ask) if order)
    if log is None:
        log = ({**e, "origin": n} for n, site in enumerate(sites) for e in _read_logs(site))
    if jumps:
        submits = [(at, _dated(submit, true_ns)) for at, submit in submits]
        log = ({**entry, "wall_ns": true_ns(entry["wall_ns"])} for entry in log)
    orders, fills = _under_their_first_ids(history.orders, history.fills, exchange)
    return Evidence(
        exchange=exchange,
        starting_lots=starting_lots,
        submits=submits,
        reconciled=reconciled,
        orders=orders,
        fills=fills,
        positions=history.positions,
        log=sorted(log, key=lambda entry: entry["wall_ns"]),
        lease_ends=lease_ends or {},
        stranded=frozenset(stranded),
        runs=frozenset(runs),
    )


def _under_their_first_ids(
    orders: dict[str, Order], fills: list[Fill], exchange: list[tuple[int, Received | Execution]]
) -> tuple[dict[str, Order], list[Fill]]:
    """With no client order id, a successor knows a stranded order only by the venue's number."""
    unknown = {str(f.order.number): f.order.id for _, f in exchange if f.order.id not in orders}
    names = {
        order.id: unknown[order.venue_order_id]
        for order in orders.values()
        if not order.strategy and order.venue_order_id in unknown
    }
    renamed = (replace(o, id=names[o.id]) if o.id in names else o for o in orders.values())
    return {order.id: order for order in renamed}, [
        replace(f, order_id=names[f.order_id]) if f.order_id in names else f for f in fills
    ]


def _true_ns(jumps: Sequence[Jump], wall_ns: int) -> int:
    for jump in jumps:
        if jump.from_ns - _JUMP_SLACK_NS <= wall_ns - jump.offset_ns <= jump.to_ns + _JUMP_SLACK_NS:
            return wall_ns - jump.offset_ns
    return wall_ns


def _dated(submit: Submit, true_ns: Callable[[int], int]) -> Submit:
    order, ask = (
        each and replace(each, created_wall_ns=true_ns(each.created_wall_ns))
        for each in (submit.order, submit.ask)
    )
    return replace(submit, order=order, ask=ask)


def _records(sites: Sequence[Disk], actor: str) -> Iterator[tuple[Record[msgspec.Raw], bool]]:
    """Each once, though a standby has copied it, and whether the last leader's journal has it."""
    journals = [_journal(disk, actor) for disk in sites]
    seen: set[bytes] = set()
    for payloads in (*journals, *(_set_aside(disk, actor) for disk in sites)):
        for payload in payloads:
            if (digest := blake2b(payload, digest_size=16).digest()) not in seen:
                seen.add(digest)
                yield _RECORDS.decode(payload), payloads is journals[0]


def _journal(disk: Disk, actor: str) -> Iterator[memoryview]:
    for segment in list_segments(disk, actor):
        yield from read_segment(disk, segment).records


def _set_aside(disk: Disk, actor: str) -> Iterator[memoryview]:
    for number in count(1):
        if not (names := disk.names(f"{ASIDE}/{number}/journal/{actor}")):
            return
        for name in names:
            with disk.read(name) as file:
                yield from read_records(file.read(), len(HEADER), disk.describe(name)).records


def _read_logs(disk: Disk) -> Iterator[LogEntry]:
    for name in disk.names("logs"):
        if ".jsonl" not in name:
            continue
        with disk.read(name) as file:
            for line in file:
                try:
                    entry = orjson.loads(line)
                except orjson.JSONDecodeError:
                    continue  # torn by a kill
                if "wall_ns" in entry and "event" in entry:
                    yield entry
