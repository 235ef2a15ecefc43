"""The messages of the SZSE Binary market data protocol, under the specification's field names.

Values are as on the wire: prices x 10^4 (MDEntryPx x 10^6), quantities x 10^2, and times as the
digits YYYYMMDDHHMMSSsss.
"""

import struct
from enum import IntEnum
from typing import Final

PROTOCOL_VERSION: Final = "1.02"
SHENZHEN: Final = "102"  # SecurityIDSource
QUANTITY_SCALE: Final = 100
ENTRY_PRICE_SCALE: Final = 100  # MDEntryPx over any other price
NO_UPPER_LIMIT: Final = 9_999_999_999_999  # x 10^4
RESEND_TICKS: Final = 1  # ResendType
DEPTH: Final = 10  # levels in a snapshot
EXCHANGE: Final = "SZ"  # as in the symbol 000001.SZ


class MsgType(IntEnum):
    LOGON = 1
    LOGOUT = 2
    HEARTBEAT = 3
    BUSINESS_REJECT = 8
    SNAPSHOT = 300111
    TRADE = 300191
    ORDER = 300192
    RESEND = 390094
    CHANNEL_HEARTBEAT = 390095


class ResendStatus(IntEnum):
    COMPLETE = 1
    PARTIAL = 2
    NO_PERMISSION = 3
    UNAVAILABLE = 4


class SessionStatus(IntEnum):
    LOGOUT_COMPLETE = 4
    BAD_CREDENTIALS = 5
    ACCOUNT_LOCKED = 6
    PASSWORD_EXPIRED = 8
    OTHER = 101
    INVALID_MESSAGE = 102


# A field is a scalar or a repeating group. A group goes by the name of its count, and its value
# is a list of dicts.
Layout = dict[str, "struct.Struct | Layout"]

U8: Final = struct.Struct(">B")
U16: Final = struct.Struct(">H")
U32: Final = struct.Struct(">I")
I32: Final = struct.Struct(">i")
I64: Final = struct.Struct(">q")


def _text(size: int) -> struct.Struct:
    return struct.Struct(f">{size}s")


LAYOUTS: Final[dict[int, Layout]] = {
    MsgType.LOGON: {
        "SenderCompID": _text(20),
        "TargetCompID": _text(20),
        "HeartBtInt": I32,
        "Password": _text(16),
        "DefaultApplVerID": _text(32),
    },
    MsgType.LOGOUT: {"SessionStatus": I32, "Text": _text(200)},
    MsgType.HEARTBEAT: {},
    MsgType.BUSINESS_REJECT: {
        "RefSeqNum": I64,
        "RefMsgType": U32,
        "BusinessRejectRefID": _text(10),
        "BusinessRejectReason": U16,
        "BusinessRejectText": _text(50),
    },
    MsgType.CHANNEL_HEARTBEAT: {"ChannelNo": U16, "ApplLastSeqNum": I64, "EndOfChannel": U16},
    MsgType.RESEND: {
        "ResendType": U8,
        "ChannelNo": U16,
        "ApplBegSeqNum": I64,
        "ApplEndSeqNum": I64,
        "NewsID": _text(8),
        "ResendStatus": U8,
        "RejectText": _text(16),
    },
    MsgType.SNAPSHOT: {
        "OrigTime": I64,
        "ChannelNo": U16,
        "MDStreamID": _text(3),
        "SecurityID": _text(8),
        "SecurityIDSource": _text(4),
        "TradingPhaseCode": _text(8),
        "PrevClosePx": I64,
        "NumTrades": I64,
        "TotalVolumeTrade": I64,
        "TotalValueTrade": I64,
        "NoMDEntries": {
            "MDEntryType": _text(2),
            "MDEntryPx": I64,
            "MDEntrySize": I64,
            "MDPriceLevel": U16,
            "NumberOfOrders": I64,
            "NoOrders": {"OrderQty": I64},
        },
    },
    MsgType.ORDER: {
        "ChannelNo": U16,
        "ApplSeqNum": I64,
        "MDStreamID": _text(3),
        "SecurityID": _text(8),
        "SecurityIDSource": _text(4),
        "Price": I64,
        "OrderQty": I64,
        "Side": _text(1),
        "TransactTime": I64,
        "OrdType": _text(1),
    },
    MsgType.TRADE: {
        "ChannelNo": U16,
        "ApplSeqNum": I64,
        "MDStreamID": _text(3),
        "BidApplSeqNum": I64,
        "OfferApplSeqNum": I64,
        "SecurityID": _text(8),
        "SecurityIDSource": _text(4),
        "LastPx": I64,
        "LastQty": I64,
        "ExecType": _text(1),
        "TransactTime": I64,
    },
}
