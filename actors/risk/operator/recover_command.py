"""`recover`: from a damaged, short or missing state folder back to trading. See docs/recover.md."""

import contextlib
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Final

import msgspec
import typer

from actors.risk.ledger.halt_causes import HaltCause
from actors.risk.ledger.history import read_history
from actors.risk.ledger.rows import order_row, position_row
from actors.risk.operator.requests import OperatorRequest
from actors.risk.orders.halts import Halt, new_halt
from actors.risk.recovery.lost_records import Ran
from runtime.cli.confirm import ConfirmFlag, confirm
from runtime.cli.output import (
    DEFAULT_CONFIG,
    ConfigOption,
    JsonFlag,
    local_time,
    print_json,
    print_line,
    print_table,
)
from runtime.core.config import RISK, Config
from runtime.core.disk import Disk, FolderDisk
from runtime.core.journal.reading import trading_days
from runtime.core.journal.salvage import RawRecord
from runtime.core.loader import load_config
from runtime.core.process.locks import ProcessLock
from runtime.model.base import Tagged
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError
from runtime.supervisor.state_folder import StateFolder

_LOCK_TIMEOUT_SECONDS: Final = 1.0  # for processes that were killed a moment ago


def recover(
    is_confirmed: ConfirmFlag = False,
    reason: Annotated[
        str, typer.Option(help="Why, for the journal. By default, what was found.")
    ] = "",
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Examine a damaged or lost state folder, and repair it. Exits 1 while it needs repair."""
    settings = load_config(config)
    state = Path(settings.state)
    disk = FolderDisk(state)
    is_running = any(lock.is_held_elsewhere() for lock in _locks(settings))
    if is_running and is_confirmed:
        raise _still_running(state)
    recovery = Recovery(settings, disk, time.time_ns(), is_running=is_running)
    report = recovery.report()
    if not as_json:
        _print_findings(report, state)
    can_ask = not as_json and sys.stdin is not None and sys.stdin.isatty()
    if recovery.folder.repairs and not is_running and (is_confirmed or can_ask):
        confirm(f"This {recovery.plan()}.", is_confirmed)
        with contextlib.ExitStack() as held:
            for lock in _locks(settings):
                if not lock.acquire(_LOCK_TIMEOUT_SECONDS):
                    raise _still_running(state)
                held.callback(lock.release)
            # The system may have run while the operator made up their mind.
            recovery = Recovery(settings, disk, time.time_ns())
            recovery.apply(reason)
        report = recovery.report()
    if as_json:
        print_json(report)
    else:
        for line in report["next"]:
            print_line(line)
    if recovery.folder.repairs and not report["repaired"]:
        raise typer.Exit(1)


class Recovery:
    def __init__(
        self, config: Config, disk: Disk, wall_ns: int, *, is_running: bool = False
    ) -> None:
        self.folder = StateFolder(config, disk, wall_ns, is_live=is_running)
        self._config, self._disk, self._is_running = config, disk, is_running
        self._risk = self.folder.journals.get(RISK)
        self._place = self.folder.free_place()
        self._is_applied = False

    def apply(self, reason: str = "") -> None:
        repairs = self.folder.repairs.values()
        if not repairs:
            return
        found = {repair.name: repair.fault for repair in repairs}
        reason = reason.encode(errors="replace").decode() or "the state folder needed repair"
        facts: list[Tagged] = [OperatorRequest("recover", {"reason": reason, "found": found})]
        facts += self._stranded_facts()
        detail = f"`bulkhead recover` rebuilt the journal of {', '.join(self.folder.doubted)}"
        facts += [new_halt(name, HaltCause.RECORDS_LOST, (detail,)) for name in self._to_halt()]
        self.folder.repair(facts)
        self._is_applied = True

    def plan(self) -> str:
        halting = f", and halts {', '.join(self._to_halt())} for review" if self._to_halt() else ""
        place = self._disk.describe(self._place)
        return f"keeps any damaged file in {place}, rebuilds the rest{halting}"

    def report(self) -> dict[str, Any]:
        folder, disk = self.folder, self.folder.repaired()
        day = max(trading_days(disk, RISK), default=None)
        history = read_history(disk, day, self._config.instruments)
        halts = _standing([self._risk.state, *self._risk.stranded] if self._risk else [])
        condition = "empty" if folder.is_empty else "damaged" if folder.repairs else "healthy"
        return {
            "state": condition,
            "running": self._is_running,
            "repaired": self._is_applied,
            "set_aside": self._disk.describe(self._place) if self._is_applied else None,
            "journals": [
                {
                    "actor": name,
                    "last_good": local_time(ns) if (ns := journal.state.wall_ns) else None,
                    "rebuilt": name in folder.doubted,
                }
                for name, journal in folder.journals.items()
            ],
            "damage": [
                {"file": each.name, "fault": each.fault, "loses_records": each.loses_records}
                for each in folder.repairs.values()
            ],
            "positions": [position_row(position) for position in history.positions],
            "open_orders": [order_row(one) for one in history.orders.values() if one.is_active],
            "halts": [f"{halt.name} is halted {halt.reason}" for halt in halts],
            "unknown": self._unknown(),
            "accounts_to_review": self._to_halt(),
            "next": self._next_steps(),
        }

    def _to_halt(self) -> list[str]:
        can_halt = self._risk and (self._risk.newest or RISK in self.folder.doubted)
        return list(self._config.venues) if can_halt and self.folder.doubted else []

    def _stranded_facts(self) -> list[Tagged]:
        """What is safe to keep from beyond a gap: halts, and whose order ids are whose."""
        stranded = self._risk.stranded if self._risk else []
        return [*_standing(stranded), *_facts(stranded, Ran)]

    def _unknown(self) -> list[str]:
        lines = []
        for repair in self.folder.repairs.values():
            if not repair.loses_records:
                continue
            folder, actor, _ = repair.name.split("/")
            journal = self.folder.journals.get(actor)
            if folder != "journal" or not journal:
                lines.append(f"The end of {repair.name}, so that run replays only in part.")
            elif journal.newest and journal.newest.name != repair.name:
                lines.append(f"Part of {repair.name}, so that day's lists may lack some entries.")
            else:
                wall_ns = journal.state.wall_ns
                when = f"after {local_time(wall_ns)}" if wall_ns else "so far"
                lines.append(f"What {actor} did {when}{self._at_stake(actor)}.")
        return lines

    def _at_stake(self, actor: str) -> str:
        if actor == RISK:
            return ": orders, fills, halts, adjustments, and the day's counts towards limits"
        if actor in self._config.venues:
            return ": the messages that it exchanged with the broker"
        return ": changes to its saved state" if actor in self._config.strategies else ""

    def _next_steps(self) -> list[str]:
        folder, sites = self.folder, self._config.failover is not None
        if not folder.repairs:
            if folder.is_empty and sites:
                return [
                    "Nothing was changed. After `bulkhead run` this site copies the leader's"
                    " journals. If it must lead without them, compare with the broker first."
                ]
            return ["Nothing needs repair, and nothing was changed."]
        if not self._is_applied:
            first = "`bulkhead stop`, then " if self._is_running else ""
            return [f"Nothing was changed. {first}`bulkhead recover --confirm` {self.plan()}."]
        steps = [f"Repaired. Any damaged file is kept in {self._disk.describe(self._place)}."]
        if self._config.host:
            return [*steps, "`bulkhead halt` at the supervisor, then start `bulkhead agent` here."]
        if sites:
            steps.append("If the other site leads, this one follows it and takes its journals.")
        if not self._to_halt():
            return [*steps, "Start the system with `bulkhead run`."]
        return [
            *steps,
            f"1. `bulkhead run`. It asks the broker what was missed, with"
            f" {', '.join(self._to_halt())} halted. Cancels work.",
            "2. Compare `bulkhead positions` and `bulkhead orders --open` with the broker's own.",
            "3. Mend any difference with `bulkhead adjust`, then `bulkhead resume`.",
        ]


def _facts(records: Iterable[RawRecord], fact_type: type[Tagged]) -> list[Any]:
    found = []
    for record in records:
        for raw in record.facts:
            with contextlib.suppress(msgspec.ValidationError):  # one of another type
                found.append(msgspec.msgpack.decode(raw, type=fact_type))
    return found


def _standing(records: Iterable[RawRecord]) -> list[Halt]:
    """The halts that these records make, and do not lift."""
    halts: dict[str, dict[str, Halt]] = {}
    for halt in _facts(records, Halt):
        if halt.reason:
            halts.setdefault(halt.name, {})[halt.cause] = halt
        else:
            halts.pop(halt.name, None)
    return [halt for by_cause in halts.values() for halt in by_cause.values()]


def _locks(config: Config) -> list[ProcessLock]:
    return [ProcessLock(Path(config.state), name) for name in (SUPERVISOR, *config.roles())]


def _still_running(state: Path) -> InputError:
    return InputError(f"{state}: the system is running, so it cannot be repaired; `bulkhead stop`")


def _print_findings(report: dict[str, Any], state: Path) -> None:
    if report["state"] == "empty":
        print_line(f"{state} is missing or holds no journal. Nothing is known of earlier trading.")
        return
    print_line(f"{state} is {report['state']}.")
    for each in report["damage"]:
        print_line(f"  {each['file']}: {each['fault']}")
    _print_rows("Journals", report["journals"], "actor last_good")
    _print_rows("Positions", report["positions"], "venue symbol quantity long short")
    columns = "id venue strategy symbol side quantity price filled state"
    _print_rows("Open orders", report["open_orders"], columns)
    for title, lines in (("Halts", report["halts"]), ("Unknown", report["unknown"])):
        print_line("")
        print_line(f"{title}:" if lines else f"{title}: none.")
        for line in lines:
            print_line(f"  {line}")
    print_line("")


def _print_rows(title: str, rows: list[dict[str, Any]], columns: str) -> None:
    print_line("")
    print_line(f"{title}:" if rows else f"{title}: none.")
    if rows:
        names = columns.split()
        print_table(names, ([row[name] for name in names] for row in rows))
