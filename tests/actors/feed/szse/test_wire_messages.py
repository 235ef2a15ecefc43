"""Every message type against bytes laid out field by field from the specification.

Nothing here reads the layouts. Each field has a value of its own, so that two cannot change places.
"""

import tracemalloc
from typing import NamedTuple

import pytest

from actors.feed.szse.layouts import LAYOUTS
from actors.feed.szse.native.market import Market
from actors.feed.szse.wire import (
    MAX_GROUP_BYTES,
    FrameSplitter,
    WireError,
    decode,
    decode_body,
    encode,
)
from tests.support.feeds.frames import frame

TIME = 20190102_093000_120


class Field(NamedTuple):
    name: str
    value: object
    data: bytes


def unsigned(size):
    return lambda name, value: Field(name, value, value.to_bytes(size, "big"))


def signed(size):
    return lambda name, value: Field(name, value, value.to_bytes(size, "big", signed=True))


u8, u16, u32, i32, i64 = unsigned(1), unsigned(2), unsigned(4), signed(4), signed(8)


def text(size, name, value):
    return Field(name, value, value.encode().ljust(size))


def values(fields):
    return {field.name: field.value for field in fields}


def body(fields):
    return b"".join(field.data for field in fields)


def group(name, *repeats):
    data = len(repeats).to_bytes(4, "big") + b"".join(map(body, repeats))
    return Field(name, list(map(values, repeats)), data)


def origin(channel):
    return [i64("OrigTime", TIME), u16("ChannelNo", channel)]


SECURITY = [text(8, "SecurityID", "000001"), text(4, "SecurityIDSource", "102")]
SETTLEMENT = [u8("SettlPeriod", 1), u16("SettlType", 104)]
PARTY = [
    text(6, "MemberID", "M00001"),
    text(2, "InvestorType", "03"),
    text(10, "InvestorID", "I000000001"),
    text(120, "InvestorName", "某某基金"),
    text(8, "TraderCode", "T0000001"),
    *SETTLEMENT,
    text(160, "Memo", "备注"),
]


def snapshot(stream, *rest):
    return [
        *origin(1011),
        text(3, "MDStreamID", stream),
        *SECURITY,
        text(8, "TradingPhaseCode", "T0"),
        i64("PrevClosePx", 180_000),
        i64("NumTrades", 12),
        i64("TotalVolumeTrade", 340_000),
        i64("TotalValueTrade", 633_760_000),
        *rest,
    ]


def price(kind, value):
    return [text(2, "MDEntryType", kind), i64("MDEntryPx", value)]


def sized(kind, value):
    return [*price(kind, value), i64("MDEntrySize", 50_000)]


def level(kind, value):
    return [*sized(kind, value), u16("MDPriceLevel", 1)]


def full(kind, value, *queue):
    orders = group("NoOrders", *([i64("OrderQty", quantity)] for quantity in queue))
    return [*level(kind, value), i64("NumberOfOrders", 7), orders]


def entries(entry):
    return group("NoMDEntries", entry("0", 18_640_000), entry("x1", -20_000))


FULL_ENTRIES = group("NoMDEntries", full("0", 18_640_000, 200, 300, 400), full("x1", -20_000))


def tick(stream):
    return [u16("ChannelNo", 2011), i64("ApplSeqNum", 1), text(3, "MDStreamID", stream)]


def order(stream, *rest):
    terms = [i64("Price", 186_400), i64("OrderQty", 30_000), text(1, "Side", "1")]
    return [*tick(stream), *SECURITY, *terms, i64("TransactTime", TIME), *rest]


def trade(stream, *rest):
    orders = [i64("BidApplSeqNum", 5_000_000_001), i64("OfferApplSeqNum", 77)]
    terms = [i64("LastPx", 186_500), i64("LastQty", 10_000), text(1, "ExecType", "F")]
    return [*tick(stream), *orders, *SECURITY, *terms, i64("TransactTime", TIME), *rest]


OLDER_QUOTE = order("413", text(10, "QuoteID", "Q000000001"), *PARTY)

# MsgType: the body length that the specification states, and the fields.
MESSAGES = {
    1: (92, [
        text(20, "SenderCompID", "ME"), text(20, "TargetCompID", "GW"), i32("HeartBtInt", 3),
        text(16, "Password", "pw"), text(32, "DefaultApplVerID", "1.02"),
    ]),
    2: (204, [i32("SessionStatus", 5), text(200, "Text", "口令错误")]),
    3: (0, []),
    8: (74, [
        i64("RefSeqNum", 4), u32("RefMsgType", 390094), text(10, "BusinessRejectRefID", "id"),
        u16("BusinessRejectReason", 40_001), text(50, "BusinessRejectText", "bad"),
    ]),
    390095: (12, [u16("ChannelNo", 2011), i64("ApplLastSeqNum", 9), u16("EndOfChannel", 1)]),
    390094: (44, [
        u8("ResendType", 1), u16("ChannelNo", 2011), i64("ApplBegSeqNum", 5),
        i64("ApplEndSeqNum", 9), text(8, "NewsID", "N1"), u8("ResendStatus", 2),
        text(16, "RejectText", "late"),
    ]),
    390093: (26, [i64("OrigTime", TIME), text(16, "VersionCode", "02"), u16("UserNum", 50_000)]),
    390090: (14 + 15 * 2, [
        *origin(1011),
        group("NoMDStreamID", *(
            [text(3, "MDStreamID", stream), u32("StockNum", 2900), text(8, "TradingPhaseCode", "T")]
            for stream in ("010", "040")
        )),
    ]),
    390019: (69, [
        *origin(1), text(8, "MarketID", "XHKG"), text(8, "MarketSegmentID", "MAIN"),
        text(4, "TradingSessionID", "1"), text(4, "TradingSessionSubID", "3"),
        u16("TradSesStatus", 2), i64("TradSesStartTime", TIME - 120),
        i64("TradSesEndTime", TIME + 880), i64("ThresholdAmount", 420 * 10**12),
        i64("PosAmt", 99 * 10**12), text(1, "AmountStatus", "2"),
    ]),
    390013: (34 + 4 * 2, [
        *origin(1), *SECURITY, text(8, "FinancialStatus", "A"),
        group("NoSwitch", *(
            [u16("SecuritySwitchType", kind), u16("SecuritySwitchStatus", is_on)]
            for kind, is_on in ((2, 1), (35, 0))
        )),
    ]),
    390012: (158 + 7, [
        *origin(2), text(8, "NewsID", "N1"), text(128, "Headline", "临时停牌公告"),
        text(8, "RawDataFormat", "PDF"), u32("RawDataLength", 7),
        Field("RawData", b"%PDF\xff\0 ", b"%PDF\xff\0 "),
    ]),
    300111: (69 + 32 * 2 + 8 * 3, snapshot("010", FULL_ENTRIES)),
    300211: (89 + 32 * 2 + 8 * 3 + 9, snapshot(
        "410", FULL_ENTRIES,
        group("NoSubTradingPhaseCodes", [
            text(8, "SubTradingPhaseCode", "T"), u8("TradingType", 5),
        ]),
        i64("AuctionVolumeTrade", 1100), i64("AuctionValueTrade", 2200),
    )),
    300611: (69 + 18 * 2, snapshot("060", entries(sized))),
    303711: (69 + 18 * 2, snapshot("370", entries(sized))),
    306311: (73 + 20 * 2 + 16, snapshot("630", entries(level), group("NoComplexEventTimes", [
        i64("ComplexEventStartTime", TIME + 1), i64("ComplexEventEndTime", TIME + 2),
    ]))),
    309011: (69 + 10 * 2, snapshot("900", entries(price))),
    309111: (69, snapshot("910", u32("StockNum", 2900))),
    309211: (69 + 10 * 2, snapshot("930", entries(price))),
    300192: (51, order("011", text(1, "OrdType", "2"))),
    300292: (51, order("411", text(1, "OrdType", "2"))),
    300592: (100, order(
        "052", text(8, "ConfirmID", "C1"), text(12, "Contactor", "联系人"),
        text(30, "ContactInfo", "0755"),
    )),
    300792: (53, order("071", u16("ExpirationDays", 182), u8("ExpirationType", 1))),
    300392: (377, [*OLDER_QUOTE, i64("MinQty", 100_000)]),
    300492: (407, order(
        "416", *PARTY, text(16, "SecondaryOrderID", "S1"), u16("BidTransType", 2),
        u16("BidExecInstType", 3), i64("LowLimitPrice", 990_000), i64("HighLimitPrice", 1_010_000),
        i64("MinQty", 100_000), u32("TradeDate", 20190103),
    )),
    300191: (66, trade("011")),
    300291: (66, trade("411")),
    300591: (66, trade("052")),
    300791: (66, trade("071")),
    300391: (69, trade("413", *SETTLEMENT)),
    300491: (95, trade(
        "416", *SETTLEMENT, text(16, "SecondaryOrderID", "S1"), u16("BidExecInstType", 3),
        i64("MarginPrice", -9_999_999_999_999),
    )),
}  # fmt: skip

every_type = pytest.mark.parametrize("msg_type", MESSAGES)


def test_no_type_is_left_out():
    assert MESSAGES.keys() == LAYOUTS.keys()


@every_type
def test_a_message_decodes_to_its_fields_and_encodes_to_its_bytes(msg_type):
    stated_bytes, fields = MESSAGES[msg_type]
    data = frame(msg_type, body(fields))
    assert len(data) == stated_bytes + 12
    assert decode(data) == (msg_type, values(fields))
    assert encode(msg_type, **values(fields)) == data


@every_type
def test_a_message_reads_the_same_whole_byte_by_byte_and_with_trailing_bytes(msg_type):
    _, fields = MESSAGES[msg_type]
    outcomes = []
    for extra in (b"", b"\xff" * 11):
        stream = frame(msg_type, body(fields), extra) + b"\0\0\0"
        for reads in ([stream], [bytes([byte]) for byte in stream]):
            splitter, market = FrameSplitter(), Market(["000001.SZ"])
            [found] = [found for read in reads for found in splitter.feed(read)]
            assert decode_body(found) == (values(fields), len(extra))
            assert splitter.pending_bytes == 3
            updates = [update for read in reads for update in market.feed(read)]
            outcomes.append((updates, market.gaps(), market.day))
    assert outcomes == outcomes[:1] * 4


@every_type
def test_a_body_cut_anywhere_is_refused(msg_type):
    data = body(MESSAGES[msg_type][1])
    for size in range(369 if msg_type == 300392 else len(data)):
        with pytest.raises(WireError, match=f"message {msg_type} is too short"):
            decode(frame(msg_type, data[:size]))


def test_a_bond_quote_from_before_version_1_14_has_no_minimum_quantity():
    data = frame(300392, body(OLDER_QUOTE))
    assert len(data) == 369 + 12
    assert decode_body(data) == (values(OLDER_QUOTE), 0)
    market = Market(None)
    market.feed(data)
    assert market.take_counts()["ticks"] == 1


@pytest.mark.parametrize(
    ("msg_type", "offset"), [(300111, 65), (300111, 97), (390013, 30), (390090, 10), (390012, 154)]
)
def test_an_absurd_count_is_refused_before_anything_is_allocated(msg_type, offset):
    data = body(MESSAGES[msg_type][1])
    spoilt = frame(msg_type, data[:offset], b"\xff" * 4, data[offset + 4 :], bytes(100_000))
    tracemalloc.start()
    try:
        with pytest.raises(WireError, match="too short"):
            decode(spoilt)
        assert tracemalloc.get_traced_memory()[1] < 2 * len(spoilt)
    finally:
        tracemalloc.stop()


def test_repeats_past_the_limit_are_refused_though_the_body_holds_them():
    count = (MAX_GROUP_BYTES // 4).to_bytes(4, "big")
    with pytest.raises(WireError, match="NoSwitch runs past the limit"):
        decode(frame(390013, bytes(30), count, bytes(MAX_GROUP_BYTES)))


def test_the_length_of_raw_data_is_worked_out():
    assert decode(encode(390012, RawData=b"abc"))[1]["RawDataLength"] == 3


@pytest.mark.parametrize(
    "fields",
    [{"ChannelNo": 65536}, {"NewsID": "公告公告"}, {"RawDataLength": 1}, {"Headlines": "x"}],
    ids=lambda fields: next(iter(fields)),
)
def test_a_value_that_does_not_fit_is_refused_by_name(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        encode(390012, **fields)
