"""The body of a FIX 4.2 ExecutionReport, for each thing that can happen to an order."""

from functools import lru_cache
from typing import Final

from actors.sim.exchange.facts import Amendment, Event, Execution, SimOrder
from actors.venues.fix import orders, tags
from actors.venues.fix.codec import Field
from actors.venues.fix.times import format_timestamp, from_market_time
from runtime.model.orders import OrderState, Terms
from runtime.model.prices import format_scaled

# ExecType. All except D are also values of OrdStatus.
REJECTED: Final = "8"
_PARTIAL_FILL: Final = "1"
_FILL: Final = "2"
_REPLACED: Final = "5"
_RESTATED: Final = "D"

_EXEC_REF_ID: Final = 19
_EXEC_RESTATEMENT_REASON: Final = 378
_REPRICING, _BROKER_OPTION, _PARTIAL_DECLINE = 3, 4, 5
_TRANS_TYPES: Final = {Event.BUSTED: "1", Event.CORRECTED: "2"}
_STATUS_CODES: Final = {
    OrderState.PENDING: "A",
    OrderState.WORKING: "0",
    OrderState.FILLED: _FILL,
    OrderState.CANCELLED: "4",
    OrderState.REJECTED: REJECTED,
    OrderState.EXPIRED: "C",
}


def execution_fields(execution: Execution, symbols: orders.Symbols) -> list[Field]:
    order, event = execution.order, execution.event
    fields: list[Field] = [(tags.CL_ORD_ID, execution.cancel_id or order.latest_id)]
    if execution.cancel_id:
        fields.append((tags.ORIG_CL_ORD_ID, order.latest_id))
    fields.append((tags.EXEC_ID, execution.number))
    fields.append((tags.EXEC_TRANS_TYPE, _TRANS_TYPES.get(event, orders.NEW)))
    if execution.amendment:
        fields += _amended(execution, execution.amendment, symbols)
    elif event is Event.REPEATED:
        fields += describe(order, symbols, REJECTED)
        fields.append((tags.ORD_REJ_REASON, orders.DUPLICATE_ORDER))
    else:
        fields += describe(order, symbols)
    if event is Event.TRADED or execution.amendment:
        fields.append((tags.LAST_SHARES, execution.quantity))
        fields.append((tags.LAST_PX, format_scaled(execution.price)))
    if execution.market_time:
        transact_time = format_timestamp(from_market_time(execution.market_time))
        fields.append((tags.TRANSACT_TIME, transact_time))
    return fields


def describe(order: SimOrder, symbols: orders.Symbols, exec_type: str = "") -> list[Field]:
    """The order as it stands. ExecType is its status, unless given."""
    status = status_code(order)
    if exec_type == _REPLACED and not order.filled:  # a fill takes precedence in OrdStatus
        status = _REPLACED
    fields: list[Field] = [
        (tags.ORDER_ID, order.number),
        (tags.EXEC_TYPE, exec_type or status),
        (tags.ORD_STATUS, status),
        *_terms_fields(order.terms, symbols),
        (tags.LEAVES_QTY, order.leaves),
        (tags.CUM_QTY, order.filled),
        (tags.AVG_PX, format_scaled(order.average_price)),
    ]
    if order.reason:
        fields.append((tags.TEXT, order.reason))
    return fields


def status_code(order: SimOrder) -> str:
    is_partial = order.state is OrderState.WORKING and order.filled
    return _PARTIAL_FILL if is_partial else _STATUS_CODES[order.state]


@lru_cache(maxsize=256)  # each report of an order repeats them
def _terms_fields(terms: Terms, symbols: orders.Symbols) -> list[Field]:
    return orders.terms_fields(terms, symbols, strict=False)


def _amended(execution: Execution, old: Amendment, symbols: orders.Symbols) -> list[Field]:
    order, before = execution.order, old.before
    if execution.event is Event.REPLACED:
        return [(tags.ORIG_CL_ORD_ID, before.latest_id), *describe(order, symbols, _REPLACED)]
    if execution.event is Event.RESTATED:
        reason = _PARTIAL_DECLINE if order.leaves < before.leaves else _BROKER_OPTION
        reason = reason if order.limit == before.limit else _REPRICING
        return [(_EXEC_RESTATEMENT_REASON, reason), *describe(order, symbols, _RESTATED)]
    # In 4.2 only ExecTransType sets these apart from a new fill.
    is_whole = (before if execution.event is Event.BUSTED else order).state is OrderState.FILLED
    exec_type = _FILL if is_whole else _PARTIAL_FILL
    return [(_EXEC_REF_ID, old.refers_to), *describe(order, symbols, exec_type)]
