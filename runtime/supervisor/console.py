"""Keeps the web console's process alive. It is no actor, and nothing waits for it."""

import contextlib
import re
import secrets
import socket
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

_NICENESS: Final = 5
_FIRST_PAUSE_SECONDS: Final = 0.2
_MAX_PAUSE_SECONDS: Final = 30.0


class ConsoleLaunch(msgspec.Struct, frozen=True):
    """Arrives on the process's standard input, which stays open while the supervisor lives."""

    config: Config
    token: str
    listener: int | bytes  # a descriptor or, on Windows, a shared socket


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
    """Holds the port and the token, so that an open page outlives a restart of the console."""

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
                ending = f"ended with code {self._run()}"
            except OSError as error:
                ending = f"failed: {error.strerror}"
            if time.monotonic() - started > _MAX_PAUSE_SECONDS:
                pause_seconds = _FIRST_PAUSE_SECONDS
            if self._closed.wait(pause_seconds):
                return
            self._warn(f"the console {ending}; starting it again")
            pause_seconds = min(2 * pause_seconds, _MAX_PAUSE_SECONDS)

    def _run(self) -> int:
        command = [sys.executable, "-P", "-m", "runtime.console"]
        listener: int | bytes
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
            process = subprocess.Popen(command, stdin=subprocess.PIPE, creationflags=flags)
            listener = self._listener.share(process.pid)
        else:
            listener = self._listener.fileno()
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, pass_fds=[listener], process_group=0
            )
            with contextlib.suppress(psutil.Error):
                psutil.Process(process.pid).nice(psutil.Process().nice() + _NICENESS)
        self._process = process
        with process:
            if self._closed.is_set():
                process.kill()
            elif process.stdin:
                launch = ConsoleLaunch(self._config, self._token, listener)
                body = msgspec.msgpack.encode(launch)
                process.stdin.write(LAUNCH_SIZE.pack(len(body)) + body)
                process.stdin.flush()
            return process.wait()
