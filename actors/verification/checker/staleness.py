"""Promise 6 for books, by the simulator's record of what it let its clients see."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from actors.feed.szse.settings import SzseSettings
from actors.sim.exchange.facts import Received
from actors.sim.market.sight import GapShown, ResendAnswered, TicksResent, View, Viewed
from actors.verification.checker.evidence import Evidence
from actors.verification.checker.knowledge import Knowledge, Transit
from runtime.core.actor import SECOND_NS
from runtime.core.config import Config


class _Spell(NamedTuple):
    """A time in which a source's clients could tell that they lacked the market."""

    from_ns: int
    to_ns: float
    gap: GapShown | None = None


def on_stale_books(
    config: Config, evidence: Evidence, knowledge: Knowledge, transit: Transit
) -> Iterator[str]:
    """Only orders that arrived count, since risk may pass some to a session that is dead."""
    orders = [
        step
        for step in knowledge.steps
        if isinstance(step.fact, Received)
        and step.fact.order.id in knowledge.passed_ns
        and not step.is_close
    ]
    orders.sort(key=lambda step: step.passed_ns)
    times = [step.passed_ns for step in orders]

    def during(spell: _Spell) -> Iterator[tuple[str, str, str]]:
        first = bisect_right(times, transit.arrival_ns(spell.from_ns))
        for step in orders[first : bisect_left(times, spell.to_ns)]:
            order = step.fact.order
            yield from ((order.id, order.account, symbol) for symbol, _ in order.terms.sides)

    views: defaultdict[tuple[str, str], list[tuple[int, View]]] = defaultdict(list)
    for at, fact in evidence.sight:
        if isinstance(fact, Viewed):
            views[fact.source, fact.symbol].append((at, fact.view))
    found: dict[str, str] = {}
    for (venue, quoted), changes in views.items():
        for spell in _without_view(changes, None) if quoted else ():
            cause = f"{venue} sent no quotes of {quoted}"
            found |= {id: cause for id, *place in during(spell) if place == [venue, quoted]}
    for spell in _at_every_gateway(config, evidence, views):
        cause = "the feed had an open gap" if spell.gap else "the feed had lost its gateway"
        for order_id, _, symbol in during(spell):
            code, _, exchange = symbol.partition(".")
            if exchange == "SZ" and (spell.gap is None or code in spell.gap.securities):
                found[order_id] = cause
    for order_id, cause in found.items():
        yield f"order {order_id} passed risk while {cause}"


def _without_view(changes: list[tuple[int, View]], silence_ns: int | None) -> Iterator[_Spell]:
    """Silence can be told from a quiet market only once it has outlasted its timeout."""
    for (at, view), (to_ns, _) in pairwise([*changes, (2**63, View.CLEAR)]):
        if view is View.LOST:
            yield _Spell(at, to_ns)
        elif view is View.SILENT and silence_ns is not None:
            yield _Spell(at + silence_ns, to_ns)


def _at_every_gateway(
    config: Config, evidence: Evidence, views: dict[tuple[str, str], list[tuple[int, View]]]
) -> list[_Spell]:
    """What one gateway leaves out, another may bring."""
    shared: list[_Spell] | None = None
    for (gateway, symbol), changes in views.items():
        feed = gateway if gateway in config.feeds else gateway.removesuffix(".backup")
        if symbol or config.feeds.get(feed, {}).get("kind") != "szse":
            continue
        settings = config.settings(feed, SzseSettings)
        own = list(_without_view(changes, int(settings.silence_seconds * SECOND_NS)))
        if config.host_of(feed):  # the death of another machine shows only as its silence
            unheard_ns = int(config.supervisor.heartbeat_timeout_seconds * SECOND_NS)
            own = [spell._replace(from_ns=spell.from_ns + unheard_ns) for spell in own]
        if settings.level == 2:  # the other takes no ticks
            own += _gaps(evidence, gateway, settings.resend_attempts)
        shared = own if shared is None else [s for a in shared for b in own for s in _both(a, b)]
    return shared or []


def _both(one: _Spell, other: _Spell) -> Iterator[_Spell]:
    """Two gaps must have the same ticks. A lost gateway must have been lost before the ticks."""
    if one.gap and other.gap:
        a, b = one.gap, other.gap
        is_shared = (a.channel, a.first, a.last) == (b.channel, b.first, b.last)
    else:
        lost, rest = (other, one) if one.gap else (one, other)
        is_shared = rest.gap is None or lost.from_ns <= rest.from_ns - rest.gap.age_ns
    from_ns, to_ns = max(one.from_ns, other.from_ns), min(one.to_ns, other.to_ns)
    if is_shared and from_ns < to_ns:
        yield _Spell(from_ns, to_ns, one.gap or other.gap)


def _gaps(evidence: Evidence, gateway: str, attempts: int) -> Iterator[_Spell]:
    """A gap lasts until it is resent, or may be given up: then the day goes on from snapshots."""
    times = [at for at, _ in evidence.sight]
    given_up_until: dict[int, float] = {}  # by channel
    for shown_ns, gap in evidence.sight:
        if not isinstance(gap, GapShown) or shown_ns < given_up_until.get(gap.channel, 0):
            continue
        to_ns = min((at for at in evidence.day_changes if at >= shown_ns), default=inf)
        missing, answers = set(range(gap.first, gap.last + 1)), 0
        for index in range(bisect_left(times, shown_ns - gap.age_ns), len(times)):
            at, fact = evidence.sight[index]
            if isinstance(fact, TicksResent) and fact.channel == gap.channel:
                missing -= set(range(fact.first, fact.last + 1)).difference(fact.dropped)
            elif isinstance(fact, ResendAnswered) and fact.channel == gap.channel:
                answers += attempts if fact.is_denied else 1
            if missing and answers >= attempts:
                given_up_until[gap.channel] = to_ns
            if not missing or answers >= attempts:
                to_ns = min(at, to_ns)
                break
        if gap.gateway == gateway:
            yield _Spell(shown_ns, to_ns, gap)
