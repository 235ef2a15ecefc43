"""Pairs our fills with the broker's trades, and finds where they differ."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Mapping
from typing import Final, NamedTuple

from msgspec.structs import replace

from actors.risk.settlement.findings import SERIAL_WIDTH, Findings, Kind, contract_key, serial_key
from actors.risk.settlement.records import Trade
from runtime.model.orders import Fill, Hedge, Offset, Order, Side
from runtime.model.prices import format_scaled

_ORDER_NUMBER_WIDTH: Final = 12
# How the ledger begins the id of a fill that the venue never reported. The simulated exchange uses
# this module, so it may not import the ledger.
_INFERRED: Final = "inferred:"
_ADJUSTED: Final = "adj."


class Pair(NamedTuple):
    fill: Fill
    trade: Trade | None


class _Marks(NamedTuple):
    """What a trade can be recognised by."""

    contract: str
    side: Side
    serial: str
    head: str  # for a broker that cuts a long serial at the other end
    order: str
    size: tuple[int, int]  # quantity and price


# Surest first. An execution id need not be the exchange's serial, hence those that ignore it.
_KEYS: Final[tuple[Callable[[_Marks], Hashable], ...]] = (
    lambda m: (m.side, m.serial, m.size),
    lambda m: (m.side, m.head, m.order, m.size),
    lambda m: (m.side, m.serial),
    lambda m: (m.side, m.order, m.size),
    lambda m: (m.side, m.size),
    lambda m: (m.side, m.order),
    lambda m: (m.side, m.head),
    lambda m: (m.serial, m.size),
)


def match_trades(
    fills: list[Fill], orders: Mapping[str, Order], trades: list[Trade], findings: Findings
) -> list[Pair]:
    """Our fills in order, each with its trade. Inferred ones give way to the trades they cover."""
    guessed = {_leg(fill) for fill in fills if fill.id.startswith((_INFERRED, _ADJUSTED))}
    ours = {
        index: _marks(fill.symbol, fill.id, _order_number(orders.get(fill.order_id)), fill)
        for index, fill in enumerate(fills)
        if _leg(fill) not in guessed
    }
    theirs = {i: _marks(t.contract, t.serial, t.order_number, t) for i, t in enumerate(trades)}
    partners: dict[int, Trade] = {}
    for key in _KEYS:
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for index, marks in theirs.items():
            waiting[marks.contract, key(marks)].append(index)
        for index, marks in list(ours.items()):
            if queue := waiting.get((marks.contract, key(marks))):
                partners[index] = trades[queue[0]]
                del ours[index], theirs[queue.popleft()]

    pairs: list[Pair] = []
    for index, fill in enumerate(fills):
        if _leg(fill) not in guessed:
            pairs.append(Pair(fill, partners.get(index)))
        elif fill is (group := [f for f in fills if _leg(f) == _leg(fill)])[0]:
            covered = _take_order(group, _order_number(orders.get(fill.order_id)), theirs)
            pairs += _pair_inferred(group, [trades[i] for i in covered], findings)
    for pair in pairs:
        _compare(pair, findings)
    for trade in map(trades.__getitem__, theirs):
        findings.add(Kind.EXTRA_TRADE, name_of(trade), "", _terms(trade), "not in our journal")
    return pairs


def name_of(trade: Trade) -> str:
    return f"trade {trade.serial} {trade.contract}"


def file_hedge(hedge: Hedge) -> Hedge:
    """The files have no flag for a market maker."""
    return Hedge.SPECULATION if hedge is Hedge.MARKET_MAKER else hedge


def _leg(fill: Fill) -> tuple[str, str]:
    return fill.order_id, fill.symbol


def _marks(symbol: str, serial: str, order: str, trade: Fill | Trade) -> _Marks:
    return _Marks(
        contract_key(symbol),
        trade.side,
        serial_key(serial),
        serial.strip()[:SERIAL_WIDTH],
        serial_key(order, _ORDER_NUMBER_WIDTH),
        (trade.quantity, trade.price),
    )


def _order_number(order: Order | None) -> str:
    return order.venue_order_id if order else ""


def _take_order(fills: list[Fill], number: str, theirs: dict[int, _Marks]) -> list[int]:
    """Removes the order's trades: those under its number, or else as many as fit its quantity."""
    own = _marks(fills[0].symbol, "", number, fills[0])
    alike = [i for i, m in theirs.items() if (m.contract, m.side) == (own.contract, own.side)]
    taken = [index for index in alike if theirs[index].order == own.order]
    room = 0 if taken else sum(fill.quantity for fill in fills)
    for index in alike:
        if room and theirs[index].size[0] <= room:
            taken.append(index)
            room -= theirs[index].size[0]
    for index in taken:
        del theirs[index]
    return taken


def _pair_inferred(fills: list[Fill], trades: list[Trade], findings: Findings) -> list[Pair]:
    """Only the order's total and average price were known, so only those can differ."""
    if not trades:
        return [Pair(fill, None) for fill in fills]
    subject, why = f"order {fills[0].order_id} {fills[0].symbol}", "inferred from a status report"
    if any(fill.id.startswith(_ADJUSTED) for fill in fills):
        why = "booked by the operator"
    (quantity, price), (their_quantity, their_price) = _total(fills), _total(trades)
    findings.compare(Kind.QUANTITY, subject, quantity, their_quantity, why)
    if abs(price - their_price) > 1:  # an average is rounded
        findings.add(Kind.PRICE, subject, format_scaled(price), format_scaled(their_price), why)
    findings.notes.append(f"{subject}: its fills were {why}, so only the totals are compared")
    return [
        Pair(replace(fills[0], id=t.serial, quantity=t.quantity, price=t.price), t) for t in trades
    ]


def _total(trades: list[Fill] | list[Trade]) -> tuple[int, int]:
    quantity = sum(trade.quantity for trade in trades)
    return quantity, sum(trade.quantity * trade.price for trade in trades) // max(quantity, 1)


def _compare(pair: Pair, findings: Findings) -> None:
    fill, trade = pair
    order = f"order {fill.order_id}"
    if trade is None:
        subject = f"fill {fill.id} {fill.symbol}"
        findings.add(Kind.MISSING_TRADE, subject, _terms(fill), "", f"{order}; not in trddata")
        return
    subject = name_of(trade)
    findings.compare(Kind.SIDE, subject, fill.side, trade.side, order)
    findings.compare(Kind.QUANTITY, subject, fill.quantity, trade.quantity, order)
    prices = format_scaled(fill.price), format_scaled(trade.price)
    findings.compare(Kind.PRICE, subject, *prices, order)
    findings.compare(Kind.HEDGE, subject, fill.hedge, trade.hedge, order)
    if fill.offset is not Offset.NONE:
        offset = Offset.OPEN if fill.offset is Offset.OPEN else Offset.CLOSE
        findings.compare(Kind.OFFSET, subject, offset, trade.offset, order)


def _terms(trade: Fill | Trade) -> str:
    return f"{trade.side} {trade.quantity} at {format_scaled(trade.price)}"
