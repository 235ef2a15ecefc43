"""The agent: starts and ends one host's actors at a supervisor's word. It has no policy."""

import contextlib
import os
import signal
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Final

import msgspec
import zmq
from msgspec.structs import replace

from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import Config
from runtime.core.loading.plugins import actor_class_path
from runtime.core.process.launch import Cause, Exit, Launch, Leash
from runtime.core.process.locks import ProcessLock
from runtime.core.process.logs import JsonLog
from runtime.core.process.loop import READ, Loop
from runtime.core.process.routes import Routes
from runtime.model.errors import InputError
from runtime.supervisor.hosts.messages import (
    MAX_MESSAGE_BYTES,
    Call,
    Roll,
    Usage,
    Wanted,
    Wish,
    layout_of,
)
from runtime.supervisor.process import ActorProcess

_AGENT: Final = "host.agent"  # no actor's name has a dot
_SILENCE: Final = "its supervisor fell silent"
_LOCK_TIMEOUT_SECONDS: Final = 0.3
_CHECK_INTERVAL_NS: Final = 50 * MILLISECOND_NS


def serve(config: Config, show: Callable[[str], None]) -> None:
    """Serves `config.host` until Ctrl-C or SIGTERM. `show` gets lines for the operator."""
    routes, state = Routes(config), Path(config.state)
    lock = ProcessLock(state, _AGENT)
    if not lock.acquire(_LOCK_TIMEOUT_SECONDS):
        raise InputError(f"{state}: another `bulkhead agent` is already using this state folder")
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    with contextlib.closing(Loop()) as loop, contextlib.closing(JsonLog(state, _AGENT)) as log:
        try:
            _Agent(routes, context.socket(zmq.ROUTER), loop, log, show).run()
        finally:
            context.destroy(linger=100)
            lock.release()


@dataclass
class _Running:
    site: str
    wanted: Wanted
    process: ActorProcess
    leash: Leash
    kill_reason: str = ""


@dataclass
class _Caller:
    """One site's supervisor."""

    route: bytes
    ended: dict[int, Exit]  # until it stops naming the run
    last_runs: dict[str, int]


class _Agent:
    def __init__(
        self,
        routes: Routes,
        router: zmq.Socket[bytes],
        loop: Loop,
        log: JsonLog,
        show: Callable[[str], None],
    ) -> None:
        config = self._config = routes.config
        self._router, self._loop, self._log, self._show = router, loop, log, show
        self._class_paths = {
            name: actor_class_path(config, name) for name in config.actors_on(config.host)
        }
        self._layout = layout_of(config)
        self._boot = uuid.uuid4().hex
        self._running: dict[str, _Running] = {}
        self._callers = {site: _Caller(b"", {}, {}) for site in config.sites or [""]}
        self._stop_by_ns: int | None = None
        router.maxmsgsize = MAX_MESSAGE_BYTES
        routes.bind_agent(router, lambda text: loop.post(partial(self._warn, "key_refused", text)))
        loop.watch(router, READ, self._read)

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            self._loop.on_signal(number, self._stop)
        address = self._config.hosts[self._config.host].address
        self._note("agent_started", f"listening on {address} for {', '.join(self._class_paths)}")
        try:
            while self._stop_by_ns is None or self._running:
                for callback in self._loop.wait(_CHECK_INTERVAL_NS):
                    callback()
                self._enforce_deadlines()
        finally:
            for running in self._running.values():
                running.process.kill()
        self._note("agent_stopped", "stopped")

    def _stop(self) -> None:
        if self._stop_by_ns is None:
            seconds = self._config.supervisor.stop_timeout_seconds + 1
            self._stop_by_ns = time.monotonic_ns() + int(seconds * SECOND_NS)
            for running in self._running.values():
                self._pull(running, replace(running.leash, stop=True))

    def _enforce_deadlines(self) -> None:
        """An actor watches its leash too, but cannot while it is frozen or in native code."""
        now_ns = time.monotonic_ns()
        for running in self._running.values():
            if now_ns >= running.leash.until_ns:
                self._kill(running, _SILENCE)
            elif self._stop_by_ns and now_ns >= self._stop_by_ns:
                self._kill(running, "its agent was stopped")

    def _read(self) -> None:
        try:
            route, *_, body = self._router.recv_multipart(zmq.DONTWAIT)
            call = msgspec.msgpack.decode(body, type=Call)
        except zmq.Again:
            return
        except msgspec.DecodeError as error:
            self._warn("call_unreadable", f"does the supervisor run another version? {error}")
            return
        if call.site not in self._callers:
            self._warn("call_unreadable", f"this config has no site {call.site!r}")
            return
        self._callers[call.site].route = route
        leash = Leash(call.echo_ns + call.alive_for_ns)
        # A call that was long on its way may be from a supervisor that has given us up.
        if call.boot == self._boot and time.monotonic_ns() < leash.until_ns:
            self._follow(call, leash)
        self._answer(call.site)

    def _follow(self, call: Call, leash: Leash) -> None:
        caller, runs = self._callers[call.site], {wanted.run for wanted in call.wanted}
        caller.ended = {run: ending for run, ending in caller.ended.items() if run in runs}
        for running in self._running.values():
            if running.site == call.site and running.wanted.run not in runs:
                self._kill(running, "its supervisor no longer wants it")
        for wanted in call.wanted:
            held = self._running.get(wanted.name)
            if held and (held.site, held.wanted.run) == (call.site, wanted.run):
                if wanted.wish is Wish.KILL:
                    self._kill(held, "killed at its supervisor's word")
                else:
                    stop = held.leash.stop or wanted.wish is Wish.STOP
                    self._pull(held, replace(leash, stop=stop))
            elif wanted.run in caller.ended:
                continue
            elif refusal := self._refusal(call, wanted, held):
                caller.ended[wanted.run] = refusal
                self._warn("start_refused", f"{wanted.name}: {refusal.text}")
            elif held:  # a later call starts the new one
                self._kill(held, "a later run takes its place")
            elif self._stop_by_ns is None:
                self._start(call.site, wanted, leash)

    def _refusal(self, call: Call, wanted: Wanted, held: _Running | None) -> Exit | None:
        config = self._config
        if call.layout != self._layout or wanted.name not in self._class_paths:
            cause = "its actors, their hosts or their symbols differ from the supervisor's"
            return Exit(Cause.INPUT, f"host {config.host}: {config.file}: {cause}")
        is_outranked = held and wanted.run < held.wanted.run  # a run number begins with its epoch
        if is_outranked or wanted.run <= self._callers[call.site].last_runs.get(wanted.name, 0):
            return Exit(Cause.CRASH, f"host {config.host} has started a later run")
        if wanted.wish is not Wish.RUN:
            return Exit(Cause.STOPPED, "never started")
        return None

    def _start(self, site: str, wanted: Wanted, leash: Leash) -> None:
        name, caller = wanted.name, self._callers[site]
        caller.last_runs[name] = wanted.run
        launch = Launch(
            name=name,
            run=wanted.run,
            class_path=self._class_paths[name],
            config=replace(self._config, site=site),
            inboxes={},
            supervisor_pid=os.getpid(),
            leash=leash,
            skip_event=wanted.skip_event,
        )
        try:
            process = ActorProcess(
                launch, lambda ending: self._loop.post(partial(self._on_exit, name, ending))
            )
        except OSError as error:
            caller.ended[wanted.run] = Exit(Cause.CRASH, f"cannot start: {error.strerror}")
            return
        self._running[name] = _Running(site, wanted, process, leash)
        self._note("actor_started", f"started {name}", name=name, pid=process.pid, run=wanted.run)

    def _pull(self, running: _Running, leash: Leash) -> None:
        running.leash = leash
        running.process.renew(leash)

    def _kill(self, running: _Running, reason: str) -> None:
        if not running.kill_reason:
            running.kill_reason = reason
            running.process.kill()

    def _on_exit(self, name: str, ending: Exit) -> None:
        running = self._running.pop(name)
        has_expired = time.monotonic_ns() >= running.leash.until_ns
        text = running.kill_reason or (_SILENCE if has_expired else ending.text)
        self._note("actor_ended", f"{name} ended: {text}", name=name, run=running.wanted.run)
        ending = Exit(ending.cause, f"host {self._config.host}: {text}", ending.event)
        self._callers[running.site].ended[running.wanted.run] = ending
        self._answer(running.site)

    def _answer(self, site: str) -> None:
        caller = self._callers[site]
        running = {
            each.wanted.run: Usage(each.process.pid, each.process.memory_bytes())
            for each in self._running.values()
            if each.site == site
        }
        now_ns = time.monotonic_ns()
        roll = Roll(boot=self._boot, sent_ns=now_ns, running=running, ended=caller.ended)
        self._router.send_multipart([caller.route, msgspec.msgpack.encode(roll)])

    def _warn(self, event: str, text: str) -> None:
        self._note(event, text, "warning")

    def _note(self, event: str, text: str, level: str = "info", **fields: object) -> None:
        head = {"wall_ns": time.time_ns(), "level": level, "actor": _AGENT, "event": event}
        self._log({**head, "text": text, **fields})
        self._show(text if level == "info" else f"{level}: {text}")
