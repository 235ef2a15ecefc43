"""What the simulated ZCE keeps of a trading day: the requests it took, and its numbered flows."""

from collections.abc import Iterator

from actors.sim.fronts.front import FrontFact
from actors.venues.zce import ftd
from actors.venues.zce.connection import BROADCAST, DIALOG, PRIVATE
from actors.venues.zce.convert import text
from actors.venues.zce.fields import Fid
from actors.venues.zce.packages import Package
from runtime.core.actor import Io


class ZceBegun(FrontFact, frozen=True):
    day: int
    first_order: int = 0  # the exchange's number; 0 until there is one


class ZceTaken(FrontFact, frozen=True):
    frame: bytes
    order_ids: tuple[str, ...]  # none for a request that cannot trade


class ZcePushed(FrontFact, frozen=True):
    frame: bytes


class ZceCut(FrontFact, frozen=True):
    kept: int  # of the private flow


class Day:
    facts = (ZceBegun, ZceTaken, ZcePushed, ZceCut)

    def __init__(self, io: Io, venue: str) -> None:
        self._io = io
        self._venue = venue
        self.begun = ZceBegun(venue, 0)
        self.requests: dict[str, Package] = {}  # by order id
        self.local_ids: dict[str, ZceTaken] = {}
        self.flows: dict[int, list[Package]] = {PRIVATE: [], BROADCAST: []}

    def write(self, fact: FrontFact) -> None:
        self._io.record(fact)
        self.recover(fact)

    def take(self, request: Package, order_ids: tuple[str, ...]) -> None:
        self.write(ZceTaken(self._venue, ftd.encode(request, DIALOG), order_ids))

    def push(self, flow: int, package: Package) -> Package:
        numbered = Package(package.pid, package.items, len(self.flows[flow]) + 1)
        self._io.record(ZcePushed(self._venue, ftd.encode(numbered, flow)))
        self.flows[flow].append(numbered)
        return numbered

    def recover(self, fact: FrontFact) -> None:
        if isinstance(fact, ZceBegun):
            if fact.day != self.begun.day:
                self.requests, self.local_ids = {}, {}
                self.flows = {PRIVATE: [], BROADCAST: []}
            self.begun = fact
        elif isinstance(fact, ZceTaken):
            _, request = _decode(fact.frame)
            self.local_ids[text(request.items, Fid.ORDER_LOCAL_ID)] = fact
            self.requests |= dict.fromkeys(fact.order_ids, request)
        elif isinstance(fact, ZcePushed):
            flow, package = _decode(fact.frame)
            self.flows[flow].append(package)
        elif isinstance(fact, ZceCut):
            del self.flows[PRIVATE][fact.kept :]

    def snapshot(self) -> Iterator[FrontFact]:
        yield from (self.begun, *self.local_ids.values())
        for flow, packages in self.flows.items():
            yield from (ZcePushed(self._venue, ftd.encode(each, flow)) for each in packages)


def _decode(frame: bytes) -> tuple[int, Package]:
    [(flow, package)] = ftd.Decoder(lambda complaint: None).feed(frame)
    del package.items[Fid.CHAIN]
    return flow, package
