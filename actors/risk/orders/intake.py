"""Checks orders and sends them. What belongs together passes together, or not at all."""

from collections.abc import Sequence
from contextlib import ExitStack

from msgspec.structs import replace

from actors.risk.ledger.ledger import Ledger
from actors.risk.limits.rule import WaitForCancels
from actors.risk.limits.rulebook import Rulebook
from actors.risk.orders.cancels import SECOND_PART
from actors.risk.orders.gate import Gate
from actors.risk.orders.halts import Halts
from actors.risk.orders.throttle import Throttle
from runtime.core.actor import Io
from runtime.model.messages import Submit
from runtime.model.orders import Denial, Order, OrderState

# One order, or the bid and the ask of a quote.
Sides = Sequence[Order]


class Intake:
    def __init__(
        self, io: Io, ledger: Ledger, rulebook: Rulebook, gate: Gate, halts: Halts
    ) -> None:
        self.throttle = Throttle(io)
        self._io = io
        self._ledger = ledger
        self._rulebook = rulebook
        self._gate = gate
        self._halts = halts

    def barrier(self, order: Order) -> Denial | None:
        """What only the operator can take out of the way."""
        if reason := self._halts.reason(order.venue, order.strategy):
            return Denial("halted", reason)
        if self._gate.closing or self._gate.stopped_symbols:
            for symbol in symbols_of(order):
                if denial := self._gate.stopped_symbols.get((order.venue, symbol)):
                    return denial
                if (order.venue, symbol) in self._gate.closing:
                    return Denial("closing", f"the operator is closing the position in {symbol}")
        return None

    def blindness(self, sides: Sides) -> Denial | None:
        for order in sides:
            for symbol in symbols_of(order):
                if denial := self._gate.check(order.venue, symbol):
                    return denial
        return None

    def admit(self, sides: Sides) -> WaitForCancels | None:
        """Sends or denies a strategy's order, unless others must be cancelled first."""
        verdict = self.barrier(sides[0]) or self.blindness(sides) or self.send(sides)
        if isinstance(verdict, Denial):
            self.deny(sides, verdict)
            return None
        return verdict

    def send(self, sides: Sides, *, operator: bool = False) -> Denial | WaitForCancels | None:
        """Sends what passes the rules. Otherwise it changes nothing."""
        parts = [part for order in sides for part in self._split(order)]
        if len(sides) == 2 and len(parts) > 2:
            return Denial("close_split", "one side of a quote cannot close today's and older lots")
        if verdict := self._check(parts, operator):
            return verdict
        venue = parts[0].venue
        token = self._gate.lines[venue].token
        if len(sides) == 2:
            self._io.send(venue, Submit(token, parts[0], parts[1]))
        # A strategy has its own order as pending already, if that goes out just as it was asked.
        is_as_asked = len(parts) == 1 and parts[0] is sides[0] and not operator
        is_news = not is_as_asked or parts[0].id in self._ledger.accounts[venue].held
        for part in parts:
            if len(sides) == 1:
                self._io.send(venue, Submit(token, part))
            self._ledger.put(part, is_news=is_news)
            self._rulebook.sent(part)
        self._io.count("orders", len(parts))
        return None

    def deny(self, sides: Sides, denial: Denial) -> None:
        for order in sides:
            self.throttle.denied(order, denial)
            self._ledger.put(
                replace(order, state=OrderState.DENIED, reason=denial.message, denial=denial)
            )

    def _split(self, order: Order) -> list[Order]:
        first, *rest = self._ledger.accounts[order.venue].split_close(order.terms)
        parts = [order if first is order.terms else replace(order, terms=first)]
        if rest:
            parts.append(replace(order, id=order.id + SECOND_PART, terms=rest[0], parent=order.id))
        return parts

    def _check(self, parts: list[Order], operator: bool) -> Denial | WaitForCancels | None:
        account, books = self._ledger.accounts[parts[0].venue], self._gate.books
        if len(parts) == 1:
            return self._rulebook.check(parts[0], books.get(parts[0].terms.symbol), operator)
        in_the_way: list[str] = []
        with ExitStack() as assumed:
            for part in parts:
                verdict = self._rulebook.check(part, books.get(part.terms.symbol), operator)
                if isinstance(verdict, Denial):
                    return verdict
                in_the_way += verdict.ids if verdict else ()
                assumed.enter_context(account.assuming(part))
                assumed.enter_context(self._rulebook.assuming(part))
        if parts[0].id in in_the_way:
            return Denial("self_trade", "the two sides of the quote would trade with each other")
        return WaitForCancels(tuple(dict.fromkeys(in_the_way))) if in_the_way else None


def symbols_of(order: Order) -> list[str]:
    return [symbol for symbol, _ in order.terms.sides]
