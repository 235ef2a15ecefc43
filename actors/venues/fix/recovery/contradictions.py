"""Reports that can be read, and cannot all be true. The broker is asked, or the account halts."""

from collections import OrderedDict
from typing import Final

from actors.venues.desk import Desk
from actors.venues.fix import orders, tags
from actors.venues.fix.codec import FixMessage, plain_text
from actors.venues.fix.executions import is_amendment, remember
from actors.venues.fix.recovery.statuses import Statuses
from runtime.model.instruments import split_symbol
from runtime.model.messages import Report
from runtime.model.orders import OPEN_STATES, OrderState

_MAY_END_AN_ORDER: Final = frozenset("34CD")  # ExecType


class Contradictions:
    def __init__(self, desk: Desk, statuses: Statuses) -> None:
        self._desk = desk
        self._statuses = statuses
        self._ended: OrderedDict[str, int] = OrderedDict()  # with the total that each ended on
        self._revived: OrderedDict[str, bool] = OrderedDict()  # and not yet answered for

    def begin_day(self) -> None:
        self._ended.clear()
        self._revived.clear()

    def check(self, message: FixMessage, report: Report) -> None:
        """Takes a report that is no repeat, after the desk has had it."""
        order_id = report.order_id
        if report.filled and (difference := _other_terms(message, report)):
            self._desk.dispute(order_id, difference)
        if report.state not in OPEN_STATES:
            self._revived.pop(order_id, None)
            if report.state is not OrderState.FILLED:
                remember(self._ended, order_id, report.filled)
        elif order_id in self._revived and report.is_current:
            del self._revived[order_id]
            self._desk.dispute(order_id, "the venue had ended it, and has it open again")
        elif order_id in self._ended:
            self._check_ended(message, report)
        elif message.get(tags.EXEC_TYPE) in _MAY_END_AN_ORDER and orders.read_leaves(message) == 0:
            self._statuses.suspect(order_id)

    def _check_ended(self, message: FixMessage, report: Report) -> None:
        """It may be live again, so it counts until the broker has been asked."""
        order_id = report.order_id
        if report.restated or is_amendment(message):  # the broker has said why
            del self._ended[order_id]
            return
        is_overtaken = 0 < report.filled <= self._ended[order_id] and _is_fill(message)
        is_live = message.get(tags.ORD_STATUS) in orders.LIVE_STATUSES
        if is_live and not is_overtaken and orders.read_leaves(message) != 0:
            del self._ended[order_id]
            remember(self._revived, order_id, True)
            doubt = Report(
                order_id,
                OrderState.UNKNOWN,
                report.filled,
                report.average_price,
                reason="it was reported open after its end",
                terms=report.terms,
                restated=True,
            )
            self._desk.report(doubt)
            self._desk.agree_again()


def _is_fill(message: FixMessage) -> bool:
    return bool(message.get(tags.LAST_SHARES).strip("0.")) and not orders.is_status(message)


def _other_terms(message: FixMessage, report: Report) -> str:
    terms = report.terms
    if terms is None or terms.legs or terms.is_exercise or not _is_fill(message):
        return ""
    side = orders.SIDES.get(message.get(tags.SIDE), terms.side)
    code, shown = split_symbol(terms.symbol)[0], plain_text(message.get(tags.SYMBOL))
    # A code of another length may be the broker's own spelling of ours.
    is_other_symbol = len(shown) == len(code) and shown.casefold() != code.casefold()
    if side is terms.side and not is_other_symbol:
        return ""
    fill = f"fill {plain_text(message.get(tags.EXEC_ID))} is to {side} {shown or code}"
    return f"{fill}, and is booked as the order was sent, to {terms.side} {code}"
