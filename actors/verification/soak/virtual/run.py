"""A soak on the virtual host. The same seed gives the same outcome."""

import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Final

import orjson

from actors.verification.checker.evidence import LogEntry, gather
from actors.verification.soak import verdict
from actors.verification.soak.operator import VISIT_SECONDS, Operator, Row
from actors.verification.soak.outcome import Outcome, Soak
from actors.verification.soak.plan import Fault
from actors.verification.soak.project import VENUES, write_project
from actors.verification.soak.virtual.injector import VirtualInjector
from actors.verification.two_sites.sites import VENUE
from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.disk import FolderDisk
from runtime.core.virtual.host import VirtualHost
from runtime.model.control import SUPERVISOR, Reply

# No hop takes longer than a few of the host's latencies, so anything later was sent late.
TRANSIT_NS: Final = 10 * MILLISECOND_NS

_STEP_SECONDS: Final = 0.05
_NO_ETCD: Final = ("http://127.0.0.1:2379",)  # never dialled


def run(soak: Soak, folder: Path, faults: Sequence[Fault] | None = None) -> Outcome:
    """`faults` replaces the seed's own. After a violation, the folder gets journals and logs."""
    project = write_project(folder, soak, _NO_ETCD if soak.sites > 1 else ())
    injector = VirtualInjector(project, soak.seed)
    watch, crashes = _Watch(injector), []
    if VENUES[soak.venue].needs_operator:
        watch.attend()
    try:
        watch.trade(soak.seconds, project.faults if faults is None else faults)
    except Exception as error:  # of an actor, which this host does not catch
        place = traceback.extract_tb(error.__traceback__)[-1]
        crashes.append(f"crash: {error!r} at {Path(place.filename).name}:{place.lineno}")
        (folder / "crash.txt").write_text(traceback.format_exc(), "utf-8")
    watch.look()
    leader = injector.sites[watch.last_leader]
    evidence = gather(
        leader.config,
        leader.disk,
        watch.log,
        world=injector.world.disk,
        others=[site.disk for site in injector.sites.values() if site is not leader],
        jumps=verdict.jumps(injector.injected),
        lease_ends=watch.lease_ends,
    )
    outcome = verdict.conclude(
        soak,
        leader.config,
        evidence,
        watch.started_wall_ns,
        injector.injected,
        transit_ns=TRANSIT_NS,
    )
    outcome.settlements = watch.operator.settlements
    outcome.violations = crashes or outcome.violations  # a crash leaves the run in mid-flight
    if outcome.violations:
        for host in (injector.world, *injector.sites.values()):
            _save(host)
        (folder / "log.jsonl").write_bytes(b"\n".join(orjson.dumps(e, str) for e in evidence.log))
        (folder / "faults.txt").write_text("\n".join(map(repr, injector.injected)), "utf-8")
    return outcome


class _Watch:
    """Runs the clock in steps, and keeps what the hosts would forget."""

    def __init__(self, injector: VirtualInjector) -> None:
        self.log: list[LogEntry] = []
        self.lease_ends: dict[int, int] = {}
        self.last_leader = next(iter(injector.sites))
        self.started_wall_ns = injector.wall_ns
        self.operator = Operator(injector.world.disk, self._query)
        self._is_attended = False
        self._injector = injector

    def attend(self) -> None:
        self._is_attended = True
        self.operator.visit()
        self._injector.world.after(int(VISIT_SECONDS * SECOND_NS), self.attend)

    def trade(self, seconds: float, faults: Sequence[Fault]) -> None:
        injector = self._injector
        self._await_order()
        self.started_wall_ns = injector.begin()
        for fault in faults:
            injector.world.after(int(fault.at * SECOND_NS), partial(injector.strike, fault))
        for _ in range(round(seconds / _STEP_SECONDS) + 1):
            self._step()
        while injector.wall_ns <= injector.calm_wall_ns + TRANSIT_NS:
            self._step()
        self._await_order()
        injector.ask("close")
        self._await_rest()

    def look(self) -> None:
        injector = self._injector
        for name, site in injector.sites.items():
            self.log += ({**entry, "origin": name} for entry in site.log)
            site.log.clear()
        self.last_leader = injector.leader if injector.leader is not None else self.last_leader
        if injector.pair:
            etcd = injector.pair.etcd
            if etcd.seat.holder and etcd.seat.grant in etcd.expiries_ns:
                left_ns = etcd.expiries_ns[etcd.seat.grant] - injector.world.now_ns
                self.lease_ends[etcd.seat.epoch] = injector.wall_ns + left_ns

    def _query(self, arguments: dict[str, Any], take: Callable[[list[Row]], None]) -> None:
        def answered(reply: Reply) -> None:
            if not reply.error:
                take(reply.result)

        if (name := self._injector.leader) is not None:
            site = self._injector.sites[name]
            site.deliver(
                SUPERVISOR, 0, lambda: site.conductor.request(VENUE, "query", arguments, answered)
            )

    def _step(self) -> None:
        self._injector.world.run_for(_STEP_SECONDS)
        self.look()

    def _await_order(self) -> None:
        """Until the exchange accepts another, with all in good health, or it is clear it won't."""
        injector, before = self._injector, None
        for _ in range(int(verdict.RESUME_SECONDS / _STEP_SECONDS)):
            self._step()
            if not injector.is_healthy:
                before = None
            elif before is None:
                before = injector.accepted
            elif injector.accepted > before:
                return

    def _await_rest(self) -> None:
        """The strategies stop, and the last reports come in."""
        injector = self._injector
        leader = injector.sites[self.last_leader]
        for name in leader.config.strategies:
            leader.stop(name)
        self.operator.is_waiting = self._is_attended  # until its next visit says otherwise
        for _ in range(int(verdict.RESUME_SECONDS / _STEP_SECONDS)):
            self._step()
            if not self.operator.is_waiting:
                break
        for _ in range(4):
            self._step()


def _save(host: VirtualHost) -> None:
    folder = FolderDisk(Path(host.config.state))
    for name, content in VirtualInjector.disk_of(host).files.items():
        folder.create(name, bytes(content))
