"""What a run has left behind, read into plain lists for the checker to judge."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Final

import msgspec
import orjson

from actors.risk.history import read_history
from actors.sim.record import Execution, Opened, Received
from actors.sim.settled import Lot
from runtime.core.config import RISK, SIM, Config
from runtime.core.disk import Disk
from runtime.core.journal import Record, read_facts
from runtime.core.segments import list_segments, read_segment
from runtime.model.messages import Message, Reconciled, Submit
from runtime.model.orders import Fill, Order, Position

LogEntry = Mapping[str, Any]

_RECORDS: Final = msgspec.msgpack.Decoder(Record[msgspec.Raw])


@dataclass(frozen=True)
class Evidence:
    """Each tuple begins with a wall time."""

    exchange: list[tuple[int, Received | Execution]]
    submits: list[tuple[int, Submit]]  # what risk passed
    reconciled: dict[tuple[str, str], int]  # when, by venue and token
    orders: dict[str, Order]
    fills: list[Fill]
    positions: list[Position]
    log: list[LogEntry]  # oldest first
    starting_lots: dict[str, tuple[Lot, ...]]  # by account


def gather(config: Config, disk: Disk, log: Iterable[LogEntry] | None = None) -> Evidence:
    """Reads the logs from the disk too, unless given the virtual host's."""
    history = read_history(disk)
    exchange: list[tuple[int, Received | Execution]] = []
    starting_lots: dict[str, tuple[Lot, ...]] = {}
    for at, fact in read_facts(disk, SIM, (Received, Execution, Opened)):
        if isinstance(fact, Opened):
            starting_lots.setdefault(fact.account, fact.lots)
        elif fact.order.account in config.venues:  # not a guest's
            exchange.append((at, fact))
    return Evidence(
        exchange=exchange,
        starting_lots=starting_lots,
        submits=[(at, sent) for at, sent in _sent(disk, RISK) if isinstance(sent, Submit)],
        reconciled={
            (venue, sent.token): at
            for venue in config.venues
            for at, sent in _sent(disk, venue)
            if isinstance(sent, Reconciled)
        },
        orders=history.orders,
        fills=history.fills,
        positions=history.positions,
        log=sorted(_read_logs(disk) if log is None else log, key=lambda entry: entry["wall_ns"]),
    )


def _sent(disk: Disk, actor: str) -> Iterator[tuple[int, Message]]:
    for segment in list_segments(disk, actor):
        for record in map(_RECORDS.decode, read_segment(disk, segment).records):
            for messages in record.sent.values():
                yield from ((record.wall_ns, message) for message in messages)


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
