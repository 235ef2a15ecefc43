"""The simulator: one market, a gateway that serves it, and an exchange that trades against it."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, Final, Literal

import msgspec

from actors.feed.szse.native.market import Market, security_id
from actors.feed.szse.stamps import market_time
from actors.feed.szse.wire import WireError
from actors.sim.broker import BROKER_ACTIONS, AccountSettings, act
from actors.sim.exchange.clearing.files import write_settlement
from actors.sim.exchange.exchange import Exchange
from actors.sim.exchange.quoter import Quoter
from actors.sim.faults import FAULTS, cause_fault
from actors.sim.fronts.femas.front import FemasFront
from actors.sim.fronts.fix import FixFront
from actors.sim.fronts.front import Front, FrontFact
from actors.sim.fronts.jrt.front import JrtFront
from actors.sim.fronts.manners import Manners
from actors.sim.fronts.sysjust.front import SysJustFront
from actors.sim.fronts.zce.front import ZceFront
from actors.sim.market.faults import LIVE_FAULTS, RESEND_FAULTS, Faults
from actors.sim.market.gateway import Gateway
from actors.sim.market.outlet import ANY_PORT
from actors.sim.market.sight import View
from actors.sim.market.sources import RecordedMarket, Source
from actors.sim.market.synthetic import MAX_DAY_SECONDS, SyntheticMarket
from actors.venues.fix.settings import FixSettings
from runtime.core.actor import MILLISECOND_NS, SECOND_NS, Actor, Io
from runtime.core.config import SIM, Config, Seconds, Table, port_of, simulated_centres
from runtime.core.loading.plugins import actor_class
from runtime.core.settings import Settings, parse_settings, suggest
from runtime.model.base import Tagged
from runtime.model.control import Directive, Request
from runtime.model.errors import InputError
from runtime.model.market import DAY_DIGITS, Book, MarketData
from runtime.model.units import Day

# By venue kind.
FRONTS: Final[dict[str, type[Front]]] = {
    "femas": FemasFront,
    "fix": FixFront,
    "sysjust": SysJustFront,
    "zce": ZceFront,
}

_EVERY_FRONT: Final[list[type[Front]]] = [*FRONTS.values(), JrtFront]
_CLIENT_WAIT_NS: Final = 20 * MILLISECOND_NS


class SimSettings(Manners, frozen=True, kw_only=True):
    feed: str | None = None  # a recording; none means the synthetic market
    speed: Annotated[float, msgspec.Meta(ge=0.001, le=1e9)] = 1.0
    seconds: Seconds | None = None
    seed: int = 0
    ticks_per_second: Annotated[int, msgspec.Meta(gt=0, le=20_000)] = 150
    day_seconds: Annotated[int, msgspec.Meta(gt=0, le=MAX_DAY_SECONDS)] = 1800
    ack_delay_seconds: Annotated[float, msgspec.Meta(ge=0, le=3600)] = 0.0
    listen: dict[str, str] = {}  # by listener
    faults: Faults = Faults()
    accounts: dict[str, AccountSettings] = {}  # by venue
    strict_stocks: bool = False
    guests: dict[str, Table] = {}  # logins for outside clients, each written as a venue's table
    gateways: list[str] = []  # for outside feeds
    centres: Literal[1, 2] = 1  # of each venue

    def manners(self) -> Manners:
        return Manners(**{name: getattr(self, name) for name in Manners.__struct_fields__})


class FaultChange(Settings, frozen=True, kw_only=True):
    """The arguments of the request `faults`."""

    gateway: str | None = None  # none means all
    rates: Faults | None = None  # in place of the present ones, until a restart
    inject: list[str] = []  # each strikes once


class SimActor(Actor):
    facts = (
        *Exchange.facts,
        *Gateway.facts,
        *Quoter.facts,
        *dict.fromkeys(fact for front in _EVERY_FRONT for fact in front.facts),
    )

    def __init__(self, config: Config, io: Io) -> None:
        config = _with_guests(config)
        super().__init__(config, io)
        self._settings = settings = config.settings(SIM, SimSettings)
        self._source = _source(config, settings)
        self._market = Market(config.instruments)
        self._gateway = Gateway(io, self._source, self._on_frames, self._close)
        self._exchange = Exchange(
            io,
            config.instruments,
            int(settings.ack_delay_seconds * SECOND_NS),
            strict_stocks=settings.strict_stocks,
        )
        self._exchange.on_settled = lambda day: write_settlement(io.disk, config.instruments, day)
        has_stocks = any(map(security_id, config.instruments))
        self._has_gateway = bool(settings.feed) or (has_stocks and not config.is_paper)
        self._holes = {(channel, first) for channel, first, _ in self._source.holes()}
        self._quoter = Quoter(
            io,
            self._exchange,
            (each for symbol, each in config.instruments.items() if not security_id(symbol)),
            self._on_quoted,
            seed=settings.seed,
            day_seconds=None if self._has_gateway or config.is_paper else settings.day_seconds,
        )
        self._fronts = {
            venue: _front_class(config, venue)(config, venue, io, self._exchange)
            for venue in _simulated(config.venues)
        }
        # A recording plays once, so nobody may miss its beginning.
        self._awaited = set(config.roles() if settings.feed else _simulated(config.feeds))
        self._awaited -= {SIM, *settings.guests}
        self._caught_up_books: dict[str, Book] = {}

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        settings = config.settings(SIM, SimSettings)
        for guest, table in settings.guests.items():
            if guest in config.roles() or "kind" not in table or "endpoints" in table:
                cause = "a guest needs a name of its own and a kind, and has no endpoints"
                raise config.error(SIM, f"guests.{guest}: {cause}")
        config = _with_guests(config)
        for gateway in settings.gateways:
            if not gateway or gateway in config.roles() or gateway.endswith(".resend"):
                raise config.error(SIM, f"gateways: {gateway!r} needs a name of its own")
        gateways, venues = _gateways(config), _simulated(config.venues)
        for venue in venues:
            if (kind := config.venues[venue]["kind"]) not in FRONTS:
                raise config.error(venue, f"the simulator has no front for {kind!r}; set endpoints")
        for guest in settings.guests:
            actor_class(config, guest).check(config, guest)
        centres = [name for venue in venues for name in simulated_centres(config, venue).values()]
        listeners = [*centres, *gateways, *(f"{gateway}.resend" for gateway in gateways)]
        for listener, address in settings.listen.items():
            if listener not in listeners:
                hint = suggest(listener, listeners)
                raise config.error(SIM, f"listen: {listener!r} is not simulated{hint}")
            if port_of(address) is None:
                raise config.error(SIM, f'listen: {address!r} should read "host:port"')
        if not settings.feed and (settings.seconds or settings.speed != 1):
            raise config.error(SIM, "speed and seconds apply to a recording; set feed too")
        for venue, account in settings.accounts.items():
            if venue not in venues:
                hint = suggest(venue, venues)
                raise config.error(SIM, f"accounts: {venue!r} is not a simulated venue{hint}")
            try:
                account.opening(config.instruments)
            except ValueError as error:
                raise config.error(SIM, f"accounts.{venue}: {error}") from None
        needs_stocks = bool(gateways) or not config.instruments
        if needs_stocks and not settings.feed and not any(map(security_id, config.instruments)):
            raise config.error(SIM, "the synthetic market needs a .SZ symbol in the instruments")
        _source(config, settings)

    def recover(self, fact: Tagged) -> None:
        if not isinstance(fact, FrontFact):
            self._exchange.recover(fact)
            self._gateway.recover(fact)
            self._quoter.recover(fact)
        elif front := self._fronts.get(fact.venue):
            front.recover(fact)

    def snapshot(self) -> Iterator[Tagged]:
        yield from self._exchange.snapshot()
        yield from self._gateway.snapshot()
        yield from self._quoter.snapshot()
        for front in self._fronts.values():
            yield from front.snapshot()

    def start(self) -> None:
        settings = self._settings
        for name, feed in _gateways(self.config).items():
            reference = self.config.feeds[feed].get("password", "") if feed else ""
            password = self.config.secret(feed or SIM, "password", reference)
            outlet = self._gateway.outlet(name, settings.faults, settings.seed, password)
            outlet.listen(name, self._address(name), self._address(f"{name}.resend"))
        for venue, front in self._fronts.items():
            account = settings.accounts.get(venue, AccountSettings())
            self._exchange.open_account(venue, *account.opening(self.config.instruments))
            front.manners = settings.manners()
            for centre, listener in simulated_centres(self.config, venue).items():
                front.logins.open(centre, listener, self._address(listener))
            front.start()
        self._exchange.start()
        if self._has_gateway:
            self._start_gateway()
        self._quoter.start()
        self.io.set_ready(True)

    def _start_gateway(self) -> None:
        self._gateway.start()
        for book in self._caught_up_books.values():
            self._exchange.on_market(book)
        if self._settings.feed and not self._gateway.playing:
            # A venue needs the trading day to become ready, and the recording waits for that.
            times = (market_time(frame) for _, frame, _ in self._source.play(b""))
            self._exchange.begin_day(Day(next(filter(None, times), 0) // DAY_DIGITS))
        if self._exchange.closed:
            self._gateway.stop()
        elif not self._awaited:
            self._play()

    def _play(self) -> None:
        if self._exchange.closed:
            return
        if self._settings.feed and self._settings.gateways and not self._gateway.clients:
            self.io.set_timer("first client", _CLIENT_WAIT_NS, self._play)
        else:
            self._gateway.play()

    def stop(self) -> None:
        self._gateway.stop()
        self.io.finish()

    def on_directive(self, directive: Directive) -> None:
        if self._has_gateway and self._awaited <= directive.ready:
            self._play()

    def on_market(self, source: str, data: MarketData) -> None:
        if source in self.config.feeds and not (isinstance(data, Book) and data.stale):
            self._exchange.on_market(data)
            self._quoter.follow_day()

    def on_request(self, request: Request) -> None:
        try:
            if request.action == "faults":
                self.io.reply(request, self._change_faults(request))
            elif request.action in BROKER_ACTIONS:
                self.io.reply(request, act(request, self._exchange, self._fronts))
            elif request.action in FAULTS:
                self.io.reply(
                    request, cause_fault(request, self._exchange, self._fronts, self._settings.seed)
                )
                self.io.info("venue_fault", f"{request.action} {request.arguments}")
            elif request.action in ("market", "close", "next_day"):
                self.io.reply(request, self._move_market(request.action))
            else:
                super().on_request(request)
        except InputError as error:
            self.io.reply(request, error=str(error))

    def _move_market(self, action: str) -> dict[str, Any]:
        """Returns how far the market has got."""
        gateway, exchange = self._gateway, self._exchange
        if action == "close":
            self._close()
        elif action == "next_day":
            if not exchange.trading_day or gateway.ended:
                raise InputError("next_day: the market has not begun, or its recording has ended")
            if exchange.closed and self._has_gateway:
                gateway.play()
            exchange.next_day()
            self._quoter.refresh()
        return {
            "ticks": gateway.ticks,
            "market_time": gateway.market_time or exchange.market_time,
            "trading_day": exchange.trading_day,
            "closed": exchange.closed,
        }

    def _change_faults(self, request: Request) -> dict[str, dict[str, int]]:
        """Returns how often each fault has struck, by gateway."""
        change = parse_settings(request.arguments, FaultChange, "faults", "")
        outlets = self._gateway.outlets
        if change.gateway is not None and change.gateway not in outlets:
            hint = suggest(change.gateway, outlets)
            raise InputError(f"faults: there is no gateway {change.gateway!r}{hint}")
        for fault in change.inject:
            if fault not in (known := LIVE_FAULTS + RESEND_FAULTS):
                raise InputError(f"faults: there is no fault {fault!r}{suggest(fault, known)}")
        for outlet in outlets.values() if change.gateway is None else [outlets[change.gateway]]:
            outlet.dice.forced.update(change.inject)
            if change.rates is not None:
                outlet.set_faults(change.rates)
        if change.inject or change.rates is not None:
            self.io.info("gateway_faults", str(request.arguments))
        return {name: dict(outlet.dice.struck) for name, outlet in outlets.items()}

    def _address(self, listener: str) -> str:
        return self._settings.listen.get(listener, ANY_PORT)

    def _on_frames(self, frames: bytes) -> None:
        try:
            items = self._market.feed(frames)
        except WireError as error:
            self.io.warn("bad_market_data", f"the source holds a bad frame: {error}")
            items = self._market.disconnect()
        for channel, (first, _) in self._market.gaps().items() if self._holes else ():
            if (channel, first) in self._holes:
                items += self._market.give_up(channel)
        if self._gateway.catching_up:  # the exchange has traded on these already
            self._caught_up_books |= {item.symbol: item for item in items if isinstance(item, Book)}
            return
        self._exchange.begin_day(Day(self._gateway.trading_day))
        for item in items:
            self._exchange.on_market(item)
        self._quoter.follow_day()

    def _on_quoted(self, book: Book) -> None:
        for front in self._fronts.values():
            unsent = View.SILENT if front.logins.has_half_open else View.LOST
            front.views.push_quote(book.symbol, partial(front.on_book, book), unsent)

    def _close(self) -> None:
        self._gateway.stop()
        self._exchange.close()
        self._quoter.refresh()
        self.io.info("market_closed", f"after {self._gateway.ticks} ticks")


def _with_guests(config: Config) -> Config:
    guests = config.settings(SIM, SimSettings).guests
    return msgspec.structs.replace(config, venues=config.venues | guests)


def _front_class(config: Config, venue: str) -> type[Front]:
    front = FRONTS[config.venues[venue]["kind"]]
    is_jrt = front is FixFront and config.settings(venue, FixSettings).dialect != "fix42"
    return JrtFront if is_jrt else front


def _simulated(tables: dict[str, Table]) -> list[str]:
    return [name for name, table in tables.items() if "endpoints" not in table]


def _gateways(config: Config) -> dict[str, str]:
    """The feed that each simulated gateway serves, if it is ours, by its live listener."""
    feeds = _simulated(config.feeds)
    backups = {f"{feed}.backup": feed for feed in feeds if config.feeds[feed].get("redundant")}
    outside = dict.fromkeys(config.settings(SIM, SimSettings).gateways, "")
    return outside | {feed: feed for feed in feeds} | backups


def _source(config: Config, settings: SimSettings) -> Source:
    if settings.feed:
        path = config.folder / settings.feed
        return RecordedMarket(path, seconds=settings.seconds, speed=settings.speed)
    return SyntheticMarket(
        (instrument for symbol, instrument in config.instruments.items() if security_id(symbol)),
        seed=settings.seed,
        ticks_per_second=settings.ticks_per_second,
        day_seconds=settings.day_seconds,
    )
