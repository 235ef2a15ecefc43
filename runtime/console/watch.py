"""Asks the system for its state at a fixed rate. Browsers only read what was last heard."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, Final, Generic, TypeVar

import msgspec

from runtime.console.verdict import reasons_not_to_trade
from runtime.core.config import RISK
from runtime.model.errors import BulkheadError
from runtime.supervisor.client import Client
from runtime.supervisor.status import ActorState, Status

T = TypeVar("T")

STALE_SECONDS: Final = 3.0
MAX_PROFIT_POINTS: Final = 600
_STATUS_SECONDS: Final = 0.5
_OVERVIEW_SECONDS: Final = 1.0  # risk builds it between orders, so it is asked for less often
_MAX_REASONS: Final = 20


class Heard(Generic[T]):
    def __init__(self) -> None:
        self.last: T | None = None
        self._at = -STALE_SECONDS

    def put(self, value: T) -> None:
        self.last, self._at = value, time.monotonic()

    def fresh(self) -> T | None:
        return self.last if time.monotonic() - self._at < STALE_SECONDS else None


class ProfitCurve:
    """Covers any length of time in a bounded number of points, by thinning them out."""

    def __init__(self) -> None:
        self.points: list[tuple[float, float]] = []
        self._step_seconds = _OVERVIEW_SECONDS

    def add(self, wall_seconds: float, profit: float) -> None:
        points = self.points
        if len(points) > 1 and points[-1][0] - points[-2][0] < self._step_seconds:
            points = points[:-1]
        elif len(points) >= MAX_PROFIT_POINTS:
            points = points[::2]
            self._step_seconds *= 2
        self.points = [*points, (wall_seconds, profit)]


class Watch:
    """Each `follow_` needs a thread, so that a risk actor that hangs does not hide the status."""

    def __init__(self, client: Client, on_status: Callable[[Status], None]) -> None:
        self.status = Heard[Status]()
        self.overview = Heard[dict[str, Any]]()
        self._client = client
        self._on_status = on_status
        self._profit = ProfitCurve()
        self._trading_days: list[int] = []

    def follow_status(self) -> None:
        _repeat(self._read_status, _STATUS_SECONDS)

    def follow_overview(self) -> None:
        _repeat(self._read_overview, _OVERVIEW_SECONDS)

    def page_state(self) -> bytes:
        status, overview = self.status.fresh(), self.overview.fresh()
        is_standby = status is not None and status.role == "standby"
        return msgspec.json.encode(
            {
                "status": self.status.last,
                "overview": None if is_standby else self.overview.last,
                "status_stale": status is None,
                "overview_stale": overview is None and not is_standby,
                "reasons": reasons_not_to_trade(status, overview)[:_MAX_REASONS],
                "profit": [] if is_standby else self._profit.points,
            }
        )

    def _read_status(self) -> None:
        self.status.put(status := self._client.status())
        self._on_status(status)

    def _read_overview(self) -> None:
        status = self.status.fresh()
        if not status or status.actor(RISK).state not in (ActorState.READY, ActorState.RECOVERING):
            return
        overview = self._client.request(RISK, "overview")
        accounts = overview["accounts"]
        if (days := [account["trading_day"] for account in accounts]) != self._trading_days:
            self._trading_days, self._profit = days, ProfitCurve()
        self._profit.add(time.time(), sum(account["profit"]["total"] for account in accounts))
        self.overview.put(overview)


def _repeat(read: Callable[[], None], pause_seconds: float) -> None:
    while True:
        with contextlib.suppress(BulkheadError):  # it shows as data that has gone stale
            read()
        time.sleep(pause_seconds)
