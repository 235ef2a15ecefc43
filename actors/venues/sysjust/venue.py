"""Orders through SysJust: sending, cancelling, and finding them again after a lost reply."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Final

from msgspec.structs import replace

from actors.venues.queries import Query
from actors.venues.sysjust import queries, settling
from actors.venues.sysjust.convert import likeness, outside_id, placed_ns, state_of
from actors.venues.sysjust.grammar import INTERNAL_ERROR, TIMED_OUT, Reply
from actors.venues.sysjust.order_ids import SysJustClaim, SysJustLink, SysJustWatch, UnlinkedOrder
from actors.venues.sysjust.reports import Row
from actors.venues.sysjust.session import Session
from actors.venues.sysjust.tables import FUTURES, Values
from runtime.core.actor import SECOND_NS, Io
from runtime.core.config import Config
from runtime.model.messages import Report
from runtime.model.orders import Feature, Offset, Order, OrderState

_STRAGGLERS_NS: Final = 30 * SECOND_NS


class SysJustVenue(Session):
    cancel_needs_venue_id = True
    features = frozenset(
        {Feature.MARKET, Feature.IOC, Feature.FOK, Feature.COMBINATION, Feature.CREDIT}
    )
    query_kinds = queries.KINDS

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        self._queued: dict[str, Order] = {}  # each behind an unanswered order like it
        self._in_flight: dict[str, int] = {}  # when each unanswered call left
        self._placed: dict[str, tuple[int, Values]] = {}  # answered, and in no list yet
        self._missed_ns: dict[str, int] = {}  # since when each claim has been looked for
        self._candidates: dict[str, list[str]] = {}  # of the ambiguous orders
        self._has_uncounted = False  # more candidates on some terms than orders that risk holds
        self._watch_until_ns = 0  # set by this run's first reading

    def take_over(self, skip: int) -> None:
        if self.io.took_over_from is None:
            return  # our own claims have outlasted the stop
        self._ids.write(SysJustWatch())
        for claim in list(self._ids.claims.values()):  # the other site may have sent it since
            self._ids.write(replace(claim, is_sent=True))

    def disconnect(self) -> None:
        super().disconnect()
        self._queued.clear()
        self._in_flight.clear()
        self._placed.clear()

    def send_order(self, order: Order) -> None:
        self._converter.check(order.terms)
        if self._has_uncounted:
            raise ValueError("the broker has orders that risk cannot count; settle the unknown")
        if not self._ids.has_twin(order.terms):
            self._send(order)
            return
        self._ids.write(SysJustClaim(order.id, order.terms, self.io.wall_ns, is_sent=False))
        self._queued[order.id] = order
        left_ns = self.desk.life_left_ns(order)
        self.io.set_timer(("queued", order.id), left_ns, partial(self._expire, order.id))

    def send_cancel(self, order: Order) -> None:
        def answered(reply: Reply) -> None:
            # Safe even if it was cancelled after all: the order counts until the list says so.
            if reply.is_refusal or reply.error in (TIMED_OUT, INTERNAL_ERROR):
                self.desk.cancel_rejected(order.id, reply.reason)
            self._poll_soon()

        values = {**self._standing(order), "quantity": 0}
        self._replies.call(f"{self._market.prefix}CancelOrder", values, answered)

    def run_query(self, query: Query) -> None:
        if query.what == "unknown":
            for claim in self._ids.claims.values():
                query.add(self._describe(claim))
            query.done()
        elif query.what == "settle":
            self._settle(query.arguments)
            query.add(query.arguments)
            query.done()
        elif query.what == "reduce":
            self._reduce(query)
        else:
            self._replies.run(queries.answer(query, self._converter, self._about))

    def _send(self, order: Order) -> None:
        values = {**self._about, **self._converter.values(order.terms)}
        answered = partial(self._on_placed, order.id, values)
        self._replies.call(f"{self._market.prefix}NewOrder", values, answered, order.id)
        # The call leaves only once this turn is journalled.
        self._ids.write(SysJustClaim(order.id, order.terms, self.io.wall_ns))
        self._in_flight[order.id] = self._missed_ns[order.id] = self.io.now_ns

    def _on_placed(self, order_id: str, values: Values, reply: Reply) -> None:
        self._in_flight.pop(order_id, None)
        claim = self._ids.claims.get(order_id) or self._ids.given_up.get(order_id)
        if claim is None:
            return  # a query has found it
        try:
            placed = self._market.placed.read(reply.records[0]) if reply.ok else {}
        except (ValueError, IndexError):
            placed = {}
        if reply.is_refusal:
            self._end(order_id, OrderState.REJECTED, reply.reason)
        elif not placed or placed.get("error_code", "").strip("0"):
            self.io.warn("order_in_doubt", f"order {order_id} has no clear answer: {reply.reason}")
            self.desk.report(Report(order_id, OrderState.UNKNOWN, reason="no clear answer"))
            self._poll_soon()
        else:
            oid = placed["oid"]
            self._ids.write(SysJustLink(order_id, oid))
            self._missed_ns.pop(order_id, None)
            self._placed[oid] = self.io.now_ns, {**values, **placed, "current": values["quantity"]}
            if placed["number"]:
                self._reports.numbers[placed["number"]] = oid
            self.desk.report(
                Report(order_id, OrderState.WORKING, venue_order_id=oid, terms=claim.terms)
            )
        self._release()

    def _release(self) -> None:
        for order in list(self._queued.values()):
            # After a freeze, the awaited answer is read before the order's timer fires.
            if self.desk.reconciling or self.desk.life_left_ns(order) < 0:
                self._expire(order.id)
            elif not self._ids.has_twin(order.terms):
                self._send(self._queued.pop(order.id))

    def _expire(self, order_id: str) -> None:
        if self._queued.pop(order_id, None):
            self._end(order_id, OrderState.EXPIRED, "one on the same terms had no answer in time")

    def _end(self, order_id: str, state: OrderState, reason: str) -> None:
        self._ids.write(SysJustLink(order_id, ""))
        self._missed_ns.pop(order_id, None)
        self.io.info("order_not_placed", reason, order_id=order_id)
        self.desk.report(Report(order_id, state, reason=reason))

    def _standing(self, order: Order) -> Values:
        """The broker wants the order's present figures with each change."""
        oid = order.venue_order_id
        if order.id in self._ids.claims:  # today, that id may be another order's
            raise ValueError("the order is unknown until it is settled")
        if row := self._reports.rows.get(oid):
            # The list has 2 and 3 for two legs of futures and of options. A change has 0 and 1.
            board = int(row["board"]) % 2 if self._market is FUTURES else row["board"]
            return {**row, "account": self._settings.account, "board": board}
        if oid not in self._placed:
            raise ValueError("the broker does not list this order")
        return self._placed[oid][1]

    def _reduce(self, query: Query) -> None:
        order, amount = self.desk.order(query.arguments["order"]), query.arguments["quantity"]
        if order is None:
            raise ValueError("there is no such open order")
        values = self._standing(order)
        unit = self._converter.unit(values)
        if (
            not (amount.isdecimal() and 0 < int(amount) < order.terms.quantity)
            or int(amount) % unit
        ):
            raise ValueError(f"quantity must be a multiple of {unit} below the order's")

        def answered(reply: Reply) -> None:
            if not reply.ok:
                query.fail(reply.reason)
            query.add(query.arguments)
            query.done()
            self._poll_soon()

        change = {**values, "change": 0, "quantity": int(amount) // unit, "price": ""}
        self._replies.call(f"{self._market.prefix}ModifyOrder", change, answered)

    def _describe(self, claim: SysJustClaim) -> dict[str, str]:
        terms, oids = claim.terms, self._candidates.get(claim.order_id)
        return {
            "order": claim.order_id,
            "terms": f"{terms.side} {terms.quantity} {terms.symbol}",
            "oid": claim.oid,
            "candidates": " ".join(oids or ()),
            "needs": "" if oids is None else "oid" if oids else "state",
        }

    def _settle(self, given: Mapping[str, str]) -> None:
        order_id, oid = given["order"], given.get("oid")
        claim = self._ids.claims.get(order_id)
        if claim is None or order_id not in self._candidates:
            raise ValueError("that order is not ambiguous; the query unknown lists those that are")
        if (oid is None) != ("state" in given) or (oid and len(given) > 2):
            raise ValueError("give either oid, or state and filled")
        if oid is None:
            self._settle_past(claim, given)
        elif oid == "none":
            if claim.oid:
                raise ValueError(f"the broker took it as {claim.oid}; give state and filled")
            self._end(order_id, OrderState.EXPIRED, "the operator says that it never arrived")
        elif oid in self._candidates[order_id] and oid not in self._ids.owners:
            self._ids.write(SysJustLink(order_id, oid))
        else:
            raise ValueError("oid must be one of the order's candidates, or none")
        self._poll_soon()

    def _settle_past(self, claim: SysJustClaim, given: Mapping[str, str]) -> None:
        order = self.desk.order(claim.order_id)
        if not claim.is_overnight:
            raise ValueError("the broker still lists that order's day, so give oid")
        if order is None:
            raise ValueError("risk does not hold that order open")
        report, fills = settling.ending(order, given)
        self._ids.write(SysJustLink(order.id, ""))
        self.desk.report(report)
        for fill in fills:
            self.desk.fill(fill)
        if not any(each.is_overnight for each in self._ids.claims.values()):
            self.desk.agree_again()  # the check of positions has waited for this

    def _identify(self, began_ns: int, asked: Sequence[Order], fills: Sequence[Row]) -> None:
        ids, rows = self._ids, self._reports.rows
        unlinked = {
            oid: UnlinkedOrder(self._converter.terms(row, queried=True), placed_ns(row))
            for oid, row in rows.items()
            if oid not in ids.owners
        }
        tolerance_ns = int(self._settings.clock_tolerance_seconds * SECOND_NS)
        if self.desk.reconciling and not self.io.epoch:
            # One site's claims are all that it sent, so they go before what risk merely holds.
            ids.match(unlinked, tolerance_ns, self._awaited())
        if self.desk.written_off:
            self._link_written_off(unlinked, self._reports.outcomes(fills), tolerance_ns)
        for order in asked:
            is_known = order.id in ids.oids or order.id in ids.given_up
            if not is_known and self.desk.order(order.id):
                self._recall(order)
        for claim in list(ids.claims.values()):
            if self.desk.reconciling and not self.desk.order(claim.order_id):
                self._let_go(claim)
        for order_id in [each for each in self._lapsed if not self.desk.order(each)]:
            del self._lapsed[order_id]
        awaited = self._awaited()
        left = ids.match(unlinked, tolerance_ns, awaited)
        self._doubt(left, began_ns, {order.id for order in asked})
        taken = {*ids.owners, *(oid for oids in left.values() for oid in oids)}
        adopted = [
            oid
            for oid, each in unlinked.items()
            if oid not in taken and likeness(each.terms) not in awaited
        ]
        for oid in sorted(adopted, key=lambda oid: -int(rows[oid]["filled"])):
            if unlinked[oid].terms.offset is Offset.CLOSE and self._may_close_unbooked(oid, left):
                self._has_uncounted = True
            else:
                self._adopt(oid, unlinked[oid])
        self._keep_watch(began_ns)
        for claim in list(ids.claims.values()):
            if not claim.is_sent and claim.order_id not in self._queued:
                self._end(claim.order_id, OrderState.EXPIRED, "it was never sent")
        self._placed = {oid: each for oid, each in self._placed.items() if oid not in rows}
        for order in asked:
            listed_as = ids.oids.get(order.id, "")
            if order.id in ids.claims or listed_as in rows or listed_as in self._placed:
                continue
            if self.desk.order(order.id):
                self.desk.not_found(order.id)
        self._release()

    def _keep_watch(self, began_ns: int) -> None:
        """It ends with a reading that began after its time, so an outage hides no straggler."""
        ids = self._ids
        if ids.watch.is_over:
            return
        if ids.watch.first_listed is None:
            left = tuple(oid for oid in self._reports.rows if oid not in ids.owners)
            ids.write(SysJustWatch(first_listed=left))
        if not self._watch_until_ns:
            self._watch_until_ns = self.io.now_ns + max(self._absence_ns, _STRAGGLERS_NS)
        elif began_ns >= self._watch_until_ns:
            ids.write(SysJustWatch(is_over=True))

    def _awaited(self) -> set[object]:
        """The terms on which an answer is still to come, which will say more than any match."""
        timeout_ns = int(self._settings.reply_timeout_seconds * SECOND_NS)
        return {
            likeness(self._ids.claims[order_id].terms)
            for order_id, sent_ns in self._in_flight.items()
            if order_id in self._ids.claims and self.io.now_ns - sent_ns < timeout_ns
        }

    @property
    def _absence_ns(self) -> int:
        return int(self._settings.absence_seconds * SECOND_NS)

    def _link_written_off(
        self,
        unlinked: Mapping[str, UnlinkedOrder],
        outcomes: Mapping[str, settling.Outcome],
        tolerance_ns: int,
    ) -> None:
        """The operator may have booked a candidate's fills, which must not count again."""
        ids, claims = self._ids, []
        for order in self.desk.written_off:
            claim = ids.claims.get(order.id)
            is_known = claim or order.id in ids.oids or order.id in ids.given_up
            if order.filled and not is_known:  # it was settled before we were asked about it
                claim = SysJustClaim(order.id, order.terms, order.created_wall_ns)
            if claim and claim.is_sent and not claim.is_overnight:
                claims.append((claim, order))
        for is_exact in (True, False):
            for claim, order in claims:
                alike = {oid: outcomes[oid] for oid in ids.alike(claim, unlinked, tolerance_ns)}
                oid = settling.best_fit(order, alike, is_exact=is_exact)
                if oid and order.id not in ids.oids:
                    ids.write(SysJustLink(order.id, oid))
                    self.io.info("order_matched", order_id=order.id, oid=oid)
        for claim, order in claims:
            if order.filled and order.id not in ids.oids:
                ids.write(replace(claim, is_given_up=True))

    def _let_go(self, claim: SysJustClaim) -> None:
        """Risk does not hold the order: an operator has settled it, or risk's journal lost it."""
        ids = self._ids
        # The other site may have heard its end, and then an order like it is a later one.
        is_inherited = self.io.epoch and claim.order_id not in self._missed_ns
        self._missed_ns.pop(claim.order_id, None)
        is_none_of_them = claim.order_id in self._candidates
        if claim.is_overnight or not claim.is_sent or is_inherited or is_none_of_them:
            ids.write(SysJustLink(claim.order_id, ""))
        else:
            ids.write(replace(claim, is_given_up=True))

    def _may_close_unbooked(self, oid: str, candidates: Mapping[str, Sequence[str]]) -> bool:
        """Booked ahead of the fills that opened its lots, a close would open the other side."""
        rows = self._reports.rows
        has_traded = int(rows[oid]["filled"]) > 0 and state_of(rows[oid]) is not OrderState.WORKING
        waiting = (rows[each] for oids in candidates.values() for each in oids)
        return has_traded and any(int(row["filled"]) for row in waiting)

    def _adopt(self, oid: str, listed: UnlinkedOrder) -> None:
        late = self._ids.owner_of_late(listed)
        order_id = late or outside_id(self._reports.rows[oid]["date"], oid)
        self._ids.write(SysJustLink(order_id, oid))
        first_listed = self._ids.watch.first_listed
        if not (late or first_listed is None or oid in first_listed):
            doubt = "it was listed just after the takeover, so the other site may have sent it"
            self.desk.dispute(order_id, doubt)

    def _recall(self, order: Order) -> None:
        """The ledger may know more of an order than this journal, or hold one of a past day."""
        claim, oid = self._ids.claims.get(order.id), order.venue_order_id
        row = self._reports.rows.get(oid)
        if row and outside_id(row["date"], oid) == order.id:
            self._ids.write(SysJustLink(order.id, oid))
        elif order.filled + self._lapsed.pop(order.id, 0) == order.terms.quantity:
            self._end(order.id, OrderState.EXPIRED, "its day has ended")  # no fill can be missing
        elif claim is None or claim.oid != oid:
            # Unless today's list has it, it may have traded or been cancelled since we last read.
            sent_ns = claim.wall_ns if claim else order.created_wall_ns
            terms = order.terms
            if row and self._reports.size(row) == terms.quantity:  # it may have been reduced
                terms = replace(terms, quantity=self._converter.terms(row, queried=True).quantity)
            is_hearsay = bool(self.io.epoch) and not oid and order.state is OrderState.UNKNOWN
            claim = SysJustClaim(order.id, terms, sent_ns, is_overnight=bool(oid), oid=oid)
            self._ids.write(replace(claim, is_hearsay=is_hearsay))

    def _doubt(self, left: dict[str, list[str]], began_ns: int, asked: set[str]) -> None:
        self._missed_ns = {each: self._missed_ns.get(each, began_ns) for each in left}
        ambiguous = {
            k: oids for k, oids in left.items() if oids or self._ids.claims[k].is_overnight
        }
        for order_id, oids in left.items():
            if order_id in ambiguous:
                is_news = oids != self._candidates.get(order_id)
                if is_news:
                    self._tell_operator(order_id, oids)
                if is_news or order_id in asked:
                    self.desk.cannot_tell(order_id, f"it {_why_ambiguous(oids)}")
            elif began_ns - self._missed_ns[order_id] >= self._absence_ns:
                self._ids.write(replace(self._ids.claims[order_id], is_given_up=True))
                if order_id not in asked:  # those are answered with the rest
                    self.desk.not_found(order_id)
            elif order_id in asked:
                self.desk.report(Report(order_id, OrderState.UNKNOWN, reason="not identified"))
        self._candidates, self._has_uncounted = ambiguous, self._ids.are_outnumbered(ambiguous)
        count = len(self._candidates)
        self.io.set_notice(f"{count} ambiguous: see the query unknown" if count else "")

    def _tell_operator(self, order_id: str, oids: Sequence[str]) -> None:
        text = _why_ambiguous(oids)
        answer = "oid=..." if oids else "state=... filled=... price=..."
        how = f"bulkhead query {self.io.name} settle order={order_id} {answer} --confirm"
        self.io.warn("order_ambiguous", f"order {order_id} {text}. Ask the broker, then run: {how}")


def _why_ambiguous(oids: Sequence[str]) -> str:
    return f"may be the broker's {' or '.join(oids)}" if oids else "is of a day no longer listed"
