"""Asks the resend ports for missing ticks, one request at a time, as a gateway serves them."""

from dataclasses import dataclass, field
from typing import Final, NamedTuple

from actors.feed.szse.intake import Intake
from actors.feed.szse.layouts import RESEND_TICKS, MsgType, ResendStatus
from actors.feed.szse.session import Session
from actors.feed.szse.settings import SzseSettings
from actors.feed.szse.wire import Fields, encode
from runtime.core.actor import MILLISECOND_NS, SECOND_NS, Io

# About 7 MB, so that a rebuild never fills the gateway's queue, which would disconnect us.
MAX_REQUEST_TICKS: Final = 100_000
RETRY_NS: Final = SECOND_NS
# How long a second gateway, or a datagram that was overtaken, gets to fill a gap unasked.
GRACE_NS: Final = 20 * MILLISECOND_NS


@dataclass
class _Gap:
    first: int
    last: int
    resting: bool = False
    failures: int = 0  # since `first` last moved
    forbidden: set[Session] = field(default_factory=set)
    warned: bool = False


class _Request(NamedTuple):
    session: Session
    channel: int
    first: int


class GapRepair:
    def __init__(
        self, io: Io, settings: SzseSettings, intake: Intake, sessions: list[Session]
    ) -> None:
        self._io = io
        self._intake = intake
        self._sessions = sessions
        self._timeout_ns = int(settings.resend_timeout_seconds * SECOND_NS)
        self._attempts = settings.resend_attempts
        self._has_grace = settings.redundant or bool(settings.multicast)
        self._gaps: dict[int, _Gap] = {}
        self._request: _Request | None = None
        self._is_live = False

    @property
    def idle(self) -> bool:
        return not self._gaps

    def review(self, *, is_live: bool) -> None:
        """Reports gaps that opened or closed, and asks for the next if nothing is asked."""
        self._is_live = is_live
        missing = self._intake.market.gaps()
        if not missing and not self._gaps:
            return
        self._track(missing)
        waiting = {channel: gap for channel, gap in self._gaps.items() if not gap.resting}
        if self._request or not waiting:
            return
        # The shortest first, so that one long rebuild keeps no other channel stale.
        for channel, gap in sorted(waiting.items(), key=lambda item: item[1].last - item[1].first):
            if sessions := self._usable(gap):
                self._ask(sessions[gap.failures % len(sessions)], channel, gap)
                return
            self._rest(channel, self._timeout_ns, waits_for_port=True)

    def on_session_change(self, session: Session) -> None:
        if session.up:
            for channel in self._gaps:
                self._wake(channel)
        elif self._request and self._request.session is session:
            self._end_request("the resend connection ended")

    def on_status(self, session: Session, fields: Fields) -> None:
        if self._request and self._request[:2] == (session, fields["ChannelNo"]):
            status = fields["ResendStatus"]
            answer = f"status {status} {fields['RejectText']}".rstrip()
            self._end_request(answer, forbidden=status == ResendStatus.NO_PERMISSION)

    def _track(self, missing: dict[int, tuple[int, int]]) -> None:
        for channel in sorted(self._gaps.keys() - missing.keys()):
            self._close(channel, "is whole again")
        for channel, (first, last) in missing.items():
            gap = self._gaps.get(channel)
            if gap is None:
                gap = self._gaps[channel] = _Gap(first, last)
                text = f"channel {channel} lacks ticks {first} to {last}"
                self._io.info("gap_opened", text, channel=channel)
                if self._has_grace:
                    self._rest(channel, GRACE_NS)
            elif first != gap.first:
                gap.failures = 0
            gap.first, gap.last = first, last

    def _close(self, channel: int, outcome: str) -> None:
        del self._gaps[channel]
        self._io.cancel_timer((self, channel))
        self._io.info("gap_closed", f"channel {channel} {outcome}", channel=channel)

    def _usable(self, gap: _Gap) -> list[Session]:
        return [each for each in self._sessions if each.up and each not in gap.forbidden]

    def _ask(self, session: Session, channel: int, gap: _Gap) -> None:
        self._request = _Request(session, channel, gap.first)
        session.send(
            encode(
                MsgType.RESEND,
                ResendType=RESEND_TICKS,
                ChannelNo=channel,
                ApplBegSeqNum=gap.first,
                ApplEndSeqNum=min(gap.last, gap.first + MAX_REQUEST_TICKS - 1),
            )
        )
        self._io.count("resend_requests")
        self._watch(self._request, gap.first)

    def _watch(self, request: _Request, first: int | None) -> None:
        def check_progress() -> None:
            if (now_first := self._first_missing(request.channel)) == first:
                request.session.fail("a resend request went unanswered")
            else:
                self._watch(request, now_first)

        self._io.set_timer(self, self._timeout_ns, check_progress)

    def _first_missing(self, channel: int) -> int | None:
        gap = self._intake.market.gaps().get(channel)
        return gap[0] if gap else None

    def _end_request(self, answer: str, *, forbidden: bool = False) -> None:
        request, self._request = self._request, None
        self._io.cancel_timer(self)
        self._track(self._intake.market.gaps())
        # Progress counts, whatever the status says; the rest is asked for at once.
        if request and self._first_missing(request.channel) == request.first:
            if forbidden:
                self._gaps[request.channel].forbidden.add(request.session)
            self._count_failure(request.channel, answer)

    def _count_failure(self, channel: int, answer: str) -> None:
        gap = self._gaps[channel]
        gap.failures += 1
        cause = f"tick {gap.first} of channel {channel} was not resent ({answer})"
        if gap.failures >= self._attempts or len(gap.forbidden) == len(self._sessions):
            text = f"{cause}; its books come from snapshots for the rest of the day"
            self._io.warn("gap_abandoned", text, channel=channel)
            self._intake.give_up(channel)
            self._close(channel, "is given up")
            return
        usable = len(self._usable(gap))
        if gap.failures < usable + len(gap.forbidden):
            return  # another gateway is yet to be asked
        if not gap.warned:
            gap.warned = True
            self._io.warn("gap_unfilled", f"{cause}; its books are stale", channel=channel)
        if usable:
            self._rest(channel, RETRY_NS)

    def _rest(self, channel: int, delay_ns: int, *, waits_for_port: bool = False) -> None:
        def wake() -> None:
            self._wake(channel)
            # With nothing live either, snapshots are no way out, so the wait costs no attempt.
            if waits_for_port and self._is_live:
                self._count_failure(channel, "no resend connection")

        self._gaps[channel].resting = True
        self._io.set_timer((self, channel), delay_ns, wake)

    def _wake(self, channel: int) -> None:
        self._gaps[channel].resting = False
        self._io.cancel_timer((self, channel))
