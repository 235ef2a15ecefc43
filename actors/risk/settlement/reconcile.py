"""Holds a broker's day against our journal: trades, fees, positions and funds."""

from collections import Counter
from collections.abc import Mapping

from msgspec.structs import replace

from actors.risk.ledger.history import History, Lots
from actors.risk.settlement import positions
from actors.risk.settlement.findings import Findings, Kind, contract_key, serial_key
from actors.risk.settlement.folder import BrokerDay
from actors.risk.settlement.matching import Pair, file_hedge, match_trades, name_of
from actors.risk.settlement.positions import Key, PositionsByDay, name_position
from actors.risk.settlement.records import (
    FILES,
    ClosedLots,
    CustomerFund,
    Delivery,
    FundChange,
    HeldLots,
    HeldPosition,
    Trade,
)
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.orders import Fill, Offset
from runtime.model.prices import format_scaled


class Reconciliation:
    """`history` is of every day, and `before` is the broker's previous day, if it is at hand."""

    def __init__(
        self,
        history: History,
        venue: str,
        instruments: Mapping[str, Instrument],
        broker: BrokerDay,
        before: BrokerDay | None = None,
    ) -> None:
        self._findings = Findings()
        self._orders, self._broker, self._before = history.orders, broker, before
        self._instruments = {contract_key(symbol): each for symbol, each in instruments.items()}
        self._stocks = {s for s, each in instruments.items() if each.kind is InstrumentKind.STOCK}
        days = {day: fills for (name, day), fills in history.sessions.items() if name == venue}
        exercised = {day: self._own(history.exercises.get((venue, day), [])) for day in days}
        earlier = sorted(day for day in days if day < broker.day)
        self._earlier = [self._own(days[day]) + exercised[day] for day in earlier]
        self._set_earlier = [self._set_on(history, venue, day) for day in earlier]
        self._set = self._set_on(history, venue, broker.day)
        self._exercised = exercised[broker.day]
        self.fills = self._own(days[broker.day])
        if stocks := len(days[broker.day]) - len(self.fills):
            self._findings.notes.append(f"{stocks} stock fills are left out: the files have none")
        self._opened_today = positions.todays_openings(broker) | {
            positions.opening(f.symbol, f.side, f.id, f.price)
            for f in self.fills
            if f.offset in (Offset.OPEN, Offset.NONE)
        }

    def run(self) -> Findings:
        broker = self._broker
        self._check_files()
        pairs = [Pair(fill, None) for fill in self.fills]
        if Trade in broker.files:
            pairs = match_trades(self.fills, self._orders, broker.rows(Trade), self._findings)
        start = self._as_adjusted(self._starting_positions())
        holdings = PositionsByDay(start)
        fees = self._check_fees(pairs, holdings)
        for fill in self._exercised:
            holdings.apply(fill)
        delivered: Counter[str] = Counter()
        for row in broker.rows(Delivery):
            delivered[contract_key(row.contract)] += row.side.sign * holdings.deliver(row)
            fees += row.fee
            self._findings.notes.append(f"{row.contract}: the delivery is taken as stated")
        self._check_positions(holdings.total)
        pnl = self._pnl(pairs, _net(start), _net(holdings.total), delivered)
        self._check_funds(pnl, fees)
        return self._findings

    def _set_on(self, history: History, venue: str, day: int) -> dict[str, Lots]:
        closing = history.set_positions.get((venue, day), {})
        return {symbol: lots for symbol, lots in closing.items() if symbol not in self._stocks}

    def _as_adjusted(self, start: Counter[Key]) -> Counter[Key]:
        """A position that was set on the day began as whatever its fills then led there from."""
        delivered = {contract_key(row.contract) for row in self._broker.rows(Delivery)}
        closing = {s: lots for s, lots in self._set.items() if contract_key(s) not in delivered}
        holdings = PositionsByDay(start)
        holdings.set_outright(closing)
        for fill in (*self.fills, *self._exercised):
            if fill.symbol not in closing:
                continue
            contract = contract_key(fill.symbol)
            opened, closed = ((contract, s, fill.hedge) for s in (fill.side, fill.side.opposite))
            if fill.offset in (Offset.OPEN, Offset.NONE):
                undone = min(holdings.old[opened], fill.quantity)
                is_net = fill.offset is Offset.NONE
                holdings.old[opened] -= undone if is_net else fill.quantity
                holdings.old[closed] += fill.quantity - undone if is_net else 0
            else:
                holdings.old[closed] += fill.quantity
        for symbol in closing:
            self._findings.notes.append(f"{symbol}: the position is as the operator set it")
        return +holdings.old

    def _own(self, fills: list[Fill]) -> list[Fill]:
        return [self._complete(fill) for fill in fills if fill.symbol not in self._stocks]

    def _complete(self, fill: Fill) -> Fill:
        """Not every protocol repeats an order's offset and hedge flag on its fills."""
        order = self._orders.get(fill.order_id)
        if fill.offset is Offset.NONE and order and order.strategy:
            fill = replace(fill, offset=order.terms.offset, hedge=order.terms.hedge)
        return replace(fill, hedge=file_hedge(fill.hedge))

    def _check_files(self) -> None:
        checks = {Trade: "trades and fees", HeldPosition: "positions", CustomerFund: "funds"}
        for name, kind in FILES.items():
            if kind in self._broker.files:
                continue
            if kind in checks:
                self._findings.add(Kind.MISSING_FILE, name, "", "", f"{checks[kind]} not checked")
            else:
                self._findings.notes.append(f"there is no {name} file; it is taken as empty")

    def _starting_positions(self) -> Counter[Key]:
        """The journal's, with those that the broker shows were opened before it or outside it."""
        journal = positions.held_after(zip(self._earlier, self._set_earlier, strict=True))
        ours = journal.total
        if self._before and HeldPosition in self._before.files:
            surplus = positions.stated_positions(self._before) - ours
        else:
            known = {
                positions.opening(fill.symbol, fill.side, fill.id, fill.price)
                for fills in self._earlier
                for fill in fills
            }
            stated: Counter[Key] = Counter()
            foreign: Counter[Key] = Counter()
            for key, origin, lots in positions.earlier_lots(self._broker, self._opened_today):
                stated[key] += lots
                # Where older lots were closed in place of ours, ours may have survived.
                foreign[key] += lots if origin not in known or key in journal.overdrawn else 0
            surplus = (stated - ours) & foreign
        for key, lots in surplus.items():
            self._findings.notes.append(
                f"{name_position(key)}: {lots} lots from before the day are not in our journal,"
                " and are taken as stated"
            )
        stated = positions.stated_positions(self._broker)
        for key in [key for key in ours if key[0] not in self._instruments and not stated[key]]:
            self._findings.notes.append(
                f"{name_position(key)}: {ours.pop(key)} lots are taken as expired,"
                " since the instruments no longer list it"
            )
        return ours + surplus

    def _check_fees(self, pairs: list[Pair], holdings: PositionsByDay) -> int:
        """Applies the fills to the holdings, and returns the total of our fees."""
        # Exchanges differ in which lots a plain close takes first, so the details decide.
        todays: Counter[tuple[str, str]] = Counter()
        for row in self._broker.rows(ClosedLots):
            if row.open_serial:
                lots = row.quantity if positions.opening_of(row) in self._opened_today else 0
                todays[contract_key(row.contract), serial_key(row.serial)] += lots
        total = 0
        for fill, trade in pairs:
            contract = contract_key(fill.symbol)
            if trade and fill.offset is Offset.NONE and trade.offset is Offset.OPEN:
                fill = replace(fill, offset=Offset.OPEN)
            parts = holdings.apply(
                fill, todays.get((contract, serial_key(trade.serial))) if trade else None
            )
            if instrument := self._instruments.get(contract):
                offsets = (Offset.OPEN, Offset.CLOSE, Offset.CLOSE_TODAY)
                lots_by_offset = [each for each in zip(offsets, parts, strict=True) if each[1]]
                fee = sum(instrument.fee(fill.side, o, fill.price, n) for o, n in lots_by_offset)
                total += fee
                if trade:
                    why = ", ".join(f"{offset} {lots}" for offset, lots in lots_by_offset)
                    self._compare_money(Kind.FEE, name_of(trade), fee, trade.fee, why)
        return total

    def _check_positions(self, ours: Counter[Key]) -> None:
        if HeldPosition in self._broker.files:
            stated = positions.stated_positions(self._broker)
            for key in sorted(ours | stated):
                self._findings.compare(Kind.POSITION, name_position(key), ours[key], stated[key])

    def _pnl(
        self, pairs: list[Pair], start: Counter[str], end: Counter[str], delivered: Counter[str]
    ) -> int | None:
        """Futures are marked to the settlement price. Of an option, only premiums move money."""
        rows: list[ClosedLots | HeldLots | HeldPosition] = [
            *self._broker.rows(ClosedLots),
            *self._broker.rows(HeldLots),
            *self._broker.rows(HeldPosition),
        ]
        prices = {contract_key(row.contract): row for row in rows}
        paid: Counter[str] = Counter()
        for fill, _ in pairs:
            paid[contract_key(fill.symbol)] += fill.side.sign * fill.quantity * fill.price
        pnl, complete = sum(row.pnl for row in self._broker.rows(Delivery)), True
        for contract in sorted({*paid, *start, *end}):
            instrument, points = self._instruments.get(contract), -paid[contract]
            carried = start[contract] - delivered[contract]
            marked = instrument and instrument.kind is InstrumentKind.FUTURE
            row = prices.get(contract) if marked else None
            if row:
                points += end[contract] * row.settlement_price
                points -= carried * row.previous_settlement_price
            if instrument and (row or not marked or not (carried or end[contract])):
                pnl += points * instrument.multiplier
                continue
            lack = "no file gives its settlement price" if instrument else "not in the instruments"
            self._findings.add(Kind.UNCHECKED, contract, "", "", f"{lack}; balance not checked")
            complete = False
        return pnl if complete else None

    def _check_funds(self, pnl: int | None, fees: int) -> None:
        rows, subject = self._broker.rows(CustomerFund), f"account {self._broker.account}"
        if len(rows) != 1:
            if CustomerFund in self._broker.files:
                why = f"cusfund has {len(rows)} rows for it; balance not checked"
                self._findings.add(Kind.UNCHECKED, subject, "", "", why)
            return
        previous = rows[0].previous_balance
        for earlier in self._before.rows(CustomerFund) if self._before else ():
            why = f"ours is the balance stated for {earlier.date}"
            self._compare_money(Kind.PREVIOUS_BALANCE, subject, earlier.balance, previous, why)
        if pnl is not None:
            deposits = sum(row.amount for row in self._broker.rows(FundChange))
            terms = map(format_scaled, (previous, deposits, pnl, fees))
            why = "previous {} + deposits {} + P&L {} - fees {}".format(*terms)
            balance = previous + deposits + pnl - fees
            self._compare_money(Kind.BALANCE, subject, balance, rows[0].balance, why)

    def _compare_money(self, kind: Kind, subject: str, ours: int, broker: int, why: str) -> None:
        self._findings.compare(kind, subject, format_scaled(ours), format_scaled(broker), why)


def _net(held: Counter[Key]) -> Counter[str]:
    net: Counter[str] = Counter()
    for (contract, side, _), lots in held.items():
        net[contract] += side.sign * lots
    return net
