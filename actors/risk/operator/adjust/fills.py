"""`adjust fill`: books a fill that the venue never reported."""

from typing import Final

from msgspec.structs import replace

from actors.risk.ledger.exposure import has_limit
from actors.risk.ledger.facts import Booked
from actors.risk.ledger.ownership import Ownership
from actors.risk.ledger.transitions import Cause
from actors.risk.operator.adjust.plan import (
    Asked,
    Books,
    GivenPrice,
    Plan,
    check_quantity,
    name_of,
    refuse_with,
)
from runtime.model.base import Data
from runtime.model.errors import InputError
from runtime.model.instruments import InstrumentKind
from runtime.model.orders import Fill, Hedge, Offset, Order, OrderState, Side, Terms
from runtime.model.prices import format_scaled
from runtime.model.units import NO_PRICE

_MAX_ID: Final = 64


class Journalled(Data, frozen=True):
    """A fill as risk's journal has it. Risk itself keeps only the day's latest."""

    booked: Booked
    trading_day: int


class FillAsked(Asked):
    order: str = ""
    void: str = ""
    journalled: list[Journalled] = []  # what `void` names; the legs of a combination may share it
    quantity: int | None = None
    price: GivenPrice = None
    id: str = ""
    symbol: str = ""
    side: Side | None = None
    offset: Offset | None = None
    hedge: Hedge | None = None
    strategy: str = ""
    day: int | None = None  # the trading day on which it traded


def plan_fill(books: Books, asked: FillAsked) -> Plan:
    if asked.quantity is None:
        raise InputError("it needs --quantity and --price to book a fill, or --void to void one")
    check_quantity("--quantity", asked.quantity, least=1)
    order = _its_order(books, asked) if asked.order else _own_order(books, asked, asked.quantity)
    fill = _fill(books, order, asked, asked.quantity)
    today = books.account.trading_day
    if asked.day is not None and asked.day > today:
        raise InputError(f"--day: the account's trading day is only {today}")
    is_old = books.is_carried(order) or order.id in books.account.ended_earlier
    is_late = is_old if asked.day is None else asked.day < today
    if asked.id and not is_late and books.account.has_booked(fill):
        raise InputError(f"fill {asked.id} has been booked today; leave out --id to book another")
    summary = describe_booking(books, order, fill, is_late)
    if asked.order:
        filled = order.leg_filled(fill.symbol)
        summary.append(
            f"Order {order.id} goes from {filled:,} to {filled + fill.quantity:,}"
            f" filled, of {order.terms.quantity:,}."
        )

    def carry_out(adjustment_id: str) -> None:
        booked_on = order
        if not asked.order:
            booked_on = replace(
                order, id=adjustment_id, terms=replace(order.terms, price=fill.price)
            )
        # A venue's ids start again each day, so that of an earlier day could hide one of today's.
        fill_id = asked.id if asked.id and not is_late else f"{adjustment_id}:{asked.id}".strip(":")
        day = (asked.day or 0) if is_late else 0
        book(books, booked_on, replace(fill, id=fill_id, order_id=booked_on.id), is_late, day)
        now = books.order(booked_on.id)
        if order.state is OrderState.UNKNOWN and now.is_open:  # the rest is as unknown as before
            now = replace(now, state=order.state, untraceable=order.untraceable)
            books.ledger.put(now, Cause.REPORT)

    return Plan(summary, carry_out, order.id)


def book(
    books: Books, order: Order, fill: Fill, is_late: bool, day: int = 0, cause: Cause = Cause.FILL
) -> None:
    whole = books.account.exposure(fill.symbol)
    opened = fill.quantity - sum(whole.closes(fill))
    books.ledger.book_missed(order, fill, is_late=is_late, day=day, cause=cause)
    if is_late:  # what it opened has been settled since
        lots = Ownership(books.account, fill.symbol)
        points = fill.side.sign * opened * (lots.mark.previous - fill.price)
        for fact in lots.payment(future_points=points):
            books.ledger.correct(fact)


def describe_booking(books: Books, order: Order, fill: Fill, is_late: bool) -> list[str]:
    when = "an earlier day" if is_late else "today"
    lines = [
        f"Book a fill of {when} for {name_of(order.strategy)}: {describe(fill)}.",
        describe_change(books, fill.symbol, fill.side.sign * fill.quantity),
    ]
    terms = order.terms
    if has_limit(terms) and not terms.legs and fill.side.sign * (fill.price - terms.price) > 0:
        limit = format_scaled(terms.price)
        lines += [f"That price is worse than the order's limit of {limit}."] if order.id else []
    return lines


def describe(fill: Fill) -> str:
    offset = "" if fill.offset is Offset.NONE else f" ({fill.offset})"
    return f"{fill.side} {fill.quantity:,} {fill.symbol} at {format_scaled(fill.price)}{offset}"


def describe_change(books: Books, symbol: str, growth: int) -> str:
    held = books.account.exposure(symbol).position
    return f"The account's net position in {symbol} goes from {held:,} to {held + growth:,}."


def _its_order(books: Books, asked: FillAsked) -> Order:
    refuse_with(
        "--order, which settles it",
        side=asked.side, offset=asked.offset, hedge=asked.hedge, strategy=asked.strategy,
    )  # fmt: skip
    order = books.order(asked.order)
    if order.state is OrderState.HELD:
        raise InputError(f"risk holds order {order.id}, and has not sent it")
    if order.terms.legs and not asked.symbol:
        raise InputError(f"order {order.id} is a combination, so --symbol must name the leg")
    return order


def _own_order(books: Books, asked: FillAsked, quantity: int) -> Order:
    """A fill without an order gets one, whose id will be the adjustment's."""
    if not (asked.symbol and asked.side):
        raise InputError("it needs --order, or else --symbol and --side")
    books.check_symbol(asked.symbol)
    books.check_strategy(asked.strategy, may_have_left=True)
    offset, hedge = asked.offset or Offset.NONE, asked.hedge or Hedge.SPECULATION
    instrument = books.account.instrument(asked.symbol)
    if instrument and instrument.kind is InstrumentKind.STOCK:
        if offset is not Offset.NONE or hedge is not Hedge.SPECULATION:
            raise InputError(f"{asked.symbol} is a stock, which has no --offset or --hedge")
    elif instrument and asked.offset is None:
        raise InputError(f"--offset must say whether it opened or closed lots of {asked.symbol}")
    if offset not in (Offset.NONE, Offset.OPEN):
        lots = books.account.exposure(asked.symbol).by_side.get((asked.side.opposite, hedge))
        if quantity > (held := lots.quantity if lots else 0):
            raise InputError(f"it would close {quantity:,} lots, and the account has {held:,}")
    terms = Terms(asked.symbol, asked.side, quantity, NO_PRICE, offset=offset, hedge=hedge)
    reason = f"booked by the operator: {asked.reason}"
    return Order("", asked.strategy, books.account.venue, terms, books.wall_ns, reason=reason)


def _fill(books: Books, order: Order, asked: FillAsked, quantity: int) -> Fill:
    terms = order.terms
    symbol, sides = asked.symbol or terms.symbol, dict(terms.sides)
    if symbol not in sides:
        raise InputError(f"order {order.id} does not trade {symbol!r}")
    if quantity > (left := terms.quantity - order.leg_filled(symbol)):
        raise InputError(f"--quantity: order {order.id} has only {max(left, 0):,} unfilled")
    if len(asked.id) > _MAX_ID or not asked.id.isprintable():
        raise InputError(f"--id: it must be at most {_MAX_ID} printable characters")
    price = NO_PRICE if terms.is_exercise else books.price(asked.price, symbol, quantity)
    fill = Fill(asked.id, order.id, symbol, sides[symbol], quantity, price)
    return replace(fill, offset=terms.offset, hedge=terms.hedge)
