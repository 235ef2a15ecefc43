"""The messages of the SZSE Binary market data protocol, under the specification's field names.

Values are as on the wire: prices x 10^4 (MDEntryPx x 10^6), quantities x 10^2, and times as the
digits YYYYMMDDHHMMSSsss.
"""

import struct
from enum import IntEnum
from typing import Final

PROTOCOL_VERSION: Final = "1.02"
SHENZHEN: Final = "102"  # SecurityIDSource
HONG_KONG: Final = "103"
QUANTITY_SCALE: Final = 100
ENTRY_PRICE_SCALE: Final = 100  # MDEntryPx over any other price
NO_UPPER_LIMIT: Final = 9_999_999_999_999  # x 10^4
RESEND_TICKS: Final = 1  # ResendType
RESEND_ANNOUNCEMENT: Final = 2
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
    BOND_SNAPSHOT = 300211
    BOND_TRADE = 300291
    BOND_ORDER = 300292
    BOND_QUOTE_TRADE = 300391
    BOND_QUOTE_ORDER = 300392
    BOND_BID_TRADE = 300491
    BOND_BID_ORDER = 300492
    NEGOTIATED_TRADE = 300591
    NEGOTIATED_ORDER = 300592
    BLOCK_SNAPSHOT = 300611
    LENDING_TRADE = 300791
    LENDING_ORDER = 300792
    FIXED_PRICE_SNAPSHOT = 303711
    HONG_KONG_SNAPSHOT = 306311
    INDEX_SNAPSHOT = 309011
    STATISTICS_SNAPSHOT = 309111
    FUND_VALUE_SNAPSHOT = 309211
    ANNOUNCEMENT = 390012
    SECURITY_STATUS = 390013
    MARKET_STATUS = 390019
    CHANNEL_STATISTICS = 390090
    USER_REPORT = 390093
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
# Bytes, as many as the field before says. That one has the same name with "Length" added.
RAW: Final = struct.Struct(">0s")


def _text(size: int) -> struct.Struct:
    return struct.Struct(f">{size}s")


_ORIGIN: Final[Layout] = {"OrigTime": I64, "ChannelNo": U16}
_SECURITY: Final[Layout] = {"SecurityID": _text(8), "SecurityIDSource": _text(4)}
_SNAPSHOT: Final[Layout] = {
    **_ORIGIN,
    "MDStreamID": _text(3),
    **_SECURITY,
    "TradingPhaseCode": _text(8),
    "PrevClosePx": I64,
    "NumTrades": I64,
    "TotalVolumeTrade": I64,
    "TotalValueTrade": I64,
}
_PRICE_ENTRY: Final[Layout] = {"MDEntryType": _text(2), "MDEntryPx": I64}
_SIZED_ENTRY: Final[Layout] = {**_PRICE_ENTRY, "MDEntrySize": I64}
_LEVEL_ENTRY: Final[Layout] = {**_SIZED_ENTRY, "MDPriceLevel": U16}
_FULL_ENTRY: Final[Layout] = {**_LEVEL_ENTRY, "NumberOfOrders": I64, "NoOrders": {"OrderQty": I64}}
_TICK: Final[Layout] = {"ChannelNo": U16, "ApplSeqNum": I64, "MDStreamID": _text(3)}
_ORDER: Final[Layout] = {
    **_TICK,
    **_SECURITY,
    "Price": I64,
    "OrderQty": I64,
    "Side": _text(1),
    "TransactTime": I64,
}
_TRADE: Final[Layout] = {
    **_TICK,
    "BidApplSeqNum": I64,
    "OfferApplSeqNum": I64,
    **_SECURITY,
    "LastPx": I64,
    "LastQty": I64,
    "ExecType": _text(1),
    "TransactTime": I64,
}
_SETTLEMENT: Final[Layout] = {"SettlPeriod": U8, "SettlType": U16}
_BOND_PARTY: Final[Layout] = {
    "MemberID": _text(6),
    "InvestorType": _text(2),
    "InvestorID": _text(10),
    "InvestorName": _text(120),
    "TraderCode": _text(8),
    **_SETTLEMENT,
    "Memo": _text(160),
}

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
    MsgType.USER_REPORT: {"OrigTime": I64, "VersionCode": _text(16), "UserNum": U16},
    MsgType.CHANNEL_STATISTICS: {
        **_ORIGIN,
        "NoMDStreamID": {"MDStreamID": _text(3), "StockNum": U32, "TradingPhaseCode": _text(8)},
    },
    MsgType.MARKET_STATUS: {
        **_ORIGIN,
        "MarketID": _text(8),
        "MarketSegmentID": _text(8),
        "TradingSessionID": _text(4),
        "TradingSessionSubID": _text(4),
        "TradSesStatus": U16,
        "TradSesStartTime": I64,
        "TradSesEndTime": I64,
        "ThresholdAmount": I64,
        "PosAmt": I64,
        "AmountStatus": _text(1),
    },
    MsgType.SECURITY_STATUS: {
        **_ORIGIN,
        **_SECURITY,
        "FinancialStatus": _text(8),
        "NoSwitch": {"SecuritySwitchType": U16, "SecuritySwitchStatus": U16},
    },
    MsgType.ANNOUNCEMENT: {
        **_ORIGIN,
        "NewsID": _text(8),
        "Headline": _text(128),
        "RawDataFormat": _text(8),
        "RawDataLength": U32,
        "RawData": RAW,
    },
    MsgType.SNAPSHOT: {**_SNAPSHOT, "NoMDEntries": _FULL_ENTRY},
    MsgType.BOND_SNAPSHOT: {
        **_SNAPSHOT,
        "NoMDEntries": _FULL_ENTRY,
        "NoSubTradingPhaseCodes": {"SubTradingPhaseCode": _text(8), "TradingType": U8},
        "AuctionVolumeTrade": I64,
        "AuctionValueTrade": I64,
    },
    MsgType.BLOCK_SNAPSHOT: {**_SNAPSHOT, "NoMDEntries": _SIZED_ENTRY},
    MsgType.FIXED_PRICE_SNAPSHOT: {**_SNAPSHOT, "NoMDEntries": _SIZED_ENTRY},
    MsgType.HONG_KONG_SNAPSHOT: {
        **_SNAPSHOT,
        "NoMDEntries": _LEVEL_ENTRY,
        "NoComplexEventTimes": {"ComplexEventStartTime": I64, "ComplexEventEndTime": I64},
    },
    MsgType.INDEX_SNAPSHOT: {**_SNAPSHOT, "NoMDEntries": _PRICE_ENTRY},
    MsgType.STATISTICS_SNAPSHOT: {**_SNAPSHOT, "StockNum": U32},
    MsgType.FUND_VALUE_SNAPSHOT: {**_SNAPSHOT, "NoMDEntries": _PRICE_ENTRY},
    MsgType.ORDER: {**_ORDER, "OrdType": _text(1)},
    MsgType.BOND_ORDER: {**_ORDER, "OrdType": _text(1)},
    MsgType.BOND_QUOTE_ORDER: {**_ORDER, "QuoteID": _text(10), **_BOND_PARTY, "MinQty": I64},
    MsgType.BOND_BID_ORDER: {
        **_ORDER,
        **_BOND_PARTY,
        "SecondaryOrderID": _text(16),
        "BidTransType": U16,
        "BidExecInstType": U16,
        "LowLimitPrice": I64,
        "HighLimitPrice": I64,
        "MinQty": I64,
        "TradeDate": U32,
    },
    MsgType.NEGOTIATED_ORDER: {
        **_ORDER,
        "ConfirmID": _text(8),
        "Contactor": _text(12),
        "ContactInfo": _text(30),
    },
    MsgType.LENDING_ORDER: {**_ORDER, "ExpirationDays": U16, "ExpirationType": U8},
    MsgType.TRADE: _TRADE,
    MsgType.BOND_TRADE: _TRADE,
    MsgType.BOND_QUOTE_TRADE: {**_TRADE, **_SETTLEMENT},
    MsgType.BOND_BID_TRADE: {
        **_TRADE,
        **_SETTLEMENT,
        "SecondaryOrderID": _text(16),
        "BidExecInstType": U16,
        "MarginPrice": I64,
    },
    MsgType.NEGOTIATED_TRADE: _TRADE,
    MsgType.LENDING_TRADE: _TRADE,
}

# Last fields that a gateway older than version 1.14 does not send.
OPTIONAL_FIELDS: Final[dict[int, str]] = {MsgType.BOND_QUOTE_ORDER: "MinQty"}


def _types_with(name: str) -> frozenset[int]:
    return frozenset(msg_type for msg_type, layout in LAYOUTS.items() if name in layout)


TICK_TYPES: Final = _types_with("ApplSeqNum")
SNAPSHOT_TYPES: Final = _types_with("PrevClosePx")
