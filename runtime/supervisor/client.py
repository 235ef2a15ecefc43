"""Talks to a running supervisor, or starts one."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Final

import msgspec
import zmq

from runtime.core.config import Config
from runtime.core.loader import SITE_VARIABLE, load_config, locate
from runtime.core.process.locks import ProcessLock
from runtime.model.control import SUPERVISOR
from runtime.model.errors import BulkheadError, InputError
from runtime.supervisor.control import Answer, Command
from runtime.supervisor.sockets import SocketFolder
from runtime.supervisor.status import ActorState, Status
from runtime.supervisor.tree import longest_stop_seconds

_ANSWER_TIMEOUT_SECONDS: Final = 10.0
_POLL_SECONDS: Final = 0.02


class ControlError(BulkheadError):
    """The supervisor or an actor refused a command, or did not answer."""


class NotRunningError(ControlError):
    pass


class Client:
    """Commands for the running system of a config.

    Each raises NotRunningError if there is none, and ControlError for a refusal or no answer.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self._sockets = SocketFolder(config)
        self._lock = ProcessLock(Path(config.state), SUPERVISOR)

    @classmethod
    def at(cls, path: Path) -> "Client":
        """A client for the config file at `path`.

        Raises InputError if it is invalid, unless the system is running: a half-edited config must
        not keep the operator from it.
        """
        try:
            return cls(load_config(path))
        except InputError:
            client = cls(locate(path))
            if client.is_running():
                return client
            raise

    def is_running(self) -> bool:
        """Whether a supervisor holds this config's state folder."""
        return self._lock.is_held_elsewhere()

    def status(self) -> Status:
        """The state of the system and of each actor. Raises ControlError without an answer."""
        return msgspec.convert(self.request(SUPERVISOR, "status"), Status)

    def request(self, actor: str, action: str, /, **arguments: Any) -> Any:
        """The actor's result, as plain data. Raises ControlError with its refusal."""
        return self._ask(Command(actor, action, arguments), _ANSWER_TIMEOUT_SECONDS)

    def _ask(self, command: Command, timeout_seconds: float) -> Any:
        try:
            body = msgspec.msgpack.encode(command)
        except UnicodeEncodeError as error:
            raise InputError(
                f"{error.object!r}: not UTF-8; check the terminal's encoding"
            ) from None
        deadline = time.monotonic() + timeout_seconds

        def check_alive() -> None:
            if not self.is_running():
                raise NotRunningError(
                    f"{self.config.file}: not running; start it with `bulkhead run`"
                )
            if time.monotonic() > deadline:
                raise ControlError(
                    f"{self.config.file}: the supervisor did not answer {command.action!r} in time"
                )

        check_alive()
        while not self._sockets.path.exists():  # the supervisor is only just starting
            time.sleep(_POLL_SECONDS)
            check_alive()
        self._sockets.check()
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance()
        with context.socket(zmq.REQ) as socket:
            socket.linger, socket.reconnect_ivl = 0, 10
            socket.connect(self._sockets.control)
            socket.send(body)
            while not socket.poll(200):
                # The answer to a stop comes just as the supervisor ends.
                if self.is_running() or not socket.poll(200):
                    check_alive()
            answer = msgspec.msgpack.decode(socket.recv(), type=Answer)
        if answer.error:
            raise ControlError(answer.error)
        return answer.result

    def wait_until(
        self, condition: Callable[[Status], object], timeout_seconds: float = 30
    ) -> Status:
        """The first status that meets the condition. Raises ControlError if none does in time."""
        deadline = time.monotonic() + timeout_seconds
        while not condition(status := self.status()):
            if time.monotonic() > deadline:
                waited = f"gave up waiting after {timeout_seconds:g} s"
                raise ControlError(f"{self.config.file}: {waited}; {_not_ready(status)}")
            time.sleep(_POLL_SECONDS)
        return status

    def switch_over(self) -> str:
        """Returns the successor, once it has every byte and the lease is released to it."""
        timeout_seconds = self.request(SUPERVISOR, "longest_stop_seconds")
        return str(self._ask(Command(SUPERVISOR, "switchover"), timeout_seconds))

    def stop(self) -> list[str]:
        """Stops the system in order. Once every process has gone, returns what went wrong."""
        timeout_seconds = self.request(SUPERVISOR, "longest_stop_seconds")
        deadline = time.monotonic() + timeout_seconds
        try:
            faults: list[str] = self._ask(Command(SUPERVISOR, "stop"), timeout_seconds)
        except NotRunningError:
            return ["the supervisor ended without an answer, so orders may still be open"]
        while self.is_running():
            if time.monotonic() > deadline:
                raise ControlError(
                    f"{self.config.file}: still stopping after {timeout_seconds:g} s"
                )
            time.sleep(_POLL_SECONDS)
        return faults


@contextlib.contextmanager
def launch(
    config_path: str | os.PathLike[str], *, ready: bool = True, site: str | None = None
) -> Iterator[Client]:
    """Runs `bulkhead run` as a child until the block ends, and gives a Client for it.

    Waits until the system is ready or, with `ready=False`, only until the supervisor answers.
    `site` is as for load_config. Raises InputError for a config that cannot be read, and
    ControlError if the system fails or is not ready in time.
    """
    client = Client(load_config(Path(config_path), site))
    command = [sys.executable, "-P", "-m", "runtime.cli", "run", "--config", client.config.file]
    command += ["--parent", str(os.getpid())]
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            command,
            env={**os.environ, SITE_VARIABLE: client.config.site},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        try:
            if not _wait_for_start(client, process, ready):
                errors.seek(max(0, errors.seek(0, os.SEEK_END) - 4000))
                said = errors.read().decode(errors="replace").strip().removeprefix("error: ")
                raise ControlError(said or f"`bulkhead run` exited with code {process.returncode}")
            yield client
        finally:
            _end(client, process)


def _wait_for_start(client: Client, process: subprocess.Popen[bytes], ready: bool) -> bool:
    """False if the process ended first."""
    timeout_seconds = client.config.supervisor.start_timeout_seconds
    deadline = time.monotonic() + timeout_seconds
    waiting_for = "the supervisor does not answer"
    while process.poll() is None:
        with contextlib.suppress(NotRunningError):
            status = client.status()
            if status.pid == process.pid:  # not another system on the same state folder
                if status.ready or not ready:
                    return True
                waiting_for = _not_ready(status)
                if any(actor.state is ActorState.FAILED for actor in status.actors):
                    raise ControlError(f"{client.config.file}: {waiting_for}")
        if time.monotonic() > deadline:
            waited = f"not ready after {timeout_seconds:g} s"
            raise ControlError(f"{client.config.file}: {waited}; {waiting_for}")
        time.sleep(_POLL_SECONDS)
    return False


def _end(client: Client, process: subprocess.Popen[bytes]) -> None:
    try:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(longest_stop_seconds(client.config))
    finally:
        process.kill()
        process.wait()


def _not_ready(status: Status) -> str:
    waiting = [
        f"{actor.name} is {actor.state}" + (f" ({actor.detail})" if actor.detail else "")
        for actor in status.actors
        if actor.state not in (ActorState.READY, ActorState.STANDBY)
    ]
    return ", ".join(waiting) or status.detail or "every actor is ready"
