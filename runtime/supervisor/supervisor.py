"""The supervisor's process: hosts the conductor, the process tree and the control socket."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Final, cast

import msgspec

from runtime.core.actor import SECOND_NS
from runtime.core.config import RISK, Config
from runtime.core.disk import FolderDisk
from runtime.core.loading.plugins import actor_class_path
from runtime.core.process.host import ProcessHost
from runtime.core.process.launch import Launch
from runtime.core.process.locks import ProcessLock
from runtime.core.process.logs import JsonLog
from runtime.core.settings import suggest
from runtime.model.control import SUPERVISOR, Alert, Reply
from runtime.model.errors import InputError
from runtime.supervisor.conductor import Conductor
from runtime.supervisor.console import ConsoleKeeper
from runtime.supervisor.control import Answer, Command, ControlServer, Respond
from runtime.supervisor.failover.site import Site
from runtime.supervisor.hosts.remote import Hosts
from runtime.supervisor.reload import read_again
from runtime.supervisor.runs import RunNumbers
from runtime.supervisor.sockets import SocketFolder
from runtime.supervisor.status import Status
from runtime.supervisor.tree import ProcessTree, longest_stop_seconds

_LOCK_TIMEOUT_SECONDS: Final = 0.3  # for a supervisor that was killed a moment ago
_REQUEST_TIMEOUT_NS: Final = 8 * SECOND_NS  # under the client's, so its message names the actor
_SHOWN_EVENTS: Final = frozenset(
    {"system_started", "system_ready", "actor_restarted", "system_stopping", "system_stopped"}
    | {"site_leading", "site_following", "site_stepping_down", "site_stepped_down"}
)


def supervise(config: Config, show: Callable[[str], None], parent_pid: int | None = None) -> None:
    """Runs the system until it is stopped. `show` gets each line that the operator should see."""
    if sys.platform == "win32":
        raise InputError("the supervisor does not run on Windows; use `bulkhead agent` there")
    state = Path(config.state)
    lock = ProcessLock(state, SUPERVISOR)
    if not lock.acquire(_LOCK_TIMEOUT_SECONDS):
        raise InputError(
            f"{state}: another `bulkhead run` is already using this state folder;"
            " `bulkhead stop` ends it"
        )
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(lock.release)
        sockets = SocketFolder(config)
        sockets.create()
        cleanup.callback(sockets.remove)
        log = JsonLog(state, SUPERVISOR)
        cleanup.callback(log.close)
        host = ProcessHost(SUPERVISOR, config, sockets.inboxes())
        cleanup.callback(host.shut_down)
        _Supervisor(config, sockets, host, log, show, parent_pid).run(cleanup)


class _Supervisor:
    def __init__(
        self,
        config: Config,
        sockets: SocketFolder,
        host: ProcessHost,
        log: JsonLog,
        show: Callable[[str], None],
        parent_pid: int | None,
    ) -> None:
        self._config = config
        self._host = host
        self._log = log
        self._show = show
        self._parent_pid = parent_pid
        self._inboxes = sockets.inboxes()
        self._class_paths = {name: actor_class_path(config, name) for name in config.roles()}
        self._ready = False
        self._awaiting_stop: list[Respond] = []
        self._site: Site | None = None
        self._console_link = ""
        self._runs = runs = RunNumbers(FolderDisk(Path(config.state)))
        host.start(Conductor, runs.take(), self._on_log_entry)
        self._conductor = cast(Conductor, host.node.actor)
        self._conductor.on_alert = self._on_alert
        self._tree = ProcessTree(
            self._conductor, runs, self._launch, host.loop.post, Hosts(host).start
        )
        ControlServer(host.mailbox.context, sockets.control, host.loop, self._on_command)

    def run(self, cleanup: contextlib.ExitStack) -> None:
        self._open_console(cleanup)
        self._site = site = self._join_sites(cleanup)
        for number in _stop_signals():
            self._host.loop.on_signal(number, partial(self._tree.stop, number.name))
        self._host.loop.post(self._tree.start)
        if site:
            self._host.loop.post(site.review)
        try:
            while not self._tree.stopped or (site and site.led_epoch):
                self._host.turn(self._review)
        finally:
            self._tree.kill_all()
        for respond in self._awaiting_stop:
            respond(Answer(self._tree.stop_faults))
        if self._tree.error:
            raise self._tree.error

    def _open_console(self, cleanup: contextlib.ExitStack) -> None:
        settings = self._config.console
        if settings is None or not settings.enabled:
            return

        def warn(text: str) -> None:
            self._host.loop.post(partial(self._conductor.io.warn, "console_restarted", text))

        console = ConsoleKeeper(self._config, settings.listen, warn)
        cleanup.callback(console.close)
        self._console_link = console.link
        # Output that is not a terminal is probably a log, which the token must stay out of.
        hint = f"{console.address} (`bulkhead console` prints the link that opens it)"
        self._show(f"console: {console.link if sys.stdout.isatty() else hint}")

    def _join_sites(self, cleanup: contextlib.ExitStack) -> Site | None:
        if self._config.failover is None:
            return None
        from runtime.supervisor.failover.copier import JournalCopier
        from runtime.supervisor.failover.lease.etcd import EtcdLease

        def review() -> None:
            site.review()

        copier = cleanup.enter_context(contextlib.closing(JournalCopier(self._config)))
        lease = EtcdLease(self._config, partial(self._host.loop.post, review))
        cleanup.callback(lease.close)
        parts = (lease, self._tree, copier)
        site = Site(self._conductor, self._config.failover, parts, self._runs, time.monotonic_ns)
        return site

    def _is_ready(self) -> bool:
        return self._tree.ready and (self._site is None or self._site.is_ready)

    def _review(self) -> None:
        io, tree = self._conductor.io, self._tree
        was_ready, self._ready = self._ready, self._is_ready()
        if self._ready and not was_ready:
            tree.has_been_ready = True
            io.info("system_ready", "ready")
        if self._parent_pid and os.getppid() != self._parent_pid:
            tree.stop("the process that started it has gone")
        if tree.stopped and not (self._site and self._site.led_epoch):
            io.info("system_stopped", "stopped")

    def _launch(self, name: str, run: int) -> Launch:
        return Launch(
            name=name,
            run=run,
            class_path=self._class_paths[name],
            config=self._config,
            inboxes=self._inboxes,
            supervisor_pid=os.getpid(),
        )

    def _on_log_entry(self, entry: dict[str, Any]) -> None:
        self._log(entry)
        if entry["level"] != "info":
            self._show(f"{entry['level']}: {entry['text']}")
        elif entry["event"] in _SHOWN_EVENTS:
            self._show(entry["text"])

    def _on_alert(self, name: str, alert: Alert) -> None:
        if name != SUPERVISOR:  # our own were shown as they were logged
            self._show(f"{alert.level}: {name}: {alert.text or alert.event}")
        if self._tree.stopping and alert.event == "orders_left_open":
            self._tree.stop_faults.append(f"{name}: {alert.text}")

    def _on_command(self, command: Command, respond: Respond) -> None:
        if refusal := self._refusal(command.actor):
            respond(Answer(error=refusal))
        elif command.actor != SUPERVISOR:
            self._conductor.request(
                command.actor,
                command.action,
                command.arguments,
                lambda reply: respond(Answer(reply.result, reply.error)),
                _REQUEST_TIMEOUT_NS,
            )
        elif command.action == "status":
            respond(Answer(self._status()))
        elif command.action == "console":
            respond(Answer(self._console_link))
        elif command.action == "restart":
            name, skip_event = command.arguments.get("name"), command.arguments.get("skip_event")
            respond(self._restart(str(name), skip_event=bool(skip_event)))
        elif command.action == "move":
            respond(self._move(command.arguments))
        elif command.action == "reload":
            self._reload(respond)
        elif command.action == "switchover":
            self._switch_over(respond)
        elif command.action == "stop":
            self._conductor.note_action("stop")
            self._tree.stop("asked by the operator")
            self._awaiting_stop.append(respond)
        elif command.action == "longest_stop_seconds":
            respond(Answer(longest_stop_seconds(self._config)))
        else:
            respond(Answer(error=f"the supervisor cannot do {command.action!r}"))

    def _refusal(self, name: str) -> str:
        """Why an actor is out of reach at this site, if that is so."""
        child = self._tree.children.get(name)
        return self._site.describe() if self._site and child and child.retired else ""

    def _switch_over(self, respond: Respond) -> None:
        if self._site is None:
            respond(Answer(error=f"{self._config.file}: there is one site, and no [failover]"))
        else:
            self._site.switch_over(lambda successor, error: respond(Answer(successor, error)))

    def _restart(self, name: str, *, skip_event: bool) -> Answer:
        """Answers with the run that is being replaced."""
        children = self._tree.children
        if name not in children:
            hint = suggest(name, children) or f"; the actors are {', '.join(children)}"
            return Answer(error=f"{self._config.file}: there is no actor {name!r}{hint}")
        if self._tree.stopping:
            return Answer(error="the system is stopping")
        if refusal := self._refusal(name):
            return Answer(error=refusal)
        child = children[name]
        if skip_event and not (child.failed and child.failed_event):
            return Answer(error=f"{name} is not stopped by an event, so there is none to skip")
        old_run = child.run
        self._conductor.note_action("skip_event" if skip_event else "restart", name)
        self._tree.restart(child, skip_event=skip_event)
        return Answer(old_run)

    def _move(self, arguments: dict[str, Any]) -> Answer:
        name, centre = str(arguments.get("name")), str(arguments.get("centre"))
        try:
            return Answer(self._conductor.move(name, centre))
        except InputError as error:
            return Answer(error=str(error))

    def _reload(self, respond: Respond) -> None:
        try:
            config, needs_restart = read_again(self._config)
        except InputError as error:
            respond(Answer(error=str(error)))
            return

        def on_reply(reply: Reply) -> None:
            if reply.error:
                respond(Answer(error=f"{reply.error}; run `bulkhead reload` again"))
            else:
                respond(Answer({"changed": reply.result, "needs_restart": needs_restart}))

        # First, so that a risk actor that dies now comes back with the new limits.
        self._config = config
        self._conductor.note_action("reload")
        if self._refusal(RISK):
            self._tree.renew_spares()
            on_reply(Reply(0, ["the limits that this standby would lead with"]))
            return
        arguments = {"table": config.risk}
        self._conductor.request(RISK, "reload", arguments, on_reply, _REQUEST_TIMEOUT_NS)

    def _status(self) -> Status:
        status = Status(
            ready=self._is_ready(),
            pid=os.getpid(),
            actors=[child.status() for child in self._tree.children.values()],
            counters=dict(self._host.node.counters),
            alerts=list(self._conductor.alerts),
        )
        if (site := self._site) is None:
            return status
        return msgspec.structs.replace(
            status,
            site=site.name,
            role="leader" if site.led_epoch else "standby",
            leader=site.leader,
            epoch=site.led_epoch or site.view.epoch,
            lag_seconds=site.copier.lag_seconds,
            detail="; ".join(filter(None, (site.describe(), site.copier.error))),
        )


def _stop_signals() -> list[signal.Signals]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    return numbers
