"""`adjust fill --void`: takes a fill out of the books."""

from msgspec.structs import replace

from actors.risk.ledger import lifecycle
from actors.risk.ledger.facts import AmendmentSeen, Booked, Voided
from actors.risk.ledger.ownership import Owner, Ownership, lots_at
from actors.risk.ledger.transitions import Cause
from actors.risk.operator.adjust.fills import FillAsked, Journalled, describe, describe_change
from actors.risk.operator.adjust.plan import Books, Plan, name_of, refuse_with
from runtime.model.errors import InputError
from runtime.model.messages import AmendmentUpdate, FillAmended, PositionUpdate
from runtime.model.orders import Fill, Offset, Order, Side


def plan_void(books: Books, asked: FillAsked) -> Plan:
    refuse_with(
        "--void; void the fill, then book the right one",
        quantity=asked.quantity, price=asked.price, id=asked.id, symbol=asked.symbol,
        side=asked.side, offset=asked.offset, hedge=asked.hedge, strategy=asked.strategy,
    )  # fmt: skip
    if not asked.order:
        raise InputError("--void needs the fill's --order too; `bulkhead fills` lists both")
    account = books.account
    order_id, today = account.order_id(asked.order), account.trading_day
    kept = account.recent_fills.find(order_id, asked.void) if asked.day in (None, today) else []
    found = [Journalled(each, today) for each in kept] or asked.journalled
    if not found:
        raise InputError(f"order {order_id} has no fill {asked.void!r} that risk can find")
    found = [e for e in found if e.booked.fill.quantity and not account.has_seen(_mark_of(e))]
    if not found:
        raise InputError(f"fill {asked.void} of order {order_id} is void already")
    summary = []
    for each in found:
        fill = each.booked.fill
        summary += [
            f"Void fill {fill.id} of order {order_id}, booked on {each.trading_day}"
            f" for {name_of(each.booked.strategy)}: {describe(fill)}.",
            describe_change(books, fill.symbol, -fill.side.sign * fill.quantity),
        ]

    def carry_out(adjustment_id: str) -> None:
        for each in found:
            books.ledger.correct(_mark_of(each))
            order = _order_of(books, each)
            if order:
                order = _without_stand_in(order, each.booked.fill)
            if order and len(kept) == 1 and not each.booked.is_late:
                books.ledger.put(order, is_news=False)
                bust = FillAmended(adjustment_id, asked.void, order_id)
                books.ledger.amend_fill(account.venue, bust)
            else:
                _reverse(books, each, order, adjustment_id)

    return Plan(summary, carry_out, order_id)


def _mark_of(found: Journalled) -> AmendmentSeen:
    booked, fill = found.booked, found.booked.fill
    name = f"void {found.trading_day} {fill.symbol}"
    return AmendmentSeen(booked.venue, fill.order_id, fill.id, name)


def _order_of(books: Books, found: Journalled) -> Order | None:
    """An outside order of an earlier day may have left its id to another."""
    order = books.account.order(found.booked.fill.order_id)
    is_of_today = found.trading_day == books.account.trading_day
    return order if order and (is_of_today or order.strategy or books.is_carried(order)) else None


def _without_stand_in(order: Order, fill: Fill) -> Order:
    """Otherwise the venue's next fill would be taken for the one that is voided."""
    return lifecycle.without_inferred(order, replace(fill, cumulative=0))[0]


def _reverse(books: Books, found: Journalled, order: Order | None, adjustment_id: str) -> None:
    """For a fill that cannot be booked anew with those after it. Net lots and money are exact."""
    booked, fill, ledger = found.booked, found.booked.fill, books.ledger
    is_of_today = found.trading_day == books.account.trading_day
    lots, signed = Ownership(books.account, fill.symbol), fill.side.sign * fill.quantity
    is_new = is_of_today and not booked.is_late
    is_carried = not is_of_today or (booked.is_late and _opens(booked, lots))
    carried_at = (is_carried and lots.mark.previous) or fill.price
    owners: list[Owner] = [None, booked.strategy]
    for owner in owners:
        _undo(lots, owner, booked, is_new)
    paid = signed * fill.price
    settled, fees = paid + lots.basis_growth(None), -booked.fee if is_of_today else 0
    facts = [
        *lots.payment(future_points=settled, other_points=paid, fee=booked.fee),
        *(lots.holds(each, signed * carried_at + lots.basis_growth(each), fees) for each in owners),
    ]
    for fact in (Voided(booked.venue, booked, found.trading_day), *facts):
        ledger.correct(fact)
    position, busted = (
        books.account.position(booked.strategy, fill.symbol),
        replace(fill, quantity=0),
    )
    if order:
        order = lifecycle.after_amendment(order, fill, busted, None)
        ledger.put(order, Cause.AMENDMENT, is_news=False)
        ledger.tell(booked.strategy, AmendmentUpdate(adjustment_id, fill, busted, order, position))
    else:
        ledger.tell(booked.strategy, PositionUpdate(position))


def _opens(booked: Booked, lots: Ownership) -> bool:
    fill = booked.fill
    return fill.offset is Offset.OPEN or (lots.is_stock and fill.side is Side.BUY)


def _undo(lots: Ownership, owner: Owner, booked: Booked, is_new: bool) -> None:
    """Takes away what it opened, and gives back what it closed."""
    fill = booked.fill
    side, hedge = fill.side, fill.hedge
    held = lots.held(owner, side, hedge).quantity
    if fill.offset not in (Offset.OPEN, Offset.NONE):
        # A strategy that closed lots of another's was booked as opening the other way.
        held = 0 if owner is None else min(held, max(-lots.spare(side, hedge), 0))
    opened = min(held, fill.quantity)
    lots.take(owner, side, hedge, opened, opened if is_new else 0)
    closed = fill.quantity - opened
    today = closed if is_new and fill.offset is Offset.CLOSE_TODAY else 0
    lots.add(owner, lots_at(side.opposite, hedge, closed - today, today, fill.price))
