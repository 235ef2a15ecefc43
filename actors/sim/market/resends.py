"""The gateway's answers on the resend port."""

from collections.abc import Callable, Iterator
from typing import Final

from actors.feed.szse.layouts import RESEND_ANNOUNCEMENT, RESEND_TICKS, MsgType, ResendStatus
from actors.feed.szse.wire import Fields, decode, encode
from actors.sim.market.faults import Dice
from actors.sim.market.history import History
from actors.sim.market.sight import ResendAnswered, resent
from runtime.model.base import Tagged

_NEWS_CHANNEL: Final = 2


def is_valid(request: Fields) -> bool:
    first, last = request["ApplBegSeqNum"], request["ApplEndSeqNum"]
    if request["ResendType"] == RESEND_TICKS:
        return bool(first >= 1 and (last == 0 or last >= first))
    return bool(request["ResendType"] == RESEND_ANNOUNCEMENT and request["NewsID"].isascii())


def answer(
    history: History, dice: Dice, request: Fields, record: Callable[[Tagged], None]
) -> Iterator[bytes]:
    """What was asked for, a stretch at a time, and then the status."""
    if dice.strikes("resend_denied"):
        status = ResendStatus.NO_PERMISSION
    elif dice.strikes("resend_unavailable"):
        status = ResendStatus.UNAVAILABLE
    elif request["ResendType"] == RESEND_ANNOUNCEMENT:
        news_id = request["NewsID"]
        frame = history.announcement(news_id) if news_id else _list_of_announcements(history)
        status = ResendStatus.COMPLETE if frame else ResendStatus.UNAVAILABLE
        yield frame
    else:
        channel, first = request["ChannelNo"], request["ApplBegSeqNum"]
        newest = history.last_seqs.get(channel, 0)
        last = request["ApplEndSeqNum"] or newest
        end = min(last, newest)
        if end > first and dice.strikes("resend_partial"):
            end = (first + end - 1) // 2
        found = 0
        for asked in history.ticks(channel, first, end) if first <= end else ():
            found, ticks = found + len(asked), asked
            if dice.may_strike("resend_drop"):
                ticks = [tick for tick in asked if not dice.strikes("resend_drop")]
            if asked:
                record(resent(channel, asked, ticks))
            yield b"".join(ticks)
        status = ResendStatus.COMPLETE if found > last - first else ResendStatus.PARTIAL
        status = status if found else ResendStatus.UNAVAILABLE
    if request["ResendType"] == RESEND_TICKS:
        record(ResendAnswered(request["ChannelNo"], status is ResendStatus.NO_PERMISSION))
    echoed = ("ResendType", "ChannelNo", "ApplBegSeqNum", "ApplEndSeqNum")
    news_id = request["NewsID"] if request["ResendType"] == RESEND_ANNOUNCEMENT else ""
    yield encode(
        MsgType.RESEND,
        **{name: request[name] for name in echoed},
        NewsID=news_id,
        ResendStatus=status,
    )


def _list_of_announcements(history: History) -> bytes:
    news = [decode(history.announcement(news_id))[1] for news_id in history.news_ids()]
    lines = [f"BulletNum={len(news)}"]
    for number, item in enumerate(news, start=1):
        time = f"{item['OrigTime']:017d}"
        lines += [
            f"ID{number}={item['NewsID']}",
            f"NAME{number}={' '.join(item['Headline'].split())}",
            f"SIZE{number}={len(item['RawData'])}",
            f"TIME{number}={time[:8]}-{time[8:10]}:{time[10:12]}:{time[12:14]}",
        ]
    return encode(
        MsgType.ANNOUNCEMENT,
        OrigTime=max((item["OrigTime"] for item in news), default=0),
        ChannelNo=_NEWS_CHANNEL,
        RawDataFormat="TXT",
        RawData="\n".join(lines).encode(),
    )
