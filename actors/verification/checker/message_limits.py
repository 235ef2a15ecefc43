"""Promise 4 for messages: the orders, cancels and rejections that the exchange has counted."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Final, NamedTuple

from actors.sim.exchange.facts import Event, Received
from actors.verification.checker.evidence import Evidence
from actors.verification.checker.knowledge import CLOCKS_DIFFER_NS, Knowledge, Step
from actors.verification.checker.limit_tables import MESSAGE_RULES, Limit, LimitTables, Tariff
from runtime.core.actor import SECOND_NS
from runtime.core.config import Config
from runtime.model.instruments import InstrumentKind

_FOR_CONTRACTS: Final = (
    "max_cancels_per_contract",
    "max_large_cancels_per_contract",
    "max_message_fee",
)
_CHEAP_RATIO: Final = 3  # messages for each order that traded


class _Entry(NamedTuple):
    step: Step
    day: int  # counts the exchange's changes of day
    sent_ns: int
    amounts: dict[str, int]  # by rule

    @property
    def symbol(self) -> str:
        return self.step.fact.order.terms.symbol

    @property
    def is_held(self) -> bool:
        """Whether risk must have kept room for it."""
        return self.step.is_ours and not (self.step.is_close or self.step.known_ns)

    def could_be_counted_for(self, later: "_Entry") -> bool:
        """Whether risk could have counted it when it passed the other's order."""
        step = self.step
        return max(step.known_ns, step.passed_ns * step.is_close) < later.step.passed_ns


def over_message_limits(
    config: Config, tables: LimitTables, evidence: Evidence, knowledge: Knowledge
) -> Iterator[str]:
    limits = tables.of(MESSAGE_RULES)
    entries = list(_entries(config, tables, evidence, knowledge)) if limits else []
    stocks = {s for s, each in config.instruments.items() if each.kind is InstrumentKind.STOCK}
    for limit in limits:
        covered = [
            entry
            for entry in entries
            if limit.rule in entry.amounts
            and limit.scope.covers(entry.step.fact.order.account, entry.step.strategy, entry.symbol)
            and not (limit.rule in _FOR_CONTRACTS and entry.symbol in stocks)
        ]
        if limit.rule == "max_messages_per_second":
            excesses = _in_a_second(limit, covered)
        elif limit.rule == "max_message_fee":
            excesses = _fees(limit, covered, tables)
        else:
            excesses = _in_a_day(limit, covered)
        for entry, reached in excesses:
            fact = entry.step.fact
            what = "order" if isinstance(fact, Received) else f"the {fact.event} order"
            yield limit.passed_by(f"{what} {fact.order.id}", reached)


def _entries(
    config: Config, tables: LimitTables, evidence: Evidence, knowledge: Knowledge
) -> Iterator[_Entry]:
    """An order and all that becomes of it belong to one day."""
    days: dict[tuple[str, str], int] = {}
    traded = set()
    for step in knowledge.steps:
        fact, order = step.fact, step.fact.order
        sent_ns, amounts = step.at_ns, {}
        is_message = isinstance(fact, Received) or fact.event is Event.CANCELLED
        if isinstance(fact, Received):
            sent_ns, days[order.key] = step.passed_ns, _day(config, evidence, fact, step.at_ns)
            amounts = dict.fromkeys(("max_orders_per_day", "max_repeated_orders"), 1)
            amounts["max_ordered_volume_per_day"] = order.terms.quantity
        elif fact.event is Event.CANCELLED:
            asked = [at for at in evidence.deeds.cancels.get(order.id, ()) if at <= step.at_ns]
            sent_ns, left = max(asked, default=step.at_ns), order.terms.quantity - order.filled
            amounts = dict.fromkeys(("max_cancels_per_day", "max_cancels_per_contract"), 1)
            amounts["max_cancelled_volume_per_day"] = left
            if left >= tables.large_cancel_volume:
                amounts["max_large_cancels_per_contract"] = 1
        elif fact.event is Event.REJECTED:
            amounts = {"max_rejects_per_day": 1}
        elif fact.event is Event.TRADED and order.key not in traded:
            traded.add(order.key)
            amounts = {"max_message_fee": 0}  # no message, but it may lower the rate
        if is_message:
            rules = ("max_messages_per_second", "max_messages_per_day", "max_message_fee")
            amounts |= dict.fromkeys(rules, 1)
        if amounts:
            day = days.get(order.key, bisect_left(evidence.day_changes, step.at_ns))
            yield _Entry(step, day, sent_ns, amounts)


def _day(config: Config, evidence: Evidence, fact: Received, at_ns: int) -> int:
    """The day of its arrival. FIX names the day only at logon, so there it is the login's."""
    day, account = bisect_left(evidence.day_changes, at_ns), fact.order.account
    if config.venues[account].get("kind") == "fix":
        return evidence.login_days.get((account, fact.login), day)
    return day


def _bucket(rule: str, entry: _Entry) -> Hashable:
    if rule == "max_repeated_orders":
        terms = entry.step.fact.order.terms
        return entry.day, terms.symbol, terms.side, terms.offset, terms.quantity, terms.price
    return entry.day, entry.symbol if rule in _FOR_CONTRACTS else ""


def _in_a_day(limit: Limit, entries: Sequence[_Entry]) -> Iterator[tuple[_Entry, float]]:
    totals: Counter[Hashable] = Counter()
    unheld: defaultdict[Hashable, list[_Entry]] = defaultdict(list)
    for entry in entries:
        bucket = _bucket(limit.rule, entry)
        totals[bucket] += entry.amounts[limit.rule]
        if not entry.is_held:
            unheld[bucket].append(entry)
        elif totals[bucket] > limit.value:
            unknown = (each for each in unheld[bucket] if not each.could_be_counted_for(entry))
            reached = totals[bucket] - sum(each.amounts[limit.rule] for each in unknown)
            if reached > limit.value:
                yield entry, reached


def _in_a_second(limit: Limit, entries: Sequence[_Entry]) -> Iterator[tuple[_Entry, float]]:
    """Each message that arrived is timed by when it left risk, since a network bunches them."""
    entries = sorted(entries, key=lambda entry: entry.sent_ns)
    times = [entry.sent_ns for entry in entries]
    for index, entry in enumerate(entries):
        first = bisect_left(times, entry.sent_ns - SECOND_NS + CLOCKS_DIFFER_NS)
        if entry.is_held and index + 1 - first > limit.value:
            within = entries[first : index + 1]
            reached = sum(each.is_held or each.could_be_counted_for(entry) for each in within)
            if reached > limit.value:
                yield entry, reached


def _fees(
    limit: Limit, entries: Sequence[_Entry], tables: LimitTables
) -> Iterator[tuple[_Entry, float]]:
    messages: defaultdict[int, Counter[str]] = defaultdict(Counter)  # by day and symbol
    unheld: defaultdict[int, list[_Entry]] = defaultdict(list)
    traded: Counter[str] = Counter()  # orders, on the latest day
    day = 0

    def total(counts: Counter[str]) -> float:
        fees = (_fee(tables.tariff(limit.scope, s), n, traded[s]) for s, n in counts.items())
        return round(sum(fees), 4)

    for entry in entries:
        if not entry.amounts[limit.rule]:
            traded[entry.symbol] += 1
            continue
        if entry.day > day:
            day, traded = entry.day, Counter()
        counts = messages[entry.day]
        counts[entry.symbol] += 1
        if not entry.is_held:
            unheld[entry.day].append(entry)
        elif entry.day == day and total(counts) > limit.value:
            unknown = (each for each in unheld[day] if not each.could_be_counted_for(entry))
            reached = total(counts - Counter(each.symbol for each in unknown))
            if reached > limit.value:
                yield entry, reached


def _fee(tariff: Tariff, messages: int, traded: int) -> float:
    rate = "low_ratio" if messages <= _CHEAP_RATIO * traded else "high_ratio"
    tiers = sorted(tariff, key=lambda tier: tier["above"])
    ends = [tier["above"] for tier in tiers[1:]] + [messages]
    return sum(
        max(min(messages, end) - tier["above"], 0) * tier[rate]
        for tier, end in zip(tiers, ends, strict=False)
    )
