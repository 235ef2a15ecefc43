"""Asks the resend port for missing ticks, one request at a time, as the gateway serves them."""

from functools import partial
from typing import Final, NamedTuple

from actors.feed.szse.layouts import RESEND_TICKS, MsgType
from actors.feed.szse.market import Market
from actors.feed.szse.session import Session
from actors.feed.szse.wire import Fields, encode
from runtime.core.actor import SECOND_NS, Io

# About 7 MB, so that a rebuild never fills the gateway's queue, which would disconnect us.
MAX_REQUEST_TICKS: Final = 100_000
RETRY_NS: Final = SECOND_NS


class Asked(NamedTuple):
    channel: int
    first: int


class GapRepair:
    def __init__(self, io: Io, market: Market, session: Session, timeout_ns: int) -> None:
        self._io = io
        self._market = market
        self._session = session
        self._timeout_ns = timeout_ns
        self._open: set[int] = set()  # channels whose gap has been announced
        self._unfilled: set[int] = set()  # and those whose failed resend has
        self._resting: set[int] = set()
        self._asked: Asked | None = None

    def review(self) -> None:
        """Reports gaps that opened or closed, and asks for the next if nothing is asked."""
        gaps = self._market.gaps()
        if not gaps and not self._open:
            return
        for channel in sorted(gaps.keys() - self._open):
            first, last = gaps[channel]
            self._io.info("gap_opened", f"channel {channel} lacks ticks {first} to {last}")
        for channel in sorted(self._open - gaps.keys()):
            self._io.info("gap_closed", f"channel {channel} is whole again")
        self._open = set(gaps)
        self._unfilled &= self._open
        waiting = self._open - self._resting
        if waiting and self._asked is None and self._session.logged_on:
            # The shortest first, so that one long rebuild keeps no other channel stale.
            channel = min(waiting, key=lambda number: (gaps[number][1] - gaps[number][0], number))
            self._ask(channel, *gaps[channel])

    def forget_request(self) -> None:
        self._asked = None
        self._io.cancel_timer(self)

    def on_status(self, fields: Fields) -> None:
        asked = self._asked
        if asked is None or fields["ChannelNo"] != asked.channel:
            return
        self.forget_request()
        if self._first_missing(asked.channel) != asked.first:
            return
        if asked.channel not in self._unfilled:
            self._unfilled.add(asked.channel)
            answer = f"status {fields['ResendStatus']} {fields['RejectText']}".rstrip()
            self._io.warn(
                "gap_unfilled",
                f"the gateway did not resend tick {asked.first} of channel {asked.channel} "
                f"({answer}); its books stay stale until it does",
            )
        self._resting.add(asked.channel)
        wake = partial(self._resting.discard, asked.channel)
        self._io.set_timer((self, asked.channel), RETRY_NS, wake)

    def _ask(self, channel: int, first: int, last: int) -> None:
        self._asked = Asked(channel, first)
        self._session.send(
            encode(
                MsgType.RESEND,
                ResendType=RESEND_TICKS,
                ChannelNo=channel,
                ApplBegSeqNum=first,
                ApplEndSeqNum=min(last, first + MAX_REQUEST_TICKS - 1),
            )
        )
        self._io.count("resend_requests")
        self._watch(channel, first)

    def _watch(self, channel: int, first: int | None) -> None:
        def check_progress() -> None:
            if (now_first := self._first_missing(channel)) == first:
                self._session.fail("a resend request went unanswered")
            else:
                self._watch(channel, now_first)

        self._io.set_timer(self, self._timeout_ns, check_progress)

    def _first_missing(self, channel: int) -> int | None:
        gap = self._market.gaps().get(channel)
        return gap[0] if gap else None
