"""A Shenzhen market-data gateway that plays a source. It serves the simulator and `feed serve`."""

from collections.abc import Callable, Generator, Iterator
from itertools import chain, islice
from typing import ClassVar, Final

from actors.feed.szse.stamps import market_time
from actors.sim.market import sight
from actors.sim.market.faults import Dice, Faults
from actors.sim.market.history import History, Landmark
from actors.sim.market.io import GatewayIo
from actors.sim.market.outlet import Outlet
from actors.sim.market.sources import Cue, Source
from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.model.base import Tagged
from runtime.model.market import DAY_DIGITS

_STEP_NS: Final = 5 * MILLISECOND_NS
_MAX_STEP_FRAMES: Final = 2000
_CHANNEL_HEARTBEAT_NS: Final = 3 * SECOND_NS


class Bookmarked(Tagged, frozen=True):
    source: str
    bookmark: bytes


class Played(Tagged, frozen=True):
    since_bookmark: int  # frames
    history_bytes: int
    ticks: int
    market_time: int


class Gateway:
    """Serves `source` (a RecordedMarket or a SyntheticMarket) to every feed that logs on.

    The owner lists `Gateway.facts` among its own and passes them to `recover`, includes
    `snapshot()` in its own, and at its start opens an `outlet` for each feed and then `start`.
    Nothing plays until `play`, except that a market which had begun goes on after a restart.

    `on_frames` gets every run of whole frames as it is played, each within one trading day.
    During `start` after a restart it first gets the whole day so far, with `catching_up` set.
    `on_end` is called once the source is used up, also after a restart.
    """

    facts: ClassVar[tuple[type[Tagged], ...]] = (Bookmarked, Played, Landmark, *sight.FACTS)

    def __init__(
        self,
        io: GatewayIo,
        source: Source,
        on_frames: Callable[[bytes], None] = lambda data: None,
        on_end: Callable[[], None] = lambda: None,
    ) -> None:
        self.ticks = 0  # played so far, over all days
        self.market_time = 0  # the latest played, as YYYYMMDDHHMMSSsss
        self.playing = False
        self.outlets: dict[str, Outlet] = {}
        self.catching_up = False
        self._io = io
        self._source = source
        self._on_frames = on_frames
        self._on_end = on_end
        self._history = History(io)
        self._mark = Bookmarked("", b"")
        self._since_bookmark = 0
        self._cues: Iterator[Cue] = iter(())
        self._next: Cue | None = None
        self._preloaded: Generator[bytes, None, None] | None = None
        self._origin_ns = 0  # our time at the zero of the source's clock

    @property
    def ended(self) -> bool:
        return self._history.ended

    @property
    def trading_day(self) -> int:
        """0 until something has been played."""
        return self.market_time // DAY_DIGITS

    @property
    def clients(self) -> int:
        """How many are logged on to a live port."""
        return sum(len(outlet.clients) for outlet in self.outlets.values())

    def recover(self, fact: Tagged) -> None:
        """Passes over a fact that is not the gateway's."""
        if isinstance(fact, Played):
            self._since_bookmark, self._history.size = fact.since_bookmark, fact.history_bytes
            self.ticks, self.market_time = fact.ticks, fact.market_time
        elif isinstance(fact, Bookmarked):
            self._mark = fact
        elif isinstance(fact, Landmark):
            self._history.recover(fact)

    def snapshot(self) -> list[Tagged]:
        return [self._mark, *self._history.landmarks, self._position()]

    def outlet(
        self, name: str, faults: Faults | None = None, seed: int = 0, password: str = ""
    ) -> Outlet:
        """One more pair of ports for the same market. An empty password lets anyone in."""
        dice = Dice(self._io, faults or Faults(), f"{seed}/{name}")
        self.outlets[name] = Outlet(name, self._io, self._history, dice, password)
        return self.outlets[name]

    def start(self) -> None:
        if holes := self._source.holes():
            channel, first, last = holes[0]
            more = f", and {len(holes) - 1:,} more runs" if len(holes) > 1 else ""
            text = f"the file lacks ticks {first} to {last} of channel {channel}{more}"
            self._io.warn("recording_incomplete", text)
        resumed = self._mark.source == self._source.identity and self._since_bookmark > 0
        if resumed and not self._history.reopen(self._history.size):
            self._io.warn(
                "gateway_history_lost", "the day's ticks are gone; the market starts anew"
            )
            resumed = False
        if not resumed:
            bookmark = self._source.first_bookmark(self.trading_day)
            self.ticks = 0
            self._set_bookmark(bookmark)
            self._history.clear()
            self._io.record(self._position())
        self._cues = islice(self._source.play(self._mark.bookmark), self._since_bookmark, None)
        self._next = next(self._cues, None)
        self._beat()
        if resumed:
            self.catching_up = True
            for stretch in self._history.stretches():
                self._on_frames(stretch)
            self.catching_up = False
            self.play()

    def preload(self) -> bool:
        """After `start`: reads the whole source now, to play it as fast as the clients read.

        Playing then touches no single frame. `ticks` is the total at once, and `on_frames` is
        not called. The source must end. False if it runs into another trading day.
        """
        history = self._history
        for count, (_, frame, _) in enumerate(chain(filter(None, [self._next]), self._cues)):
            time = market_time(frame)
            self.market_time = self.market_time or time
            if time // DAY_DIGITS > self.trading_day:
                return False
            self.ticks += history.add(frame)
            if count % _MAX_STEP_FRAMES == 0:
                history.flush()
        history.flush()
        self._next, self._preloaded = None, history.rewind()
        return True

    def play(self) -> None:
        """Lets the market begin. Further calls do nothing."""
        if not self.playing and not self.ended:
            self.playing = True
            self._origin_ns = self._io.now_ns - (self._next[0] if self._next else 0)
            self._io.set_timer((self, "step"), 0, self._rush if self._preloaded else self._step)

    def stop(self) -> None:
        """Stops the market where it is. Clients stay connected."""
        self.playing = False
        self._io.cancel_timer((self, "step"))
        self._history.close()
        if self._preloaded:
            self._preloaded.close()

    def _position(self) -> Played:
        return Played(self._since_bookmark, self._history.size, self.ticks, self.market_time)

    def _set_bookmark(self, bookmark: bytes) -> None:
        self._mark = Bookmarked(self._source.identity, bookmark)
        self._since_bookmark = 0
        self._io.record(self._mark)

    def _beat(self) -> None:
        heartbeats = self._history.channel_heartbeats()
        for outlet in self.outlets.values():
            outlet.beat(heartbeats)
        self._io.set_timer((self, "beat"), _CHANNEL_HEARTBEAT_NS, self._beat)

    def _broadcast(self, data: bytes) -> None:
        for outlet in self.outlets.values():
            outlet.send(data)

    def _congested(self) -> bool:
        """The market waits for a slow client, so that a run at any speed loses nothing."""
        return any(outlet.congested for outlet in self.outlets.values())

    def _end(self) -> None:
        self.playing, self._history.ended = False, True
        self._history.close()
        self._beat()
        self._on_end()

    def _rush(self) -> None:
        if not self.clients or self._congested():
            self._io.set_timer((self, "step"), _STEP_NS, self._rush)
        elif self._preloaded and (stretch := next(self._preloaded, b"")):
            self._broadcast(stretch)
            self._io.set_timer((self, "step"), 0, self._rush)
        else:
            self._end()

    def _step(self) -> None:
        if not self._congested():
            self._play_due_frames()
        if self._next is None:
            self._end()
        elif self.playing:
            wait_ns = self._origin_ns + self._next[0] - self._io.now_ns
            self._io.set_timer((self, "step"), max(wait_ns, _STEP_NS), self._step)

    def _play_due_frames(self) -> None:
        elapsed_ns = self._io.now_ns - self._origin_ns
        for count in range(_MAX_STEP_FRAMES):
            if self._next is None or self._next[0] > elapsed_ns:
                break
            _, frame, bookmark = self._next
            time = market_time(frame)
            if time and (time // DAY_DIGITS != self.trading_day or not self._since_bookmark):
                if count:
                    break  # a new day starts a turn of its own
                self._begin_day(time)
            if bookmark != self._mark.bookmark:
                self._set_bookmark(bookmark)
            self.market_time = max(self.market_time, time)
            self.ticks += self._history.add(frame)
            self._since_bookmark += 1
            self._next = next(self._cues, None)
        if data := self._history.flush():
            self._io.record(self._position())
            self._broadcast(data)
            self._on_frames(data)

    def _begin_day(self, time: int) -> None:
        if self.trading_day and self.trading_day != time // DAY_DIGITS:
            self._history.clear()
            for outlet in self.outlets.values():
                outlet.begin_day()
        self.market_time = time
