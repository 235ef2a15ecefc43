"""A user's rule may raise or return anything. None of that may end risk, or let an order pass."""

import math
from typing import Any

from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import Gauge, Rule, WaitForCancels
from runtime.model.orders import Denial


class BrokenRule(Rule):
    """Stands in for one whose `prepare` raised, until the next reload or trading day."""

    cause = ""

    def check(self, proposal: Proposal) -> Denial:
        return self.deny(f"the rule failed: {self.cause}; mend it, then `bulkhead restart risk`")


def is_storable(denial: Any) -> bool:
    """Whether it is a Denial that the journal can write and read back."""
    return (
        isinstance(denial, Denial)
        and all(map(_is_text, (denial.rule, denial.message)))
        and all(
            number is None or type(number) is float or (type(number) is int and abs(number) < 2**63)
            for number in (denial.limit, denial.value)
        )
    )


def names_orders(verdict: WaitForCancels) -> bool:
    ids: Any = verdict.ids
    return isinstance(ids, tuple) and all(map(_is_text, ids))


def checked_gauge(rule: Rule) -> Gauge | None:
    """The rule's gauge, in plain types. Raises if it is nonsense."""
    gauge: Any = rule.gauge()
    if gauge is None:
        return None
    if not (isinstance(gauge, Gauge) and _is_text(gauge.rule) and _is_text(gauge.scope)):
        raise TypeError(f"{gauge!r:.200} is not a Gauge")
    limit, value = _plain_number(gauge.limit), _plain_number(gauge.value)
    return Gauge(gauge.rule, gauge.scope, limit, value, bool(gauge.alert))


def _plain_number(number: Any) -> float:
    if not math.isfinite(number):
        raise ValueError(f"{number!r} is not a finite number")
    return number if type(number) is int and abs(number) < 2**63 else float(number)


def _is_text(text: object) -> bool:
    return type(text) is str and text.encode(errors="replace").decode() == text
