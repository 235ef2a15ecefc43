"""Keeps the web console's process alive. It is no actor, and nothing waits for it."""

import contextlib
import queue
import re
import secrets
import socket
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Final

import msgspec
import psutil

from runtime.core.config import Config, port_of
from runtime.core.process.launch import LAUNCH_SIZE
from runtime.core.secrets import read_secret
from runtime.model.errors import InputError

# On the console's standard output: the number of the last alert that the webhook has taken.
HEARTBEAT: Final = struct.Struct("<Q")
HEARTBEAT_SECONDS: Final = 0.25

_NICENESS: Final = 5
_FIRST_PAUSE_SECONDS: Final = 0.2
_MAX_PAUSE_SECONDS: Final = 30.0


class ConsoleLaunch(msgspec.Struct, frozen=True):
    """Arrives on the process's standard input, which stays open while the supervisor lives."""

    config: Config
    token: str
    listener: int  # a descriptor
    posted: int  # the last alert that the webhook took from an earlier process


def configured_token(config: Config) -> str:
    """Empty if there is none. Raises InputError, also for an address that cannot be right."""
    settings, place = config.console, f"{config.file}: [console]"
    if settings is None or not settings.enabled:
        return ""
    if port_of(settings.listen) is None:
        raise InputError(f'{place}: listen should read "host:port"')
    token = read_secret(settings.token, config.folder, f"{place} token")
    if settings.token and not re.fullmatch(r"[!-~]{16,256}", token):
        raise InputError(f"{place}: a token is 16 to 256 ASCII characters, without spaces")
    return token


class ConsoleKeeper:
    """Holds what outlives a restart of the console: the port, the token and the webhook's place."""

    def __init__(self, config: Config, listen: str, warn: Callable[[str], None]) -> None:
        """`warn` is called on another thread."""
        self._config, self._warn = config, warn
        configured = configured_token(config)
        self._token = configured or secrets.token_urlsafe(24)
        host = listen.rpartition(":")[0]
        family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
        try:
            where = (host.strip("[]"), port_of(listen))
            self._listener = socket.create_server(where, family=family)
        except OSError as error:
            cause = f"cannot listen on {listen}: {error.strerror}"
            raise InputError(f"{config.file}: [console]: {cause}") from None
        host = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host)
        self.address = f"http://{host}:{self._listener.getsockname()[1]}/"
        self.link = self.address if configured else f"{self.address}#{self._token}"
        self._process: subprocess.Popen[bytes] | None = None
        self._posted = 0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._process:
            self._process.kill()
        self._thread.join(2)
        self._listener.close()

    def _keep(self) -> None:
        pause_seconds = _FIRST_PAUSE_SECONDS
        while True:
            started = time.monotonic()
            try:
                ending = self._run()
            except OSError as error:
                ending = f"failed: {error.strerror}"
            if time.monotonic() - started > _MAX_PAUSE_SECONDS:
                pause_seconds = _FIRST_PAUSE_SECONDS
            if self._closed.wait(pause_seconds):
                return
            self._warn(f"the console {ending}; starting it again")
            pause_seconds = min(2 * pause_seconds, _MAX_PAUSE_SECONDS)

    def _run(self) -> str:
        """Says how the process ended."""
        command = [sys.executable, "-P", "-m", "runtime.console"]
        pipe, listener = subprocess.PIPE, self._listener.fileno()
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, pass_fds=[listener], process_group=0
        )
        with contextlib.suppress(psutil.Error):
            psutil.Process(process.pid).nice(psutil.Process().nice() + _NICENESS)
        self._process = process
        if self._closed.is_set():
            process.kill()
        launch = ConsoleLaunch(self._config, self._token, listener, self._posted)
        heard: queue.SimpleQueue[bool] = queue.SimpleQueue()
        talker = threading.Thread(target=self._talk, args=(process, launch, heard), daemon=True)
        with process:
            talker.start()
            if fault := self._watch(heard):
                process.kill()
            talker.join()
        return fault or f"ended with code {process.returncode}"

    def _talk(
        self,
        process: subprocess.Popen[bytes],
        launch: ConsoleLaunch,
        heard: queue.SimpleQueue[bool],
    ) -> None:
        """Puts True for each heartbeat, and False at the end. A frozen console blocks it."""
        body = msgspec.msgpack.encode(launch)
        with contextlib.suppress(OSError):  # it died before reading
            if process.stdin and process.stdout:
                process.stdin.write(LAUNCH_SIZE.pack(len(body)) + body)
                process.stdin.flush()
                while len(beat := process.stdout.read(HEARTBEAT.size)) == HEARTBEAT.size:
                    self._posted = max(self._posted, *HEARTBEAT.unpack(beat))
                    heard.put(True)
        heard.put(False)

    def _watch(self, heard: queue.SimpleQueue[bool]) -> str:
        """Returns once the process has ended, or else with why it must be killed."""
        settings = self._config.supervisor
        seconds, fault = settings.start_timeout_seconds, "was still starting after"
        silent_seconds = 0.0  # adds up waits, so that time in which we were frozen does not count
        while silent_seconds <= seconds:
            try:
                if not heard.get(timeout=HEARTBEAT_SECONDS):
                    return ""
            except queue.Empty:
                silent_seconds += HEARTBEAT_SECONDS
            else:
                seconds, fault = settings.heartbeat_timeout_seconds, "hung, with no heartbeat for"
                silent_seconds = 0
        return f"{fault} {seconds:g} s"
