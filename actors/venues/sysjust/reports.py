"""The day's orders and fills as one connection has seen them, passed on to the desk.

Nothing promises that a push and a query number a fill alike. So a fill's id is made of what both
give: its order, symbol, price and size, and how many like it that source has shown. Either source
can only count short, so the two together never count a fill twice.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from actors.venues.desk import Desk
from actors.venues.sysjust import tables
from actors.venues.sysjust.convert import Converter, side_of, state_of
from actors.venues.sysjust.order_ids import OrderIds
from actors.venues.sysjust.settling import Outcome
from runtime.model.messages import Report
from runtime.model.orders import Fill, OrderState, Side
from runtime.model.prices import to_scaled
from runtime.model.units import NO_PRICE, Price

Row = Mapping[str, str]


class Reports:
    def __init__(
        self, converter: Converter, ids: OrderIds, desk: Desk, lapsed: dict[str, int]
    ) -> None:
        self._converter = converter
        self._ids = ids
        self._desk = desk
        self._lapsed = lapsed
        self.rows: dict[str, Row] = {}  # by the broker's id
        self.numbers: dict[str, str] = {}  # the broker's id, by the exchange's order number
        self._read: dict[str, Row] = {}
        self._reported: dict[str, Row] = {}
        self._pushes: set[str] = set()
        self._pushed: Counter[str] = Counter()
        self._passed: set[str] = set()

    def read(self, orders: Sequence[str], matches: Sequence[str]) -> tuple[list[Row], list[Row]]:
        known, market = self._read, self._converter.market
        rows = {text: known.get(text) or market.order.read(text) for text in orders}
        fills = {text: known.get(text) or market.match.read(text) for text in matches}
        self._read = rows | fills
        return list(rows.values()), [fills[text] for text in matches]

    def forget_passed(self) -> None:
        self._reported.clear()
        self._passed.clear()

    def pass_on(self, matches: Sequence[Row], asked: set[str]) -> bool:
        """Returns whether a two-leg order has traded more than its pushes have shown."""
        owners, is_short = self._ids.owners, False
        self._check_fill_units(matches)
        for oid, row in self.rows.items():
            if oid in owners and (self._reported.get(oid) is not row or owners[oid] in asked):
                is_short |= self._report(owners[oid], row)
        counts: Counter[str] = Counter()
        for match in matches:
            # A two-leg row has one price, which is neither leg's.
            if match["oid"] in owners and not match.get("code2"):
                quantity = int(match["quantity"]) * self._converter.fill_unit(match)
                side, price = side_of(match["side"]), to_scaled(match["price"])
                self._fill(counts, match["oid"], match["code"], side, quantity, price)
        return is_short

    def size(self, row: Row) -> int:
        """An order's quantity, less what has been taken off it."""
        left = int(row["quantity"]) - int(row["cancelled"])
        return left * self._converter.unit(row, queried=True)

    def outcomes(self, matches: Sequence[Row]) -> dict[str, Outcome]:
        """Of each listed order that is linked to none."""
        converter, values = self._converter, Counter[str]()
        for match in matches:
            quantity = int(match["quantity"]) * converter.fill_unit(match)
            values[match["oid"]] += quantity * to_scaled(match["price"] or 0)
        return {
            oid: Outcome(
                state_of(row), int(row["filled"]) * converter.unit(row, queried=True), values[oid]
            )
            for oid, row in self.rows.items()
            if oid not in self._ids.owners
        }

    def take_push(self, record: str) -> bool:
        """Returns whether it left nothing to ask the broker."""
        push = self._converter.market.push.read(record)
        oid = self.numbers.get(push["number"], "")
        order = self._desk.order(self._ids.owners.get(oid, ""))
        if order is None or push["message"]:
            return False
        terms = order.terms
        quantity = int(push["quantity"]) * self._converter.unit(self._converter.values(terms))
        if push["operation"] == tables.CANCELLED and not order.cancelling:
            self._lapsed[order.id] = quantity
        if push["operation"] != tables.TRADED:
            return push["operation"] == tables.ACCEPTED
        name = f"{oid}.{push['sequence']}"
        if not push["sequence"] or name in self._pushes:
            return False
        self._pushes.add(name)
        price = to_scaled(push["price"] or 0)
        if self._converter.market is tables.STOCKS and "." not in push["price"]:
            price = Price(price // 100)
        legs = [(push["code"], side_of(push.get("side1") or push["push_side"]), price)]
        if push.get("code2"):
            legs.append((push["code2"], side_of(push["push_side2"]), to_scaled(push["price2"])))
        # A push states no units, so one that is far from the order is left to the query.
        is_near = bool(terms.legs) or abs(price - terms.price) * 4 < terms.price
        sides = [(self._converter.symbol(code), side) for code, side, _ in legs]
        if not (is_near and 0 < quantity <= terms.quantity and sides == terms.sides):
            return False
        are_new = [self._fill(self._pushed, oid, c, s, quantity, p) for c, s, p in reversed(legs)]
        return all(are_new)

    def _check_fill_units(self, matches: Sequence[Row]) -> None:
        """Raises ValueError, before anything is booked, if the two lists count differently."""
        converter, totals = self._converter, Counter[str]()
        for match in matches:
            if (lot := converter.unit(match)) > 1 and (row := self.rows.get(oid := match["oid"])):
                totals[oid] += int(match["quantity"]) * converter.fill_unit(match)
                ordered = int(row["quantity"]) * converter.unit(row, queried=True)
                # In the wrong unit, even a lot of a large order looks like a thousand.
                filled = (int(row["filled"]) * converter.unit(row, queried=True)) or lot
                if totals[oid] % lot or totals[oid] > ordered or totals[oid] >= filled * lot:
                    raise ValueError(
                        f"the broker's order {oid} of {ordered:,} shares would have fills of"
                        f" {totals[oid]:,}; check fill_list_unit and order_list_unit"
                    )

    def _report(self, order_id: str, row: Row) -> bool:
        terms, state = self._converter.terms(row, queried=True), state_of(row)
        known = self._desk.order(order_id)
        size, check = self.size(row), "check order_list_unit or query_unit"
        if known and not known.is_foreign and size > known.terms.quantity:
            raise ValueError(f"order {order_id} is larger than was sent; {check}")
        before, self._reported[row["oid"]] = self._reported.get(row["oid"]), row
        filled = int(row["filled"]) * self._converter.unit(row, queried=True)
        is_short = known and state is OrderState.FILLED and filled < known.terms.quantity
        if is_short or (known and terms.quantity % self._converter.unit(row)):
            raise ValueError(f"order {order_id} is smaller than was sent; {check}")
        report = Report(order_id, state, filled, NO_PRICE, row["oid"], row["message"], terms)
        if state is OrderState.WORKING and size < (known.terms if known else terms).quantity:
            terms = replace(known.terms if known else terms, quantity=size)
            report = replace(report, terms=terms, restated=True)
        self._desk.report(report)
        if not terms.legs or (before and before["filled"] == row["filled"]):
            return False
        prefix = f"{row['oid']}.{row['code']}."
        pushed = (
            int(k.split(".")[-1]) * n for k, n in self._pushed.items() if k.startswith(prefix)
        )
        return filled > sum(pushed)

    def _fill(
        self, counts: Counter[str], oid: str, code: str, side: Side, quantity: int, price: int
    ) -> bool:
        like = f"{oid}.{code}.{price}.{quantity}"
        counts[like] += 1
        if (fill_id := f"{like}.{counts[like]}") in self._passed:
            return False
        self._passed.add(fill_id)
        order_id, symbol = self._ids.owners[oid], self._converter.symbol(code)
        self._desk.fill(Fill(fill_id, order_id, symbol, side, quantity, Price(price)))
        return True
