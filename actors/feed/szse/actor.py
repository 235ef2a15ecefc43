"""The feed actor for the Shenzhen Stock Exchange's Binary market data gateway.

It journals nothing: after a restart the first tick shows a gap from 1, and a resend fills it.
"""

from typing import Final

from actors.feed.szse.layouts import MsgType
from actors.feed.szse.market import Market
from actors.feed.szse.repair import GapRepair
from actors.feed.szse.session import LIVE, RESEND, Session
from actors.feed.szse.settings import SzseSettings
from actors.feed.szse.wire import Fields, encode
from runtime.core.actor import SECOND_NS, Actor, Io
from runtime.core.config import Config, Endpoints, simulated

_HIGHEST_PORT: Final = 65_535
# Counters whose first rise the operator must hear of.
_WARNINGS: Final = {
    "faulty_ticks": "a tick contradicts its book, which stays stale for the rest of the day",
    "outdated_messages": "the gateway sends data of an earlier trading day, which is ignored",
}


class SzseFeed(Actor):
    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        settings = config.settings(io.name, SzseSettings)
        self._market = Market(config.subscribers())
        common = (io, settings, _password(config, io.name), self._market)
        self._live = Session(LIVE, *common, self._report_readiness)
        self._resend = Session(RESEND, *common, self._on_resend_change, self._on_resend_status)
        timeout_ns = int(settings.resend_timeout_seconds * SECOND_NS)
        self._repair = GapRepair(io, self._market, self._resend, timeout_ns)
        self._day = 0
        self._warnings = dict(_WARNINGS)

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        cls.sessions(config, name)
        _password(config, name)

    @classmethod
    def sessions(cls, config: Config, name: str) -> dict[str, Endpoints]:
        settings = config.settings(name, SzseSettings)
        live = simulated(name) if settings.endpoints is None else settings.endpoints
        try:
            resend = settings.resend_endpoints or {
                centre: list(map(_resend_address, addresses)) for centre, addresses in live.items()
            }
        except ValueError as error:
            raise config.error(name, f"{error}; set resend_endpoints") from None
        return {LIVE: live, RESEND: resend}

    def start(self) -> None:
        self._report_readiness()

    def stop(self) -> None:
        self._live.log_out()
        self._resend.log_out()
        self.io.finish()

    def on_dial(self, session: str, address: str) -> None:
        (self._live if session == LIVE else self._resend).dial(address)

    def end_turn(self) -> None:
        if self._market.day != self._day:
            self._day = self._market.day
            self._warnings = dict(_WARNINGS)
            self.io.info("trading_day", f"market data is of {self._day}")
        for counter, amount in self._market.take_counts().items():
            self.io.count(counter, amount)
            if warning := self._warnings.pop(counter, None):
                self.io.warn("bad_market_data", warning)
        self._repair.review()

    def _report_readiness(self) -> None:
        logged_on = self._live.logged_on
        self.io.set_ready(logged_on, "" if logged_on else "waiting for the gateway's logon")

    def _on_resend_change(self) -> None:
        self._repair.forget_request()

    def _on_resend_status(self, fields: Fields) -> None:
        self._repair.on_status(fields)


def _password(config: Config, name: str) -> str:
    password = config.secret(name, "password", config.settings(name, SzseSettings).password)
    try:
        encode(MsgType.LOGON, Password=password)
    except UnicodeError:  # its own message would quote the password
        raise config.error(name, "the password is not UTF-8 text") from None
    except ValueError as error:
        raise config.error(name, str(error)) from None
    return password


def _resend_address(address: str) -> str:
    if "/" in address:  # the simulator's listener
        return f"{address}.{RESEND}"
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) >= _HIGHEST_PORT:
        raise ValueError(f"no resend port follows from {address!r}")
    return f"{host}:{int(port) + 1}"
