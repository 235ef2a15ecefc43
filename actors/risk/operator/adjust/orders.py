"""`adjust order`: ends an order of unknown fate, with the fills that it turns out to have had."""

from typing import Final

from msgspec.structs import replace

from actors.risk.ledger import lifecycle
from actors.risk.ledger.transitions import Cause
from actors.risk.operator.adjust.fills import book, describe_booking
from actors.risk.operator.adjust.plan import Asked, Books, GivenPrice, Plan, name_of, refuse_with
from runtime.model.errors import InputError
from runtime.model.orders import Fill, Order, OrderState
from runtime.model.prices import format_scaled
from runtime.model.units import NO_PRICE, Price

_ENDS: Final = (OrderState.FILLED, OrderState.CANCELLED, OrderState.EXPIRED, OrderState.REJECTED)


class OrderAsked(Asked):
    order: str = ""
    state: str = ""
    filled: int | None = None
    price: GivenPrice = None  # the average of `filled`; for a combination, of its first leg
    legs: dict[str, GivenPrice] = {}  # by symbol, the price of what a later leg lacks


def plan_order(books: Books, asked: OrderAsked) -> Plan:
    order = books.order(asked.order)
    _check_is_unknown(books, order)
    if asked.state not in _ENDS:
        raise InputError(f"--state must be one of {', '.join(_ENDS)}")
    state = OrderState(asked.state)
    total = _total(order, state, asked.filled)
    fills, is_late = _missing_fills(books, order, total, asked), books.is_carried(order)
    terms = order.terms
    summary = [
        f"Order {order.id} of {name_of(order.strategy)}, to {terms.side} {terms.quantity:,}"
        f" {terms.symbol}, ends as {state} with {total:,} filled; the books have {order.filled:,}.",
        *(line for fill in fills for line in describe_booking(books, order, fill, is_late)),
    ]

    def carry_out(adjustment_id: str) -> None:
        ledger, reason = books.ledger, f"settled by the operator: {asked.reason}"
        if order.state is not OrderState.UNKNOWN:
            ledger.put(replace(order, state=OrderState.UNKNOWN), Cause.REPORT, is_news=False)
        # The first leg comes last and ends the order, so its strategy hears of no end too soon.
        for fill in reversed(fills):
            now = books.order(order.id)
            if fill.symbol == terms.symbol:
                now = replace(lifecycle.written_off(now, state, reason), reported_filled=total)
            book(books, now, replace(fill, id=adjustment_id), is_late, cause=Cause.WRITE_OFF)
        if (now := books.order(order.id)).is_open:
            ledger.write_off(now, state, reason)

    return Plan(summary, carry_out, order.id)


def _check_is_unknown(books: Books, order: Order) -> None:
    is_unanswered = order.state is OrderState.PENDING and not books.is_reconciled
    if order.state is OrderState.UNKNOWN or is_unanswered:
        return
    if not order.is_active:
        raise InputError(
            f"order {order.id} has ended as {order.state}, with {order.filled:,} filled;"
            " `bulkhead adjust fill` books or voids a fill on it"
        )
    why = {
        OrderState.WORKING: "the venue shows it as working",
        OrderState.PENDING: "the venue's answer is not yet overdue",
        OrderState.HELD: "risk holds it, and has not sent it",
    }[order.state]
    raise InputError(
        f"the fate of order {order.id} is not unknown: {why};"
        f" `bulkhead cancel-all --order {order.id}` cancels it"
    )


def _total(order: Order, state: OrderState, filled: int | None) -> int:
    quantity = order.terms.quantity
    known = max(order.reported_filled, *(order.leg_filled(s) for s, _ in order.terms.sides))
    if filled is None:
        filled = quantity if state is OrderState.FILLED else known
    if not 0 <= filled <= quantity:
        raise InputError(f"--filled: it must be from 0 to the order's {quantity:,}")
    if filled < known:
        raise InputError(
            f"--filled: the venue has reported {known:,} already;"
            " `bulkhead adjust fill --void` takes a fill back"
        )
    if (state is OrderState.FILLED) != (filled == quantity):
        right = "filled" if filled == quantity else "cancelled or expired"
        raise InputError(f"an order with {filled:,} of {quantity:,} filled is {right}, not {state}")
    if state is OrderState.REJECTED and filled:
        raise InputError("a rejected order has no fills")
    return filled


def _missing_fills(books: Books, order: Order, total: int, asked: OrderAsked) -> list[Fill]:
    terms, fills = order.terms, []
    if strangers := sorted(asked.legs.keys() - {leg.symbol for leg in terms.legs[1:]}):
        raise InputError(f"--leg: {strangers[0]!r} is not a later leg of order {order.id}")
    if terms.is_exercise or not total:
        refuse_with("an order that made no trade", price=asked.price or None, leg=asked.legs)
    for symbol, side in terms.sides:
        if not (quantity := total - order.leg_filled(symbol)):
            continue
        if terms.is_exercise:
            price = NO_PRICE
        elif symbol == terms.symbol:
            price = _price_of_rest(order, total, books.price(asked.price, symbol, total))
        else:
            price = books.price(asked.legs.get(symbol), symbol, total, f"--leg {symbol}=PRICE")
        fill = Fill("", order.id, symbol, side, quantity, price, cumulative=total)
        fills.append(replace(fill, offset=terms.offset, hedge=terms.hedge))
    return fills


def _price_of_rest(order: Order, total: int, average: Price) -> Price:
    price = round((average * total - order.filled_value) / (total - order.filled))
    if price <= 0:
        had = f"{order.filled:,} at {format_scaled(order.filled_value // order.filled)}"
        raise InputError(f"--price: it is the average of all {total:,}, and the books have {had}")
    return Price(price)
