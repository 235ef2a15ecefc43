"""The gateway's end of a Shenzhen feed actor that a Rig drives."""

from actors.feed.szse.actor import SzseFeed
from actors.feed.szse.layouts import RESEND_TICKS, MsgType, ResendStatus
from actors.feed.szse.wire import FrameSplitter, decode, encode
from runtime.core.config import StrategySettings
from runtime.model.market import Book
from tests.support.feeds.szse import BUY, CHANNEL, SYMBOL, order
from tests.support.harness import Rig, make_config


def config(symbols=(SYMBOL,), **table):
    maker = StrategySettings(class_path="maker.py:Maker", venue="broker", symbols=list(symbols))
    return make_config(feeds={"szse": {"kind": "szse", **table}}, strategies={"maker": maker})


def feed_rig(**table):
    return Rig(SzseFeed, "szse", config(**table))


def bids(*numbers, **options):
    """One share each at one price, so that the size of the best bid counts the ticks applied."""
    return b"".join(order(seq, BUY, 999, 1, **options) for seq in numbers)


def top(rig, symbol=SYMBOL):
    book = [item for item in rig.published if isinstance(item, Book) and item.symbol == symbol][-1]
    return book.bids[0][1], book.stale


def received(wire):
    return [decode(frame) for frame in FrameSplitter().feed(wire.take())]


def resends(wire, resend_type):
    sent = [fields for msg_type, fields in received(wire) if msg_type == MsgType.RESEND]
    return [fields for fields in sent if fields["ResendType"] == resend_type]


def requests(wire):
    return [(sent["ApplBegSeqNum"], sent["ApplEndSeqNum"]) for sent in resends(wire, RESEND_TICKS)]


def status(value=ResendStatus.COMPLETE):
    return encode(MsgType.RESEND, ResendType=RESEND_TICKS, ChannelNo=CHANNEL, ResendStatus=value)


def log_on(rig, session):
    wire = rig.dial(session)
    wire.send(encode(MsgType.LOGON))
    return wire


def alerts(rig):
    return [entry["event"] for entry in rig.log if entry["level"] == "warning"]
