"""Every legal change of an order's state. The ledger refuses any other."""

from enum import StrEnum
from typing import Final

from runtime.model.orders import OrderState


class Cause(StrEnum):
    DECISION = "risk's own decision"
    REPORT = "a report"
    FILL = "a fill"
    WRITE_OFF = "a write-off"  # by the operator, or on the strength of a statement or two denials
    AMENDMENT = "an amendment"  # the venue has changed what it said, which may reopen an order


_PENDING: Final = OrderState.PENDING
_WORKING: Final = OrderState.WORKING
_UNKNOWN: Final = OrderState.UNKNOWN
_HELD: Final = OrderState.HELD
_FILLED: Final = OrderState.FILLED
_CANCELLED: Final = OrderState.CANCELLED
_EXPIRED: Final = OrderState.EXPIRED
_DENIED: Final = OrderState.DENIED
_REJECTED: Final = OrderState.REJECTED

_ENDS: Final = {_FILLED, _CANCELLED, _EXPIRED, _REJECTED}
_AT_VENUE: Final = {_PENDING, _WORKING, _UNKNOWN, *_ENDS}

# By cause and present state. None is an order that is new to the ledger. A state may always stay.
TRANSITIONS: Final[dict[Cause, dict[OrderState | None, set[OrderState]]]] = {
    Cause.DECISION: {
        None: {_PENDING, _HELD, _DENIED, _UNKNOWN},  # unknown: an earlier run may have sent it
        _HELD: {_PENDING, _DENIED, _CANCELLED, _EXPIRED},
    },
    Cause.REPORT: {
        None: _AT_VENUE,
        _HELD: _AT_VENUE,  # released in records that the journal has lost
        _PENDING: {_WORKING, _UNKNOWN, _DENIED, *_ENDS},  # denied: the protocol cannot carry it
        _UNKNOWN: {_PENDING, _WORKING, _DENIED, *_ENDS},
        _WORKING: {_UNKNOWN, *_ENDS},
    },
    Cause.FILL: {
        None: {_PENDING, _WORKING, _FILLED},  # pending: only a later leg has traded
        _HELD: {_WORKING, _FILLED},
        _PENDING: {_WORKING, _FILLED},
        _UNKNOWN: {_WORKING, _FILLED},
        _WORKING: {_FILLED},
        # Its last fills came after the word of its end.
        _CANCELLED: {_FILLED},
        _EXPIRED: {_FILLED},
        _DENIED: {_FILLED},
        _REJECTED: {_FILLED},
    },
    Cause.WRITE_OFF: {_UNKNOWN: _ENDS},
    Cause.AMENDMENT: dict.fromkeys((None, *OrderState), _AT_VENUE),
}


def is_legal(cause: Cause, before: OrderState | None, after: OrderState) -> bool:
    return after is before or after in TRANSITIONS[cause].get(before, ())
