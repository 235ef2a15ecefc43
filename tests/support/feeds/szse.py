"""Short ways to write Shenzhen market data in tests. Prices are in fen, sizes in shares."""

from actors.feed.szse.layouts import MsgType
from actors.feed.szse.wire import encode, encode_order, encode_trade

SYMBOL = "000001.SZ"
CHANNEL = 2011
TIME = 20190102_093000_000
BUY, SELL = "1", "2"


def order(seq, side, fen, shares, kind="2", *, code="000001", time=TIME, channel=CHANNEL):
    return encode_order(channel, seq, code, fen * 100, shares * 100, side, time, kind)


def trade(seq, bid, offer, fen, shares, *, time=TIME):
    return encode_trade(CHANNEL, seq, "000001", bid, offer, fen * 100, shares * 100, time)


def cancel(seq, bid, offer, shares, *, time=TIME):
    return encode_trade(CHANNEL, seq, "000001", bid, offer, 0, shares * 100, time, "4")


def channel_heartbeat(last):
    return encode(MsgType.CHANNEL_HEARTBEAT, ChannelNo=CHANNEL, ApplLastSeqNum=last)


def snapshot(phase="T0", bids=(), asks=(), trades=0, *, time=TIME, **prices):
    entries = [
        {
            "MDEntryType": kind,
            "MDEntryPx": fen * 10_000,
            "MDEntrySize": shares * 100,
            "MDPriceLevel": number,
        }
        for kind, side in (("0", bids), ("1", asks))
        for number, (fen, shares) in enumerate(side, 1)
    ]
    entries += [{"MDEntryType": kind, "MDEntryPx": fen * 10_000} for kind, fen in prices.items()]
    return encode(
        MsgType.SNAPSHOT,
        OrigTime=time,
        SecurityID="000001",
        TradingPhaseCode=phase,
        PrevClosePx=100_000,
        NumTrades=trades,
        NoMDEntries=entries,
    )


def levels(book):
    return tuple([(price // 100, size) for price, size in side] for side in (book.bids, book.asks))
