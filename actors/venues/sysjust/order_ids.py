"""Which of the broker's orders is which of ours, with no client order id to say."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Final, NamedTuple

from msgspec.structs import replace

from actors.venues.sysjust.convert import likeness
from runtime.core.actor import Io
from runtime.model.base import Tagged
from runtime.model.orders import Terms


class SysJustClaim(Tagged, frozen=True):
    """Journalled before the order leaves."""

    order_id: str
    terms: Terms
    wall_ns: int
    is_sent: bool = True  # else it waits for the answer to one like it
    is_overnight: bool = False  # its day is no longer listed, so absence shows nothing
    oid: str = ""  # if the ledger has one. The broker's ids may begin again each day.
    is_given_up: bool = False  # no longer looked for, but still ours if it turns up
    is_hearsay: bool = False  # only its strategy knew of it, so the other site may have denied it


class SysJustLink(Tagged, frozen=True):
    order_id: str
    oid: str  # the broker's; empty when the broker does not have the order


class SysJustDay(Tagged, frozen=True):
    day: int


class SysJustWatch(Tagged, frozen=True):
    """After a takeover, the other site's last orders may be listed late."""

    is_over: bool = False
    first_listed: tuple[str, ...] | None = None  # what the first reading left unlinked


class UnlinkedOrder(NamedTuple):
    """One of the broker's orders that is linked to none."""

    terms: Terms
    wall_ns: int


class OrderIds:
    facts: Final = (SysJustClaim, SysJustLink, SysJustDay, SysJustWatch)

    def __init__(self, io: Io) -> None:
        self._io = io
        self.day = 0
        self.claims: dict[str, SysJustClaim] = {}
        self.given_up: dict[str, SysJustClaim] = {}
        self.owners: dict[str, str] = {}  # by the broker's id
        self.oids: dict[str, str] = {}
        self.watch = SysJustWatch(is_over=True)

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, SysJustClaim) and fact.is_given_up:
            self.claims.pop(fact.order_id, None)
            self.given_up[fact.order_id] = fact
        elif isinstance(fact, SysJustClaim):
            self.claims[fact.order_id] = fact
        elif isinstance(fact, SysJustLink):
            self.claims.pop(fact.order_id, None)
            self.given_up.pop(fact.order_id, None)
            if fact.oid:
                self.owners[fact.oid], self.oids[fact.order_id] = fact.order_id, fact.oid
        elif isinstance(fact, SysJustDay):
            self.day, self.owners, self.oids, self.given_up = fact.day, {}, {}, {}
            self.claims = {k: replace(c, is_overnight=True) for k, c in self.claims.items()}
            if self.watch.first_listed:
                self.watch = SysJustWatch(first_listed=())
        elif isinstance(fact, SysJustWatch):
            self.watch = fact

    def snapshot(self) -> Iterator[Tagged]:
        yield SysJustDay(self.day)
        yield from (SysJustLink(order_id, oid) for oid, order_id in self.owners.items())
        yield from (*self.claims.values(), *self.given_up.values())
        if not self.watch.is_over:
            yield self.watch

    def write(self, fact: Tagged) -> None:
        self._io.record(fact)
        self.recover(fact)

    def owner_of_late(self, listed: UnlinkedOrder) -> str:
        """Of the orders that were given up on its terms, the one sent nearest its time, or ""."""
        like = likeness(listed.terms)
        alike = [claim for claim in self.given_up.values() if likeness(claim.terms) == like]
        return min(alike, key=lambda c: abs(c.wall_ns - listed.wall_ns)).order_id if alike else ""

    def alike(
        self, claim: SysJustClaim, unlinked: Mapping[str, UnlinkedOrder], tolerance_ns: int
    ) -> list[str]:
        """The free orders on its terms: first those at its time, and then by age."""
        like = likeness(claim.terms)
        ranked = sorted(
            (abs(each.wall_ns - claim.wall_ns) > tolerance_ns, each.wall_ns, len(oid), oid)
            for oid, each in unlinked.items()
            if likeness(each.terms) == like and oid not in self.owners
        )
        return [each[-1] for each in ranked]

    def has_twin(self, terms: Terms) -> bool:
        like = likeness(terms)
        unanswered = (c for c in self.claims.values() if c.is_sent and not c.oid)
        return any(likeness(claim.terms) == like for claim in unanswered)

    def are_outnumbered(self, candidates: Mapping[str, Collection[str]]) -> bool:
        """Whether, on any terms, these claims have more candidates than they can all stand for."""
        groups: dict[object, list[Collection[str]]] = defaultdict(list)
        for order_id, oids in candidates.items():
            groups[likeness(self.claims[order_id].terms)].append(oids)
        return any(len(set().union(*group)) > len(group) for group in groups.values())

    def match(
        self, unlinked: Mapping[str, UnlinkedOrder], tolerance_ns: int, awaited: Collection[object]
    ) -> dict[str, list[str]]:
        """Links each claim that one order alone fits. Returns the others' candidates."""
        groups: dict[tuple[str, object], list[SysJustClaim]] = defaultdict(list)
        # Those with an id go first, so that their orders are no other claim's candidates.
        for claim in sorted(self.claims.values(), key=lambda claim: not claim.oid):
            if claim.oid or (claim.is_sent and likeness(claim.terms) not in awaited):
                groups[claim.oid, likeness(claim.terms)].append(claim)
        left: dict[str, list[str]] = {}
        for (named, _), claims in groups.items():
            alike = [o for o in self.alike(claims[0], unlinked, tolerance_ns) if named in ("", o)]
            sent_ns = claims[0].wall_ns
            timely = [o for o in alike if abs(unlinked[o].wall_ns - sent_ns) <= tolerance_ns]
            if len(claims) == len(timely) == 1 and not claims[0].is_hearsay:
                self.write(SysJustLink(claims[0].order_id, timely[0]))
                self._io.info("order_matched", order_id=claims[0].order_id, oid=timely[0])
            else:  # one at another time may be ours still, if a clock is wrong
                left |= {claim.order_id: alike for claim in claims}
        return left
