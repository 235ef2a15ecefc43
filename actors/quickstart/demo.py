"""`bulkhead demo`: the whole system on the simulator, with a process killed on the way."""

import contextlib
import os
import signal
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Final

import typer

from actors.quickstart.demo_project import FEED, write_project
from actors.quickstart.demo_summary import print_summary, summarise
from actors.quickstart.failover_demo import show_takeover
from actors.risk.ledger.history import read_history
from actors.verification.checker.evidence import gather
from runtime.cli.output import JsonFlag, print_json, print_line
from runtime.core.config import RISK, SIM, Role, TransportKind
from runtime.core.disk import FolderDisk
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError
from runtime.model.prices import format_scaled
from runtime.model.units import MarketTime
from runtime.supervisor.client import Client, ControlError, launch

MAX_SECONDS: Final = 3600

_POLL_SECONDS: Final = 0.1
_SETTLE_SECONDS: Final = 10.0
_PROGRESS_LINES: Final = 8
_KILL_AT: Final = 0.4  # of the run
_JOBS: Final = {
    Role.SIM: "plays the market and matches orders",
    Role.FEED: "decodes SZSE Binary over TCP and keeps the book",
    Role.VENUE: "speaks FIX 4.2 to the exchange",
    Role.RISK: "checks every order and keeps the ledger",
    Role.STRATEGY: "trades",
}


def demo(
    feed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A recording to play to its end.")
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="How long the market runs.")] = 15,
    failover: Annotated[
        bool, typer.Option("--failover", help="Run two sites and etcd, and kill the leading site.")
    ] = False,
    as_json: JsonFlag = False,
    transport: Annotated[
        TransportKind, typer.Option(help="What carries messages between the processes.")
    ] = TransportKind.ZMQ,
) -> None:
    """Trade on the simulator, kill a process on the way, and check that nothing was lost."""
    if not 1 <= seconds <= MAX_SECONDS:
        raise InputError(f"--seconds: {seconds:g} is not between 1 and {MAX_SECONDS}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up too
    with tempfile.TemporaryDirectory(prefix="bulkhead-demo-") as folder:
        run = show_takeover if failover else _show_restart
        summary = run(
            Path(folder), feed, seconds, (lambda _: None) if as_json else print_line, transport
        )
    if as_json:
        print_json(summary)
    else:
        print_summary(summary)
    if summary["violations"]:
        raise typer.Exit(1)


def _show_restart(
    folder: Path,
    feed: Path | None,
    seconds: float,
    show: Callable[[str], None],
    transport: TransportKind,
) -> dict[str, Any]:
    with launch(write_project(folder, feed, seconds, transport)) as client:
        tour = _Tour(client, show)
        tour.introduce(feed)
        tour.follow(seconds, to_the_end=feed is not None)
        tour.settle()
    return tour.summary()


class _Tour:
    def __init__(self, client: Client, show: Callable[[str], None]) -> None:
        self._client = client
        self._show = show
        self._disk = FolderDisk(Path(client.config.state))
        self._started = time.monotonic()
        self._status = client.status()
        self._rules_shown: set[str] = set()
        self._fill_shown = False
        self._recovery_seconds: float | None = None

    def introduce(self, feed: Path | None) -> None:
        symbols = ", ".join(self._client.config.instruments)
        self._show(f"Trading {symbols} on {feed or 'a synthetic market'}, each part a process:")
        self._show("")
        for actor in self._status.actors:
            self._show(f"  {actor.name:<9} pid {actor.pid:<8} {_JOBS[actor.kind]}")
        self._show("")
        self._show(f"Watch it live: {self._client.request(SUPERVISOR, 'console')}")
        self._show("")

    def follow(self, seconds: float, *, to_the_end: bool) -> None:
        lines = 0
        while not (market := self._client.request(SIM, "market"))["closed"]:
            progress = self._elapsed() / seconds
            line_due = progress * _PROGRESS_LINES >= lines + 1
            if line_due or len(self._rules_shown) < 3 or not self._fill_shown:
                self._narrate(market["market_time"] if line_due else None)
            if line_due:
                lines = int(progress * _PROGRESS_LINES)
            if progress >= _KILL_AT and self._recovery_seconds is None:
                self._kill(RISK)
            if progress >= 1 and not to_the_end:
                self._client.request(SIM, "close")
            time.sleep(_POLL_SECONDS)
        if self._recovery_seconds is None:  # the recording was shorter than the time allowed
            self._kill(RISK)

    def settle(self) -> None:
        """Waits for the last ticks and reports. What never arrives is for the checker to find."""
        played = self._client.request(SIM, "market")["ticks"]
        with contextlib.suppress(ControlError):
            self._client.wait_until(
                lambda status: (
                    status.actor(FEED).counters.get("ticks", 0) >= played
                    and not any(order.is_open for order in read_history(self._disk).orders.values())
                ),
                _SETTLE_SECONDS,
            )
        self._status = self._client.status()
        self._narrate(None)
        self._say("the market has closed; stopping, then checking against the exchange's record")

    def summary(self) -> dict[str, Any]:
        evidence = gather(self._client.config, self._disk)
        ticks = self._status.actor(FEED).counters.get("ticks", 0)
        actors = self._status.actors
        return summarise(self._client.config, evidence, actors, ticks, self._recovery_seconds)

    def _narrate(self, market_time: MarketTime | None) -> None:
        history = read_history(self._disk)
        for order in history.orders.values():
            if order.denial and order.denial.rule not in self._rules_shown:
                self._rules_shown.add(order.denial.rule)
                self._say(
                    f"DENIED by {order.denial.rule}: {order.strategy} tried to {order.terms.side} "
                    f"{order.terms.quantity:,}; {order.denial.message}"
                )
        if history.fills and not self._fill_shown:
            self._fill_shown = True
            fill = history.fills[0]
            self._say(f"first fill: {fill.side} {fill.quantity:,} at {format_scaled(fill.price)}")
        if market_time is not None:
            clock = f"{market_time // 1000 % 10**6:06d}"
            ticks = self._client.status().actor(FEED).counters.get("ticks", 0)
            held = sum(position.quantity for position in history.positions)
            self._say(
                f"market {clock[:2]}:{clock[2:4]}:{clock[4:]}  ticks {ticks:>6,}  "
                f"orders {len(history.orders):>4,}  fills {len(history.fills):>4,}  "
                f"position {held:+,}"
            )

    def _kill(self, name: str) -> None:
        pid = self._client.wait_until(lambda status: status.ready).actor(name).pid
        if pid is None:
            raise ControlError(f"{name} is not running")
        os.kill(pid, signal.SIGKILL)
        killed = time.monotonic()
        self._say(f"KILLED {name} (pid {pid}) with SIGKILL")
        status = self._client.wait_until(lambda now: now.ready and now.actor(name).pid != pid)
        self._recovery_seconds = round(time.monotonic() - killed, 3)
        self._say(
            f"RECOVERED in {self._recovery_seconds:.2f} s: {name} (pid {status.actor(name).pid}) "
            "has read its journal, and every actor is ready"
        )

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _say(self, text: str) -> None:
        self._show(f"{self._elapsed():5.1f} s  {text}")
