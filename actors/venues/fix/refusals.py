"""What a "no" from the broker is about, and how much it proves."""

import re
from collections import OrderedDict
from collections.abc import Callable
from typing import Final, NamedTuple

from actors.venues.desk import Desk
from actors.venues.fix import orders, tags
from actors.venues.fix.codec import FixMessage, parse_count, plain_text
from actors.venues.fix.executions import CANCEL_PREFIX, Executions
from actors.venues.fix.reconcile import EVERY_ORDER
from actors.venues.fix.recovery.statuses import Statuses
from actors.venues.fix.tags import MsgType
from runtime.core.actor import Io
from runtime.model.messages import Report
from runtime.model.orders import OPEN_STATES, OrderState

_MAX_REMEMBERED_REQUESTS: Final = 50_000
# BusinessRejectReason.
_UNKNOWN_ID: Final = "1"
_NOT_AVAILABLE: Final = "4"
_NO_ORDER_TO_CANCEL: Final = "1"  # CxlRejReason
_TO_A_REPLACE: Final = "2"  # CxlRejResponseTo
# OrdRejReason values that can only be about the order, never about a request for its status.
_ORDER_FAULTS: Final = ("1", "3", "4", "8")
_NO_SUCH_ORDER: Final = re.compile(
    r"unknown\W+(cl)?ord|no such order|order\b.{0,40}(not found|not exist|unknown)"
    r"|(not|cannot|can't) find|(委托|订单|报单).{0,8}不存在|找不到|无此",
    re.I,
)
_NO_ANSWER_BEHIND: Final = re.compile(
    r"timed?\W?out|no (response|reply|answer)|internal error|(state|status|result) unknown"
    r"|(application|system|service|gateway|server)\W+(is\W+)?(not |un)available|超时|状态未知",
    re.I,
)


def _has_quantity(message: FixMessage) -> bool:
    """A status request has none, so only a broker that knows the order can give it."""
    return bool(message.get(tags.ORDER_QTY).strip("0."))


class _Sent(NamedTuple):
    msg_type: str
    order_id: str
    request_id: str


class Refusals:
    def __init__(
        self,
        io: Io,
        desk: Desk,
        statuses: Statuses,
        executions: Executions,
        reason: Callable[[FixMessage], str],
    ) -> None:
        self._io = io
        self._desk = desk
        self._statuses = statuses
        self._executions = executions
        self._reason = reason
        self._sent: OrderedDict[int, _Sent] = OrderedDict()  # a Reject names only the number

    def note(self, sequence: int, msg_type: str, order_id: str, request_id: str) -> None:
        self._sent[sequence] = _Sent(msg_type, order_id, request_id)
        if len(self._sent) > _MAX_REMEMBERED_REQUESTS:
            self._sent.popitem(last=False)

    def clear(self) -> None:
        self._sent.clear()

    def on_reject(self, message: FixMessage) -> bool:
        """Takes a Reject or a BusinessMessageReject. False if its request is not known."""
        reason, code = self._reason(message), message.get(tags.BUSINESS_REJECT_REASON)
        sent = self._take_request(message)
        is_uncertain = code == _NOT_AVAILABLE or bool(_NO_ANSWER_BEHIND.search(reason))
        is_denial = code == _UNKNOWN_ID or bool(_NO_SUCH_ORDER.search(reason))
        if sent is None:
            # If it was an order, that stays open until its status has been asked for.
            self._io.warn("fix_reject", f"the broker rejected a message: {reason}")
            is_of_status = message.get(tags.REF_MSG_TYPE) == MsgType.ORDER_STATUS_REQUEST
            if is_of_status and not (is_uncertain or is_denial or message.flag(tags.POSS_DUP_FLAG)):
                self._statuses.refuse_all(reason)
            return False
        order_id = sent.order_id
        if sent.msg_type == MsgType.NEW_ORDER_SINGLE:
            order = self._desk.order(order_id)
            if is_uncertain or (order and self._executions.is_acknowledged(order)):
                self._doubt_order(order_id, reason)
            else:
                self._desk.report(Report(order_id, OrderState.REJECTED, reason=reason))
                self._statuses.reported(order_id)
        elif sent.msg_type == MsgType.ORDER_CANCEL_REQUEST:
            self._refuse_cancel(order_id, reason, is_doubtful=is_uncertain or is_denial)
        elif order_id == EVERY_ORDER or not (is_uncertain or is_denial):
            self._statuses.refused(order_id, reason)
        elif is_uncertain:  # it may pass, so it counts as no answer
            self._io.info("fix_status_refused", reason, order_id=order_id)
        elif self._statuses.is_asked(order_id):
            self._answer_status(order_id, reason, is_denied=code == _UNKNOWN_ID)
        return True

    def on_cancel_reject(self, message: FixMessage) -> None:
        request_id, reason = message.get(tags.CL_ORD_ID), self._reason(message)
        is_ours = request_id.startswith(CANCEL_PREFIX)
        if message.get(tags.CXL_REJ_RESPONSE_TO) == _TO_A_REPLACE and not is_ours:
            order = self._desk.order(plain_text(message.get(tags.ORIG_CL_ORD_ID)))
            if order and order.amended:  # it may count with the quantity that was asked for
                self._desk.ask_about(order.id)
            return
        order_id = plain_text(message.get(tags.ORIG_CL_ORD_ID))
        if not order_id:
            sent = self._take_named(request_id, MsgType.ORDER_CANCEL_REQUEST)
            order_id = sent.order_id if sent else message.read(tags.ORIG_CL_ORD_ID, plain_text)
        state = orders.STATES.get(message.get(tags.ORD_STATUS), OrderState.WORKING)
        is_doubtful = (
            message.get(tags.CXL_REJ_REASON) == _NO_ORDER_TO_CANCEL
            or state not in OPEN_STATES
            or bool(_NO_SUCH_ORDER.search(reason) or _NO_ANSWER_BEHIND.search(reason))
        )
        self._refuse_cancel(order_id, reason, is_doubtful=is_doubtful)

    def on_answer(self, message: FixMessage, order_id: str) -> bool:
        """Takes "unknown order" under any OrdStatus but rejected. False for any other report."""
        is_asked = self._statuses.is_asked(order_id)
        if not (is_asked or orders.is_status(message)) or message.get(tags.CUM_QTY).strip("0."):
            return False
        is_denial = message.get(tags.ORD_REJ_REASON) == orders.UNKNOWN_ORDER
        has_ended = orders.STATES.get(message.get(tags.ORD_STATUS)) not in OPEN_STATES
        is_blank = has_ended and not (orders.read_venue_order_id(message) or _has_quantity(message))
        if not (is_denial or is_blank or _NO_SUCH_ORDER.search(message.get(tags.TEXT))):
            return False
        if is_asked and not message.flag(tags.POSS_DUP_FLAG):
            self._answer_status(order_id, self._reason(message), is_denied=is_denial)
        else:
            self._io.info("fix_stale_answer", order_id=order_id)
        return True

    def on_rejected_report(self, message: FixMessage, order_id: str) -> bool:
        """Takes a "rejected" that leaves the order possibly live. False if it does end it."""
        code, reason = message.get(tags.ORD_REJ_REASON), self._reason(message)
        is_denial = code == orders.UNKNOWN_ORDER
        is_asked = self._statuses.is_asked(order_id)
        # A resent answer may be to an earlier question, and ours is repeated after a resend.
        is_awaited = is_asked and not message.flag(tags.POSS_DUP_FLAG)
        own, original = message.get(tags.CL_ORD_ID), message.get(tags.ORIG_CL_ORD_ID)
        if own.startswith(CANCEL_PREFIX) or original not in ("", own):
            sent = None if original else self._take_named(own, MsgType.ORDER_CANCEL_REQUEST)
            order_id = sent.order_id if sent else order_id
            is_doubtful = is_denial or bool(_NO_SUCH_ORDER.search(reason))
            self._refuse_cancel(order_id, reason, is_doubtful=is_doubtful)
        elif code == orders.DUPLICATE_ORDER:
            self._io.warn("fix_duplicate_order", f"the broker already has an order {order_id}")
        elif code in _ORDER_FAULTS:
            return False
        elif not (is_denial or orders.is_status(message)) and _NO_ANSWER_BEHIND.search(reason):
            self._doubt_order(order_id, reason)
        elif not (is_denial or self._is_about_a_request(message, order_id, is_asked=is_asked)):
            return False
        elif is_awaited:
            self._answer_status(order_id, reason, is_denied=is_denial)
        else:
            self._io.info("fix_stale_answer", order_id=order_id)
        return True

    def _is_about_a_request(self, message: FixMessage, order_id: str, *, is_asked: bool) -> bool:
        is_status, order = orders.is_status(message), self._desk.order(order_id)
        if not (is_status or is_asked):
            return False
        # The OrderID may be only an echo of the one in our request.
        number, known = orders.read_venue_order_id(message), order.venue_order_id if order else ""
        return (
            not number
            or (is_asked and not _has_quantity(message) and not message.flag(tags.POSS_DUP_FLAG))
            or bool(_NO_SUCH_ORDER.search(message.get(tags.TEXT)))
            or bool(known and (is_status or number != known))
        )

    def _answer_status(self, order_id: str, reason: str, *, is_denied: bool) -> None:
        """Only a code is a denial. Wording alone is too weak to end an order on."""
        if is_denied:
            self._statuses.denied(order_id)
        else:
            self._statuses.unclear(order_id, f"the broker's answer is: {reason}")

    def _doubt_order(self, order_id: str, reason: str) -> None:
        text = f"the broker may have order {order_id}, though it says: {reason}"
        self._io.warn("fix_order_in_doubt", text)
        self._statuses.suspect(order_id)

    def _refuse_cancel(self, order_id: str, reason: str, *, is_doubtful: bool) -> None:
        self._desk.cancel_rejected(order_id, reason)
        if is_doubtful:
            self._statuses.suspect(order_id)

    def _take_request(self, message: FixMessage) -> _Sent | None:
        try:
            return self._sent.pop(parse_count(message.get(tags.REF_SEQ_NUM)))
        except (KeyError, ValueError):
            reference = message.get(tags.BUSINESS_REJECT_REF_ID)
            return self._take_named(reference, message.get(tags.REF_MSG_TYPE))

    def _take_named(self, reference: str, msg_type: str) -> _Sent | None:
        """The newest that fits, since to mistake a later request for the order would end it."""
        for sequence, sent in reversed(self._sent.items()) if reference else ():
            if reference in (sent.order_id, sent.request_id) and msg_type in ("", sent.msg_type):
                return self._sent.pop(sequence)
        return None
