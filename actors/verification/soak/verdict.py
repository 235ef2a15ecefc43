"""Turns what a soak left behind into its outcome, for either host."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Final

from actors.sim.exchange.facts import Event, Execution
from actors.verification.checker import promises
from actors.verification.checker.evidence import Delay, Evidence, Jump, Trace
from actors.verification.soak.outcome import InjectedFault, Outcome, Sample, Soak
from actors.verification.soak.plan import Kind
from actors.verification.two_sites.sites import FEED, LEASE_SECONDS, VENUE
from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import Config
from runtime.model.control import SUPERVISOR

# How long a host waits, after the last fault has ended, for the exchange to accept an order.
RESUME_SECONDS: Final = 20.0

_IN_FLIGHT_NS: Final = 100 * MILLISECOND_NS  # an order this soon may be from before the fault
_DELAYING: Final = (Kind.STALL, Kind.SLOW)
_EXITS: Final = ("actor_down", "actor_failed", "actor_stopped", "actor_stopped_badly")
_KILLING: Final = (Kind.KILL, Kind.TORN_JOURNAL)
_HALTS: Final = ("positions_differ", "takeover_halted")
_STOPPING: Final = (Kind.PAUSE, Kind.FREEZE_SITE)


def jumps(injected: Sequence[InjectedFault]) -> list[Jump]:
    """For `gather`."""
    return [
        Jump(strike.wall_ns, _end_ns(strike), strike.fault.amount * SECOND_NS)
        for strike in injected
        if strike.fault.kind is Kind.CLOCK_JUMP
    ]


def conclude(
    soak: Soak,
    config: Config,
    evidence: Evidence,
    started_wall_ns: int,
    injected: list[InjectedFault],
    samples: Sequence[Sample] = (),
    transit_ns: int = promises.TRANSIT_NS,
) -> Outcome:
    """The run must be at rest. It fills in each strike's time to recovery."""
    accepted_ns = sorted(
        at
        for at, fact in evidence.exchange
        if isinstance(fact, Execution) and fact.event is Event.ACCEPTED
    )
    for strike in injected:
        after_ns = _end_ns(strike) + min(transit_ns, _IN_FLIGHT_NS)
        if (index := bisect_left(accepted_ns, after_ns)) < len(accepted_ns):
            strike.recovery_seconds = round((accepted_ns[index] - strike.wall_ns) / SECOND_NS, 3)
    violations = promises.judge(
        config, evidence, transit_ns, list(_delays(soak, injected)), list(_traces(injected))
    )
    violations += [f"no recovery: {text}" for text in _stoppages(evidence, injected, accepted_ns)]
    created_ns = {submit.order.id: submit.order.created_wall_ns for _, submit in evidence.submits}
    denials = Counter(order.denial.rule for order in evidence.orders.values() if order.denial)
    return Outcome(
        soak=soak,
        started_wall_ns=started_wall_ns,
        faults=injected,
        orders=len(evidence.arrivals),
        fills=len(promises.trades(evidence)),
        denials=dict(sorted(denials.items())),
        events=promises.count_events(evidence),
        violations=violations,
        latencies=[
            ((at - started_wall_ns) / SECOND_NS, (at - created_ns[order.id]) / SECOND_NS)
            for at, order in evidence.arrivals
            if order.id in created_ns
        ],
        samples=list(samples),
    )


def _end_ns(strike: InjectedFault) -> int:
    return strike.wall_ns + int(strike.fault.seconds * SECOND_NS)


def _delays(soak: Soak, injected: Sequence[InjectedFault]) -> Iterator[Delay]:
    """What was written in time may yet arrive late. Only a real process stops within a turn."""
    for strike in injected:
        fault = strike.fault
        if fault.kind in _DELAYING or (fault.kind in _STOPPING and not soak.virtual):
            length_ns = fault.amount * MILLISECOND_NS or _end_ns(strike) - strike.wall_ns
            yield Delay(strike.wall_ns, _end_ns(strike) + length_ns, length_ns)


def _traces(injected: Sequence[InjectedFault]) -> Iterator[Trace]:
    """A pause, a stall or a jump may pass without harm, and then there is nothing to log."""
    events: tuple[str, ...]
    for strike in injected:
        fault, unless = strike.fault, ""
        if fault.kind in _KILLING and fault.target != SUPERVISOR:
            # A supervisor that dies before it has seen the death says only that it has started.
            yield Trace(str(fault), strike.wall_ns, SUPERVISOR, _EXITS, fault.target, "started")
        match fault.kind:
            case Kind.KILL:
                actor, events = fault.target, ("started",)
                if fault.target not in (FEED, SUPERVISOR):
                    unless = "site_following"  # a standby must not start what trades
            case Kind.TORN_JOURNAL:
                # A site that has lost the lead meanwhile takes the leader's copy in its place.
                actor, events = "", ("journal_torn", "site_following")
            case Kind.FEED_GAP if fault.target not in ("duplicate", "reorder"):
                actor, events = FEED, ("gap_opened", "session_down", "session_up")
            case Kind.LOSE_ETCD if fault.seconds > LEASE_SECONDS:
                actor, events = SUPERVISOR, ("etcd_unreachable", "site_stepped_down", "started")
            case Kind.FREEZE_SITE if fault.seconds > LEASE_SECONDS:
                actor, events = SUPERVISOR, ("site_stepped_down", "started")
            case Kind.CUT:
                actor, events = VENUE, ("session_down", "started")
            case Kind.LOSE_SITE:
                actor, events = SUPERVISOR, ("started",)
            case Kind.DAY_ROLLOVER:
                actor, events = "", ("trading_day",)
            case _:
                continue
        yield Trace(str(fault), strike.wall_ns, actor, events, unless=unless)


def _stoppages(
    evidence: Evidence, injected: list[InjectedFault], accepted_ns: list[int]
) -> Iterator[str]:
    if not accepted_ns:
        yield "the exchange accepted no order at all"
    elif stuck := [strike for strike in injected if strike.recovery_seconds is None]:
        yield f"the exchange accepted no order after {stuck[0].fault}"
    halted = (order.denial for order in evidence.orders.values() if order.denial)
    reasons = [denial.message for denial in halted if denial.rule == "halted"]
    reasons += [entry["text"] for entry in evidence.log if entry["event"] in _HALTS]
    if reasons:
        yield f"trading was halted: {reasons[0]}"
