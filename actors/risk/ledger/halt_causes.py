"""Every way that an account can halt, with its way out. docs/runbook.md has an entry for each."""

from enum import StrEnum
from typing import Final


class HaltCause(StrEnum):
    """Each but the first is also the name of its alert."""

    OPERATOR = "operator"
    POSITIONS_DIFFER = "positions_differ"
    ORDERS_DIFFER = "orders_differ"
    FILLS_DIFFER = "fills_differ"
    FATE_UNKNOWN = "fate_unknown"
    LATE_ORDER = "late_order"
    OWNER_UNKNOWN = "owner_unknown"
    RECORDS_LOST = "records_lost"
    TAKEOVER = "takeover_halted"


_COMPARE: Final = (
    "Compare orders and positions with the broker's, mend any difference with `bulkhead adjust`,"
    " then `bulkhead resume`"
)

# What follows "NAME is halted", and the way out.
WORDING: Final[dict[HaltCause, tuple[str, str]]] = {
    HaltCause.OPERATOR: ("by the operator", "`bulkhead resume` ends the halt"),
    HaltCause.POSITIONS_DIFFER: (
        "because its positions differ from the venue's",
        "`bulkhead resume --accept-positions` adopts the venue's",
    ),
    HaltCause.ORDERS_DIFFER: ("because its orders differ from the venue's", _COMPARE),
    HaltCause.FILLS_DIFFER: (
        "because its fills may differ from the venue's",
        "Ask the broker, mend any difference with `bulkhead adjust fill`, then `bulkhead resume`",
    ),
    HaltCause.FATE_UNKNOWN: (
        "because the venue cannot say what became of an order",
        "Ask the broker, settle it with `bulkhead adjust order`, compare the fills of its day,"
        " then `bulkhead resume`",
    ),
    HaltCause.LATE_ORDER: (
        "because the venue has an order that no limit had counted",
        "It is counted now. Check `bulkhead limits` and `bulkhead orders`, then `bulkhead resume`",
    ),
    HaltCause.OWNER_UNKNOWN: (
        "because one of its orders has traded, and the journal does not say for which strategy",
        "Move the lots with `bulkhead adjust position`, then `bulkhead resume`",
    ),
    HaltCause.RECORDS_LOST: ("because orders and fills may be missing from its journal", _COMPARE),
    HaltCause.TAKEOVER: ("because orders and fills may be missing after the takeover", _COMPARE),
}
