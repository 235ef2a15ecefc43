"""What a correct system could have known, and when. Limits and halts are judged by it."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Final, NamedTuple

from actors.sim.exchange.facts import Execution, Origin, Received, SimOrder
from actors.venues.settings import VenueSettings
from actors.venues.sysjust.settings import SysJustSettings
from actors.verification.checker.evidence import Delay, Evidence
from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import Config

ALWAYS: Final = 0

_CLOSE_PREFIX: Final = "op."  # of the orders of the operator's close
# A pause is timed by a steady clock, and journalled by the wall clock.
CLOCKS_DIFFER_NS: Final = MILLISECOND_NS


class Transit:
    """How long news may have taken to arrive at a given time."""

    def __init__(self, usual_ns: int, delays: Sequence[Delay]) -> None:
        self.usual_ns = usual_ns
        self._delays = sorted(delays)

    def exceeded(self, late_ns: int, at_ns: int) -> bool:
        """Whether an order was that late for no fault of the network's."""
        if late_ns <= self.usual_ns:
            return False
        held = (d for d in self._delays if d.from_ns <= at_ns and at_ns - late_ns <= d.to_ns)
        return late_ns > self.usual_ns + sum(d.length_ns for d in held if not d.news_only)

    def arrival_ns(self, sent_ns: int) -> int:
        """By when risk has what the simulator sent then."""
        due_ns = sent_ns + self.usual_ns
        for delay in self._delays:
            if delay.from_ns <= due_ns and sent_ns <= delay.to_ns:
                due_ns = max(min(due_ns + delay.length_ns, delay.to_ns + self.usual_ns), due_ns)
        return due_ns


class Step(NamedTuple):
    """One entry of the exchange's record."""

    at_ns: int
    fact: Received | Execution
    strategy: str
    passed_ns: int  # when risk passed the order, or else when it arrived
    known_ns: int  # from when we could know of all that others have done to the order so far
    is_surprise: bool  # this entry is such a deed
    is_ours: bool  # risk answers for the order: it is neither an outside one nor a late one

    @property
    def is_close(self) -> bool:
        return self.fact.order.id.startswith(_CLOSE_PREFIX)


class Knowledge:
    def __init__(self, config: Config, evidence: Evidence, transit: Transit) -> None:
        self._config = config
        self._evidence = evidence
        self._transit = transit
        self.passed_ns = {order.id: at for at, _, order in evidence.passed}
        self.steps = list(self._steps())

    def known_ns(self, account: str, at_ns: int) -> int:
        """From when we could know what the exchange did then."""
        if self._config.venues.get(account, {}).get("kind") == "sysjust":  # we have to ask
            at_ns += int(self._config.settings(account, SysJustSettings).poll_seconds * SECOND_NS)
        return self._transit.arrival_ns(at_ns)

    def was_given_up(self, order: SimOrder, arrived_ns: int) -> bool:
        """Before it arrived, the operator wrote it off, or the broker denied it twice."""
        deeds, by_ns = self._evidence.deeds, self.known_ns(order.account, arrived_ns)
        if deeds.written_off.get(order.id, by_ns + 1) > by_ns:
            return False
        if order.id in deeds.settled or order.id in deeds.untraceable:
            return True
        default = VenueSettings(kind="").denial_pause_seconds
        pause = self._config.venues[order.account].get("denial_pause_seconds", default)
        times = [at for at in deeds.denials.get(order.id, ()) if at <= by_ns]
        return len(times) > 1 and max(times) - min(times) >= pause * SECOND_NS - CLOCKS_DIFFER_NS

    def _steps(self) -> Iterator[Step]:
        evidence = self._evidence
        # Lots that the ledger could give to no strategy are nobody's until the operator moves them.
        kept = (order for *_, order in evidence.passed if order.id not in evidence.stranded)
        owners = {order.id: order.strategy for order in chain(kept, evidence.orders.values())}
        latest: dict[tuple[str, str], Step] = {}
        overtaken_ns: dict[str, int] = {}  # the last pass of an order that has arrived, by account
        for at, fact in evidence.exchange:
            order = fact.order
            if isinstance(fact, Received) and fact.repeated:
                continue
            if isinstance(fact, Execution) and (before := latest.get(order.key)):
                is_surprise = fact.amendment is not None
                known_ns = self.known_ns(order.account, at) if is_surprise else before.known_ns
                step = Step(at, fact, *before[2:4], known_ns, is_surprise, before.is_ours)
            else:
                passed_ns = self.passed_ns.get(order.id, at)
                is_stranded = order.id in evidence.stranded
                is_ours = order.origin is Origin.CLIENT and not (
                    self.was_given_up(order, at)
                    or (is_stranded and overtaken_ns.get(order.account, 0) > passed_ns)
                )
                if order.id in self.passed_ns and not is_stranded:
                    overtaken_ns[order.account] = max(passed_ns, overtaken_ns.get(order.account, 0))
                is_surprise = not is_ours or (is_stranded and self._came_after_recovery(order, at))
                known_ns = self.known_ns(order.account, at) if is_surprise else ALWAYS
                owner = owners.get(order.id, "")
                step = Step(at, fact, owner, passed_ns, known_ns, is_surprise, is_ours)
            latest[order.key] = step
            yield step

    def _came_after_recovery(self, order: SimOrder, arrived_ns: int) -> bool:
        """A reconciliation that ended while it was on its way cannot have found it."""
        passed_ns, by_ns = self.passed_ns[order.id], self.known_ns(order.account, arrived_ns)
        return any(
            venue == order.account and passed_ns < at <= by_ns
            for (venue, _), at in self._evidence.reconciled.items()
        )
