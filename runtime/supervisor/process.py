"""One start of one actor, as the operating system sees it."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Protocol

import msgspec
import psutil

from runtime.core.config import Config
from runtime.core.process.launch import LAUNCH_SIZE, LEASH, SPARE_RUN, Cause, Exit, Launch, Leash
from runtime.model.errors import InputError


class Process(Protocol):
    """On this machine or on another."""

    @property
    def pid(self) -> int | None:
        """None until its host has started it."""

    def memory_bytes(self) -> int: ...

    def ask_to_stop(self) -> None: ...

    def kill(self) -> None: ...

    def join(self, timeout_seconds: float) -> None: ...


def check_launchable(config: Config) -> None:
    """A process is handed the config as MessagePack, whose text is UTF-8."""
    try:
        msgspec.msgpack.encode(config)
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object}: this path is not UTF-8; rename it") from None


class ActorProcess:
    def __init__(self, launch: Launch, on_exit: Callable[[Exit], None]) -> None:
        """Call it on the main thread, whose end kills the child. `on_exit` comes on another."""
        # The name is only there for `ps`. -P keeps the working folder off the import path.
        command = [sys.executable, "-P", "-u", "-m", "runtime.core.process", launch.name]
        pipe = subprocess.PIPE
        # In a group of its own it misses Ctrl-C, so the supervisor decides the order of stopping.
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP
            self._popen = subprocess.Popen(command, stdin=pipe, stdout=pipe, creationflags=flags)
        else:
            self._popen = subprocess.Popen(command, stdin=pipe, stdout=pipe, process_group=0)
        self.pid = self._popen.pid
        self._usage = psutil.Process(self.pid)
        self.is_warm = False  # a spare that has done its imports
        self._launched = threading.Event()
        self._leash = launch.leash
        self._renewed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, args=(launch, on_exit), daemon=True)
        self._watcher.start()

    def begin(self, run: int) -> None:
        """Lets a spare run."""

        def tell() -> None:
            self._launched.wait()
            with contextlib.suppress(OSError, ValueError):  # it has died
                if stdin := self._popen.stdin:
                    stdin.write(SPARE_RUN.pack(run))
                    stdin.flush()

        threading.Thread(target=tell, daemon=True).start()

    def memory_bytes(self) -> int:
        try:
            return self._usage.memory_info().rss
        except psutil.Error:
            return 0

    def renew(self, leash: Leash) -> None:
        """Never blocks, though the process be frozen and its pipe full."""
        self._leash = leash
        self._renewed.set()

    def ask_to_stop(self) -> None:
        if sys.platform == "win32":
            self._popen.send_signal(signal.CTRL_BREAK_EVENT)
        else:
            self._popen.terminate()

    def kill(self) -> None:
        self._popen.kill()

    def join(self, timeout_seconds: float) -> None:
        self._watcher.join(timeout_seconds)

    def _watch(self, launch: Launch, on_exit: Callable[[Exit], None]) -> None:
        stdin, stdout = self._popen.stdin, self._popen.stdout
        if stdin is None or stdout is None:
            raise TypeError("the child must have been given pipes")
        body = msgspec.msgpack.encode(launch)
        with contextlib.suppress(OSError):  # it died before reading
            stdin.write(LAUNCH_SIZE.pack(len(body)) + body)
            stdin.flush()
        self._launched.set()
        if launch.leash:
            threading.Thread(target=self._pass_renewals, args=(stdin,), daemon=True).start()
        if not launch.run:
            self.is_warm = bool(os.read(stdout.fileno(), 1))
        code = self._popen.wait()
        self._renewed.set()
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)  # whatever it started
            os.set_blocking(stdout.fileno(), False)  # something it forked may hold the pipe open
        try:
            ending = msgspec.msgpack.decode(stdout.read() or b"", type=Exit)
        except msgspec.DecodeError:
            ending = Exit(Cause.CRASH, _describe_exit(code))
        stdout.close()
        with contextlib.suppress(OSError):
            stdin.close()
        on_exit(ending)

    def _pass_renewals(self, stdin: IO[bytes]) -> None:
        with contextlib.suppress(OSError, ValueError):  # it has ended
            while self._popen.returncode is None and self._renewed.wait():
                self._renewed.clear()
                if leash := self._leash:
                    stdin.write(LEASH.pack(leash.until_ns, leash.stop))
                    stdin.flush()


def _describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    try:
        return f"killed by {signal.Signals(-code).name}"
    except ValueError:
        return f"killed by signal {-code}"
