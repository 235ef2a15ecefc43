"""Asks the exchange for the day's orders and trades, and then for what the account holds."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Final

from msgspec.structs import replace

from actors.venues.desk import Desk
from actors.venues.requests import MAX_REFUSALS, RefusalError
from actors.venues.zce import account, queries
from actors.venues.zce.convert import Items
from actors.venues.zce.replies import Step
from actors.venues.zce.reports import Reports
from actors.venues.zce.settings import Seat
from runtime.core.actor import Io
from runtime.model.accounts import Holding, InstrumentList, Statement
from runtime.model.messages import Report
from runtime.model.orders import Fill, Order, Side

_STATEMENT_TRIES: Final = 3


class Reconciler:
    def __init__(self, io: Io, seat: Seat, desk: Desk, reports: Reports) -> None:
        self._io = io
        self._seat = seat
        self._desk = desk
        self._reports = reports
        self._passed_on: set[tuple[str, str, Side]] | None = None  # while reconciling
        self._unreported: set[str] = set()  # orders that only a list has shown so far
        self._refusals: Counter[str] = Counter()

    def ask(self, what: str) -> Step[list[Items]]:
        spec = queries.QUERIES[what]
        return (yield self._seat.package(spec.pid, queries.request(spec, {})))

    def ask_if_allowed(self, what: str) -> Step[list[Items] | None]:
        try:
            return (yield from self.ask(what))
        except RefusalError as error:
            self._io.warn("zce_query_refused", f"{what}: {error}")
            return None

    def pass_on(self, fill: Fill) -> None:
        if self._passed_on is not None:
            self._passed_on.add((fill.id, fill.symbol, fill.side))
        self._desk.fill(fill)

    def look_for(self, held: Sequence[Order]) -> Step[None]:
        """Orders whose answer is overdue."""
        yield from self._orders(held, everything=False)
        self._desk.query_done()

    def reconcile(self, held: Sequence[Order]) -> Step[None]:
        passed_on: set[tuple[str, str, Side]] = set()
        self._passed_on = passed_on
        if listed := (yield from self.ask_if_allowed("instruments")):
            found = (each for row in listed for each in account.instruments(row))
            self._desk.inform(InstrumentList(tuple(found)))
        yield from self._orders(held, everything=True)
        money = yield from self.ask_if_allowed("funds")
        holdings = yield from self._holdings(passed_on)
        self._passed_on = None
        self._desk.inform(Statement(holdings, account.funds(money[0]) if money else None))
        self._desk.query_done()

    def _orders(self, held: Sequence[Order], *, everything: bool) -> Step[None]:
        reports = self._reports
        listed = yield from self._list("orders")
        states = self._read(listed or [], reports.order)
        requests = []
        for what, read, needed in (
            ("quotes", reports.quote, any(order.other_side for order in held)),
            ("exercises", reports.exercise, any(order.terms.is_exercise for order in held)),
        ):
            if needed or (everything and what in self._seat.rights):
                rows = yield from (self.ask if needed else self._ask_for_unknown)(what)
                requests += self._read(rows, read)
        fills, newer = yield from self._fills()
        states += newer
        traded: Counter[str] = Counter()  # a quote's status does not say
        for fill in fills:
            traded[fill.order_id] += fill.quantity
        states += [replace(each, filled=traded[each.order_id]) for each in requests]
        wanted = {order.id for order in held}
        for report in states:
            if everything or report.order_id in wanted or report.order_id in self._unreported:
                self._desk.report(report)
        for fill in fills:
            if everything or fill.order_id in wanted or fill.order_id in self._unreported:
                self.pass_on(fill)
        self._unreported.clear()
        for order_id in sorted(wanted - {report.order_id for report in states}):
            if listed is None:
                self._desk.cannot_tell(order_id, "the exchange will not list the orders")
            else:
                self._desk.not_found(order_id)

    def _list(self, what: str) -> Step[list[Items] | None]:
        """A refusal ends the session, until it is so usual that cancels must do without."""
        try:
            rows = yield from self.ask(what)
        except RefusalError as error:
            self._refusals[what] += 1
            if self._refusals[what] < MAX_REFUSALS:
                raise
            self._io.warn("zce_query_refused", f"{what}: {error}")
            self._desk.replay_lost(f"the exchange would not list the {what}: {error}")
            return None
        del self._refusals[what]
        return rows

    def _read(self, rows: list[Items], read: Callable[[Items], list[Report]]) -> list[Report]:
        found = []
        for row in rows:
            is_known = self._reports.knows(row)
            found += (reports := read(row))
            if not is_known:
                self._unreported.update(each.order_id for each in reports)
        return found

    def _fills(self) -> Step[tuple[list[Fill], list[Report]]]:
        """With reports of the orders that are newer than the last list of them."""
        reports, newer = self._reports, []
        rows = (yield from self._list("fills")) or []
        if not all(map(reports.knows, rows)):
            listed = (yield from self._list("orders")) or []
            unnamed = [row for row in listed if not reports.knows(row)]
            newer = self._read(unnamed, reports.order)
        return [reports.fill(row) for row in rows], newer

    def _ask_for_unknown(self, what: str) -> Step[list[Items]]:
        """The ledger holds none of these, so a refusal matters only if its journal is short."""
        try:
            return (yield from self.ask(what))
        except RefusalError as error:
            reason = f"the exchange would not list the {what}: {error}"
            self._io.warn("zce_query_refused", f"{reason}; if the seat has none, set rights")
            self._desk.replay_lost(reason)
            return []

    def _holdings(self, passed_on: set[tuple[str, str, Side]]) -> Step[tuple[Holding, ...] | None]:
        """Trades come by another connection, so holdings count only between two equal lists."""
        for _ in range(_STATEMENT_TRIES):
            before = len(passed_on)
            if (rows := (yield from self.ask_if_allowed("positions"))) is None:
                return None
            fills, newer = yield from self._fills()
            for report in newer:
                self._desk.report(report)
            for fill in fills:
                if (fill.id, fill.symbol, fill.side) not in passed_on:
                    self.pass_on(fill)
            if len(passed_on) == before:
                return tuple(each for row in rows for each in account.holdings(row))
        self._io.warn("zce_positions_unchecked", "the account kept trading while they were read")
        return None
