"""The supervisor's side: a link to each host's agent, and the processes that run there."""

import contextlib
from collections.abc import Callable
from typing import Final

import msgspec
import zmq

from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.process.host import ProcessHost
from runtime.core.process.launch import Cause, Exit, Launch
from runtime.core.process.loop import READ
from runtime.core.process.routes import Routes
from runtime.supervisor.hosts.messages import Call, Roll, Wanted, Wish, layout_of
from runtime.supervisor.process import ActorProcess, Process

_CALL_INTERVAL_NS: Final = 100 * MILLISECOND_NS
_MAX_QUEUED_CALLS: Final = 16


class Hosts:
    """Starts each actor on the machine that the config names. Use it within a turn."""

    def __init__(self, here: ProcessHost) -> None:
        self._here = here
        self._links: dict[str, _AgentLink] = {}

    def start(self, launch: Launch, on_exit: Callable[[Exit], None]) -> Process:
        host, routes = launch.config.host_of(launch.name), self._here.mailbox.routes
        if not (host and routes):
            return ActorProcess(launch, on_exit)
        if host not in self._links:
            self._links[host] = _AgentLink(host, routes, self._here)
        return self._links[host].start(launch, on_exit)


class _RemoteProcess:
    def __init__(self, link: "_AgentLink", launch: Launch, on_exit: Callable[[Exit], None]) -> None:
        self._link = link
        self.wanted = Wanted(launch.name, launch.run, Wish.RUN, launch.skip_event)
        self.on_exit = on_exit
        self.asked = False  # the agent may have started it
        self.pid: int | None = None
        self.used_bytes = 0

    def memory_bytes(self) -> int:
        return self.used_bytes

    def ask_to_stop(self) -> None:
        if self.wanted.wish is Wish.RUN:
            self._link.wish(self, Wish.STOP)

    def kill(self) -> None:
        self._link.wish(self, Wish.KILL)

    def join(self, timeout_seconds: float) -> None:
        """Nothing to wait for here: without our calls it ends by itself."""


class _AgentLink:
    def __init__(self, host: str, routes: Routes, here: ProcessHost) -> None:
        self._host = host
        self._routes = routes
        self._here = here
        self._io = here.node
        self._layout = layout_of(routes.config)
        self._timeout_ns = int(routes.config.supervisor.heartbeat_timeout_seconds * SECOND_NS)
        self._processes: dict[int, _RemoteProcess] = {}
        self._roll: Roll | None = None  # while the link is up
        self._warned = False
        self._dial()
        self._tick()

    def start(self, launch: Launch, on_exit: Callable[[Exit], None]) -> _RemoteProcess:
        process = self._processes[launch.run] = _RemoteProcess(self, launch, on_exit)
        self._call()
        return process

    def wish(self, process: _RemoteProcess, wish: Wish) -> None:
        process.wanted = msgspec.structs.replace(process.wanted, wish=wish)
        if process.asked:
            self._call()
        else:
            self._end(process.wanted.run, Exit(Cause.STOPPED, "never started"))

    def _dial(self) -> None:
        self._socket = self._here.mailbox.context.socket(zmq.DEALER)
        self._socket.linger, self._socket.sndhwm = 0, _MAX_QUEUED_CALLS
        self._routes.connect_to_agent(self._socket, self._host)
        self._here.loop.watch(self._socket, READ, self._read)
        self._heard_ns = self._io.now_ns

    def _tick(self) -> None:
        if self._io.now_ns - self._heard_ns > self._timeout_ns:
            self._lose()
        self._call()
        self._io.set_timer(("call", self._host), _CALL_INTERVAL_NS, self._tick)

    def _lose(self) -> None:
        """By now every actor there has ended, since its time ran from a roll that we had heard."""
        host = self._host
        if not self._warned:
            address = self._routes.config.hosts[host].address
            text = (
                f"host {host} does not answer at {address};"
                f" is `bulkhead agent --host {host}` running there, with the same public keys?"
            )
            self._io.warn("host_unreachable", text, host=host)
        self._roll, self._warned = None, True
        self._end_all(f"the link to host {host} was lost")
        # A half-open or refused connection would never mend by itself.
        self._here.loop.forget(self._socket)
        self._socket.close()
        self._dial()

    def _call(self) -> None:
        roll = self._roll
        processes = list(self._processes.values()) if roll else []
        for process in processes:
            process.asked = True
        call = Call(
            site=self._routes.config.site,
            layout=self._layout,
            boot=roll.boot if roll else "",
            echo_ns=roll.sent_ns if roll else 0,
            alive_for_ns=self._timeout_ns,
            wanted=[process.wanted for process in processes],
        )
        with contextlib.suppress(zmq.Again):
            self._socket.send(msgspec.msgpack.encode(call), zmq.DONTWAIT)

    def _read(self) -> None:
        try:
            roll = msgspec.msgpack.decode(self._socket.recv(zmq.DONTWAIT), type=Roll)
        except zmq.Again:
            return
        except msgspec.DecodeError:
            self._io.count("frames_unreadable")
            return
        is_new = self._roll is None or self._roll.boot != roll.boot
        self._roll, self._heard_ns, self._warned = roll, self._io.now_ns, False
        if is_new:
            self._end_all(f"the agent of host {self._host} was restarted")
            self._io.info("host_reached", f"reached host {self._host}", host=self._host)
            self._call()
        for run, usage in roll.running.items():
            if process := self._processes.get(run):
                process.pid, process.used_bytes = usage.pid, usage.memory_bytes
        for run, ending in roll.ended.items():
            self._end(run, ending)

    def _end_all(self, reason: str) -> None:
        for run in [run for run, process in self._processes.items() if process.asked]:
            self._end(run, Exit(Cause.CRASH, reason))

    def _end(self, run: int, ending: Exit) -> None:
        if process := self._processes.pop(run, None):
            process.on_exit(ending)
