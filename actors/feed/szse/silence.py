"""Notices a channel that sends nothing while the gateway talks on."""

from math import ceil
from typing import Final

from actors.feed.szse.intake import Intake
from actors.feed.szse.settings import SzseSettings
from runtime.core.actor import SECOND_NS, Io

# An idle snapshot channel has no heartbeat, only statistics every 15 s. One may be lost.
SNAPSHOT_GRACE_SECONDS: Final = 30


class ChannelWatch:
    def __init__(self, io: Io, settings: SzseSettings, intake: Intake) -> None:
        self._io = io
        self._intake = intake
        self._timeout_seconds = ceil(settings.channel_timeout_seconds)
        self._quiet_seconds: dict[tuple[int, bool], int] = {}  # by channel, and if of snapshots

    def set_live(self, is_live: bool) -> None:
        """Each new spell of live data starts the wait again."""
        if is_live:
            self._io.set_timer(self, SECOND_NS, self._pass_second)
        else:
            self._io.cancel_timer(self)
            self._quiet_seconds = {}

    def _pass_second(self) -> None:
        self._io.set_timer(self, SECOND_NS, self._pass_second)
        ticks, snapshots = self._intake.market.take_quiet()
        gaps = self._intake.market.gaps()  # their books are stale already
        quiet = [(channel, False) for channel in ticks if channel not in gaps]
        quiet += [(channel, True) for channel in snapshots]
        self._quiet_seconds = {key: self._quiet_seconds.get(key, 0) + 1 for key in quiet}
        for (channel, of_snapshots), seconds in self._quiet_seconds.items():
            if seconds == self._timeout_seconds + of_snapshots * SNAPSHOT_GRACE_SECONDS:
                text = f"channel {channel} has gone silent; its books are stale until it is heard"
                self._io.warn("channel_silent", text, channel=channel)
                self._intake.mark_silent(channel, snapshots=of_snapshots)
