"""Logging in, and keeping up with the broker's lists of orders and fills."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Final

from actors.venues.masking import without_secrets
from actors.venues.sysjust import queries, tables
from actors.venues.sysjust.backends import choose_backend
from actors.venues.sysjust.bridge import load_com
from actors.venues.sysjust.convert import Converter
from actors.venues.sysjust.grammar import NETWORK_ERROR, TIMED_OUT, split_records
from actors.venues.sysjust.order_ids import OrderIds, SysJustClaim, SysJustDay, SysJustLink
from actors.venues.sysjust.replies import Replies, Step
from actors.venues.sysjust.reports import Reports, Row
from actors.venues.sysjust.settings import SysJustSettings
from actors.venues.sysjust.tables import FUTURES, Values
from actors.venues.venue import Venue
from runtime.core.actor import SECOND_NS, Io
from runtime.core.bridge import BridgeError
from runtime.core.config import Config
from runtime.model.accounts import Statement
from runtime.model.base import Tagged
from runtime.model.orders import Order
from runtime.model.units import Day

_CALL_GROUPS: Final = (1, 2, 3)  # orders, their queries, other queries
# Trying these again may lock the account, whatever the error's code.
_CREDENTIALS: Final = re.compile("密[碼码]|[帳账][號号]|憑證|身[分份]|[鎖锁]|password|locked", re.I)


class Session(Venue):
    facts = (*Venue.facts, *OrderIds.facts)
    # Nothing at the broker says whose an order is, so these must outlast a power cut.
    synced_facts = frozenset({SysJustClaim, SysJustLink})
    settings_type = SysJustSettings

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        self._converter = Converter(config, io.name)
        self._settings, self._market = self._converter.settings, self._converter.market
        self._password = config.secret(io.name, "password", self._settings.password)
        self._ids = OrderIds(io)
        self._lapsed: dict[str, int] = {}  # by order: what a push has taken off it, unasked
        self._reports = Reports(self._converter, self._ids, self.desk, self._lapsed)
        self._backend = choose_backend(io, self._converter, self._on_day)
        self._open_replies: Replies | None = None
        self._server = ""
        self._asked: Sequence[Order] | None = None  # by the desk, and not yet begun
        self._is_polling = self._is_wanted = False
        self._next_poll_ns = 0

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        settings = Converter(config, name).settings
        if not settings.is_real:
            return
        for key in ("prog_id", "user", "password", "account"):
            if not config.venues[name].get(key):
                raise config.error(name, f"with endpoints, the key {key!r} is needed")
        if settings.host == config.host:
            config.secret(name, "password", settings.password)
            try:
                load_com()
            except BridgeError as error:
                raise config.error(name, str(error)) from None

    def recover(self, fact: Tagged) -> None:
        self._ids.recover(fact)

    def snapshot(self) -> Iterable[Tagged]:
        return self._ids.snapshot()

    def recover_history(self) -> None:
        """Each reconciliation passes on all of the day's orders and fills."""

    def stop(self) -> None:
        self.disconnect()
        self.desk.stopping()
        super().stop()

    def connect(self, address: str) -> None:
        settings = self._settings
        self._server = f"{address.removesuffix(':80')}/{settings.server_path}"
        self._reports = Reports(self._converter, self._ids, self.desk, self._lapsed)
        self._open_replies = Replies(
            partial(self._backend.connect, address),
            settings.asynchronous,
            self._on_news,
            self._drop,
        )

    def disconnect(self) -> None:
        if self._open_replies:
            self._open_replies.link.close()
        self._open_replies = self._asked = None
        self._is_polling = self._is_wanted = False
        self.io.cancel_timer("poll")
        self._backend.on_disconnected()

    def query_orders(self, orders: Sequence[Order]) -> None:
        self._asked = orders
        self._poll_soon()

    @abstractmethod
    def _identify(self, began_ns: int, asked: Sequence[Order], fills: Sequence[Row]) -> None:
        """Links the listed rows to orders. The query for them left at `began_ns`."""

    @property
    def _about(self) -> Values:
        return {"account": self._settings.account, "date": self._ids.day}

    @property
    def _replies(self) -> Replies:
        if self._open_replies is None:
            raise ValueError("the session is not logged in")
        return self._open_replies

    def _drop(self, reason: str, *, refused: bool = False) -> None:
        self.disconnect()
        self.desk.lost(without_secrets(reason, [self._password]), refused=refused)

    def _on_news(self, kind: str, number: int, value: Any) -> None:
        if kind == "connected":
            self._replies.run(self._log_in())
        elif kind != "event":
            self._backend.take(kind, number, value)
        elif not self.desk.online:
            return  # the reconciliation asks for everything
        elif number == tables.CONNECTION:
            if value.replace(".", ",").replace(" ", "") == f"{self._market.account_type},0":
                self._drop("the broker's report line is down")
        elif number == tables.REPORT:
            self._on_push(value)
        else:
            self.io.info("broker_event", without_secrets(value, [self._password])[:1000], id=number)

    def _on_day(self, day: int) -> None:
        if self.desk.online and day != self._ids.day:
            self._drop("the trading day has changed")

    def _on_push(self, text: str) -> None:
        try:
            for record in split_records(text):
                if not record.startswith(f"F0={self._settings.account}|"):
                    self.io.count("push_of_another_account")
                elif not self._reports.take_push(record):
                    self._poll_soon()
        except ValueError as error:
            self.io.warn("push_refused", f"{error}; asking the broker instead")
            self._poll_soon()

    def _log_in(self) -> Step[None]:
        settings = self._settings
        login = {"server": self._server, "user": settings.user, "password": self._password}
        result = yield "Init2", login
        if not (isinstance(result, list) and len(result) == 3):
            self._drop("Init2 should give a result, a code and a message", refused=True)
            return
        if result[0] != 1:
            reason = f"the login failed: {result[2]} (error {result[1]})"
            has_timed_out = result[1] == TIMED_OUT and not _CREDENTIALS.search(str(result[2]))
            self._drop(reason, refused=not (has_timed_out or result[1] == NETWORK_ERROR))
            return
        listed = queries.accounts((yield "GetAccountList", {}))
        usable = [a.get("ID", "") for a in listed if a.get("Type") == self._market.account_type]
        if settings.account not in usable:
            others = ", ".join(usable) or "none"
            self._drop(f"no account {settings.account} of this kind; it has {others}", refused=True)
            return
        for group in _CALL_GROUPS:
            yield "SetEchoType", {"group": group, "asynchronous": settings.asynchronous}
        if lots := self._converter.lots:
            yield "SetLotSizeData", {"sizes": "|".join(f"{c}={n}" for c, n in lots.items())}
        self._begin_day(self._backend.trading_day(self._ids.day))

    def _begin_day(self, day: int) -> None:
        if day != self._ids.day:
            self._ids.write(SysJustDay(day))
            self._reports = Reports(self._converter, self._ids, self.desk, self._lapsed)
        self.desk.logged_in(Day(day))

    def _poll_soon(self) -> None:
        self._is_wanted = True
        if not self._is_polling:
            self.io.set_timer("poll", max(self._next_poll_ns - self.io.now_ns, 0), self._poll)

    def _poll(self) -> None:
        self._is_polling, self._is_wanted = True, False
        try:
            self._replies.run(self._read_lists())
        except ValueError as error:
            self._drop(str(error))

    def _fetch_in_time(self, method: str, variants: Sequence[Values] = ({},)) -> Any:
        timeout_ns = int(self._settings.reply_timeout_seconds * SECOND_NS)
        self.io.set_timer("poll", timeout_ns, lambda: self._drop(f"no answer to {method} in time"))
        records = yield from queries.fetch(method, self._about, variants)
        self.desk.query_goes_on()
        return records

    def _read_lists(self) -> Step[None]:
        market, began_ns = self._market, self.io.now_ns
        asked, self._asked = self._asked, None
        is_reconciling = asked is not None and self.desk.reconciling
        states_positions = is_reconciling and market is FUTURES
        if states_positions:
            before = yield from self._fetch_in_time(market.positions_method)
        orders = yield from self._fetch_in_time(f"{market.prefix}QueryOrder", market.order_queries)
        matches = yield from self._fetch_in_time(f"{market.prefix}QueryMatch")
        held = None
        if states_positions:
            after = yield from self._fetch_in_time(market.positions_method)
            held = queries.holdings(self._converter, after)
            if held != queries.holdings(self._converter, before):  # it traded meanwhile
                held = None
        rows, fills = self._reports.read(orders, matches)
        if (day := self._day_of(rows)) != self._ids.day:
            self._begin_day(day)
        else:
            self._pass_on(rows, fills, began_ns, asked or (), is_reconciling)
            if held is not None and not self._ids.claims:
                self.desk.inform(Statement(held))
        if asked is not None:
            self.desk.query_done()
        self._is_polling = False
        self._next_poll_ns = self.io.now_ns + int(self._settings.query_gap_seconds * SECOND_NS)
        pause = min(self._settings.poll_seconds, 1 if self._ids.claims else 86_400)
        self.io.set_timer("poll", int(pause * SECOND_NS), self._poll)
        if self._is_wanted:
            self._poll_soon()

    def _day_of(self, rows: Sequence[Row]) -> int:
        """Before a holiday, only the broker's rows show which day the night belongs to."""
        dated = rows if self._market is FUTURES else ()
        today = self._backend.trading_day(self._ids.day)
        return max([today, *(int(r["date"]) for r in dated if r["pre_order"] != "1")])

    def _pass_on(
        self,
        rows: Sequence[Row],
        fills: Sequence[Row],
        began_ns: int,
        asked: Sequence[Order],
        is_reconciling: bool,
    ) -> None:
        reports, day = self._reports, self._ids.day
        reports.rows = {row["oid"]: row for row in rows if int(row["date"]) >= day}
        reports.numbers |= {r["number"]: oid for oid, r in reports.rows.items() if r["number"]}
        if is_reconciling:
            reports.forget_passed()
            if reports.rows:
                self.desk.earlier_use("the broker lists orders of today")
        todays = [fill for fill in fills if int(fill["date"]) >= day]
        self._identify(began_ns, asked, todays)
        if reports.pass_on(todays, {order.id for order in asked}) and not is_reconciling:
            self.desk.agree_again()  # the ledger then infers the legs' fills
