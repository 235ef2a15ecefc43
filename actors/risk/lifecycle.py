"""How reports and fills change an order, whatever sequence they come in."""

from msgspec.structs import replace

from runtime.model.messages import Report
from runtime.model.orders import Fill, Order, OrderState, Terms


def after_report(order: Order, report: Report) -> Order:
    state, terms = report.state, order.terms
    grown = not order.strategy and report.terms and report.terms.quantity > terms.quantity
    if grown and report.terms:
        terms = report.terms  # an outside order that was first known only from its fills
    elif not order.is_open and not _was_given_up(order, report):
        state = order.state
    elif state is OrderState.PENDING and order.state is OrderState.WORKING:
        state = OrderState.WORKING

    reported = max(order.reported_filled, report.filled)
    if report.state is OrderState.FILLED:
        reported = max(reported, terms.quantity)
    if state is OrderState.FILLED and order.filled < terms.quantity:
        state = OrderState.WORKING  # until the fills themselves have come
    elif order.filled >= terms.quantity > 0:
        state = OrderState.FILLED
    changed = replace(
        order,
        terms=terms,
        state=state,
        reported_filled=reported,
        venue_order_id=order.venue_order_id or report.venue_order_id,
        reason=order.reason if state is order.state else report.reason,
    )
    return changed if changed.is_open else replace(changed, cancelling=False)


def _was_given_up(order: Order, report: Report) -> bool:
    """We took it for never sent, yet the venue has it. The venue is the truth."""
    never_seen = order.state in (OrderState.EXPIRED, OrderState.DENIED) and not order.venue_order_id
    return never_seen and bool(report.venue_order_id)


def already_inferred(order: Order, fill: Fill) -> int:
    """How much of a fill that is new to us was counted earlier, from a status report."""
    return 0 if fill.cumulative > order.filled else min(order.inferred, fill.quantity)


def after_fill(order: Order, quantity: int, price: int) -> Order:
    filled, state, terms = order.filled + quantity, order.state, order.terms
    if not order.strategy and filled > terms.quantity:
        terms = replace(terms, quantity=filled)
    if filled >= terms.quantity:
        state = OrderState.FILLED
    elif order.is_open:
        state = OrderState.WORKING
    return replace(
        order,
        terms=terms,
        state=state,
        filled=filled,
        filled_value=order.filled_value + quantity * price,
        cancelling=order.cancelling and state is OrderState.WORKING,
    )


def terms_of(fill: Fill) -> Terms:
    """All that a fill says of its order."""
    return Terms(
        fill.symbol, fill.side, fill.quantity, fill.price, offset=fill.offset, hedge=fill.hedge
    )


def missing_fill(order: Order, average_price: int) -> Fill:
    """The fill that brings the order up to the venue's total, when the real ones are lost."""
    terms, quantity = order.terms, order.reported_filled - order.filled
    value = average_price * order.reported_filled - order.filled_value
    return Fill(
        f"inferred:{order.id}:{order.reported_filled}",
        order.id,
        terms.symbol,
        terms.side,
        quantity,
        round(value / quantity) if average_price else terms.price,
        cumulative=order.reported_filled,
        offset=terms.offset,
        hedge=terms.hedge,
    )
