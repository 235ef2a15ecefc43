"""The FIX 4.2 tags, message types and reject reasons in use, under the specification's names."""

from enum import IntEnum
from typing import Final

ACCOUNT: Final = 1
AVG_PX: Final = 6
BEGIN_SEQ_NO: Final = 7
CL_ORD_ID: Final = 11
CUM_QTY: Final = 14
END_SEQ_NO: Final = 16
EXEC_ID: Final = 17
EXEC_REF_ID: Final = 19
EXEC_TRANS_TYPE: Final = 20
HANDL_INST: Final = 21
LAST_PX: Final = 31
LAST_SHARES: Final = 32
MSG_SEQ_NUM: Final = 34
MSG_TYPE: Final = 35
NEW_SEQ_NO: Final = 36
ORDER_ID: Final = 37
ORDER_QTY: Final = 38
ORD_STATUS: Final = 39
ORD_TYPE: Final = 40
ORIG_CL_ORD_ID: Final = 41
POSS_DUP_FLAG: Final = 43
POSS_RESEND: Final = 97
PRICE: Final = 44
REF_SEQ_NUM: Final = 45
SENDER_COMP_ID: Final = 49
SENDING_TIME: Final = 52
SIDE: Final = 54
SYMBOL: Final = 55
TARGET_COMP_ID: Final = 56
TEXT: Final = 58
TIME_IN_FORCE: Final = 59
TRANSACT_TIME: Final = 60
TRADE_DATE: Final = 75
OPEN_CLOSE: Final = 77
RAW_DATA: Final = 96
ENCRYPT_METHOD: Final = 98
STOP_PX: Final = 99
CXL_REJ_REASON: Final = 102
ORD_REJ_REASON: Final = 103
HEART_BT_INT: Final = 108
TEST_REQ_ID: Final = 112
ORIG_SENDING_TIME: Final = 122
GAP_FILL_FLAG: Final = 123
RESET_SEQ_NUM_FLAG: Final = 141
EXEC_TYPE: Final = 150
LEAVES_QTY: Final = 151
SECURITY_EXCHANGE: Final = 207
REF_TAG_ID: Final = 371
REF_MSG_TYPE: Final = 372
SESSION_REJECT_REASON: Final = 373
BUSINESS_REJECT_REF_ID: Final = 379
BUSINESS_REJECT_REASON: Final = 380
CXL_REJ_RESPONSE_TO: Final = 434
USERNAME: Final = 553
NEXT_EXPECTED_MSG_SEQ_NUM: Final = 789

HEADER: Final = frozenset(
    {34, 35, 43, 49, 50, 52, 56, 57, 90, 91, 97, 115, 116, 122, 128, 129}
    | {142, 143, 144, 145, 212, 213, 347, 369, 370}
)
# A raw data field may hold any byte, so the field before it gives its length.
LENGTH_OF_DATA: Final = {89: 93, 91: 90, 96: 95, 213: 212, 446: 445} | {
    data: data - 1 for data in range(349, 366, 2)
}
# OnBehalfOf and DeliverTo fields, which trade places in a reply.
REVERSE_ROUTE: Final = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}


class MsgType:
    HEARTBEAT: Final = "0"
    TEST_REQUEST: Final = "1"
    RESEND_REQUEST: Final = "2"
    REJECT: Final = "3"
    SEQUENCE_RESET: Final = "4"
    LOGOUT: Final = "5"
    EXECUTION_REPORT: Final = "8"
    ORDER_CANCEL_REJECT: Final = "9"
    LOGON: Final = "A"
    NEW_ORDER_SINGLE: Final = "D"
    ORDER_CANCEL_REQUEST: Final = "F"
    ORDER_STATUS_REQUEST: Final = "H"
    BUSINESS_MESSAGE_REJECT: Final = "j"


class RejectReason(IntEnum):
    INVALID_TAG_NUMBER = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE = 2
    TAG_WITHOUT_VALUE = 4
    VALUE_INCORRECT = 5
    INCORRECT_DATA_FORMAT = 6
    COMP_ID_PROBLEM = 9
    SENDING_TIME_ACCURACY = 10
    INVALID_MSG_TYPE = 11
