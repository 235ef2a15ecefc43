"""Logs the exchange's announcements, and fetches missed ones: first the list, then each by id."""

import re
from typing import Final

from actors.feed.szse.layouts import RESEND_ANNOUNCEMENT, MsgType
from actors.feed.szse.session import Session
from actors.feed.szse.settings import SzseSettings
from actors.feed.szse.wire import Fields, encode
from runtime.core.actor import SECOND_NS, Io

CHANNEL: Final = 2
MAX_ANNOUNCEMENTS: Final = 10_000  # remembered in a day; any more are not asked for
MAX_ATTEMPTS: Final = 3

_LIST: Final = ""  # the NewsID of the list of the day's announcements
_LISTED_ID: Final = re.compile(rb"^[ \t]*ID\d+[ \t]*=[ \t]*([!-~]{1,8})[ \t\r]*$", re.MULTILINE)


class Announcements:
    def __init__(self, io: Io, settings: SzseSettings, sessions: list[Session]) -> None:
        self._io = io
        self._sessions = sessions
        self._timeout_ns = int(settings.resend_timeout_seconds * SECOND_NS)
        self._settled: set[str] = set()  # received, or given up
        self._wanted: dict[str, int] = {}  # to the number of requests so far
        self._asked: str | None = None

    def begin_day(self) -> None:
        self._settled.clear()

    def catch_up(self) -> None:
        if self._sessions:
            self._wanted[_LIST] = 0

    def on_announcement(self, fields: Fields, *, news: bool) -> None:
        news_id = fields["NewsID"]
        self._wanted.pop(news_id, None)
        if news_id == _LIST:
            for match in _LISTED_ID.finditer(fields["RawData"]):
                if len(self._wanted) + len(self._settled) >= MAX_ANNOUNCEMENTS:
                    break
                if (listed := match[1].decode()) not in self._settled:
                    self._wanted.setdefault(listed, 0)
        elif news_id not in self._settled:
            self._settle(news_id)
            if news:
                self._io.info("announcement", fields["Headline"], news_id=news_id)

    def on_status(self, fields: Fields) -> None:
        # The status follows the announcement, so one that is still wanted has not come.
        if fields["NewsID"] == self._asked:
            self._io.cancel_timer(self)
            self._end_request()

    def review(self) -> None:
        """Asks for the next, if nothing is asked."""
        if not self._wanted or self._asked is not None:
            return
        if sessions := [session for session in self._sessions if session.up]:
            news_id, attempts = next(iter(self._wanted.items()))
            self._asked, self._wanted[news_id] = news_id, attempts + 1
            request = encode(
                MsgType.RESEND, ResendType=RESEND_ANNOUNCEMENT, ChannelNo=CHANNEL, NewsID=news_id
            )
            sessions[attempts % len(sessions)].send(request)
            self._io.set_timer(self, self._timeout_ns, self._end_request)

    def _end_request(self) -> None:
        news_id, self._asked = self._asked, None
        if news_id is None or self._wanted.get(news_id, 0) < MAX_ATTEMPTS:
            return
        del self._wanted[news_id]
        if news_id == _LIST:  # some gateways keep none
            self._io.info("announcements_unlisted", "the gateway gave no list of announcements")
        else:
            self._settle(news_id)
            self._io.warn("announcement_missed", f"the gateway did not resend {news_id}")

    def _settle(self, news_id: str) -> None:
        if len(self._settled) < MAX_ANNOUNCEMENTS:
            self._settled.add(news_id)
