"""One `bulkhead run` and its actors, kept running as a service manager would."""

import contextlib
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Final

import psutil

from actors.verification.soak.real.clock import MovableClock
from actors.verification.two_sites.etcd import dying_with_parent
from runtime.core.disk import FolderDisk
from runtime.core.loader import SITE_VARIABLE, load_config
from runtime.model.control import SUPERVISOR
from runtime.model.errors import BulkheadError
from runtime.supervisor.client import Client
from runtime.supervisor.sockets import SocketFolder
from runtime.supervisor.status import ActorState, Status
from runtime.supervisor.tree import longest_stop_seconds

_WATCH_SECONDS: Final = 0.2
_NO_ROOM: Final = b"File too large"


class Site:
    """Call it on the main thread, whose end kills the supervisor and so every actor."""

    def __init__(self, config_path: Path, name: str = "") -> None:
        self.name = name
        self.config = load_config(config_path, name)
        self.client = Client(self.config)
        state = Path(self.config.state)
        self.disk = FolderDisk(state)
        self.clock = MovableClock(state.with_name(f"{state.name}.clock"))
        self.wanted = False  # whether to start it when it is not running
        self.refused_writes = 0
        self.last_words = ""
        self.own_exits: list[str] = []  # that no fault explains
        self._output = state.with_name(f"{state.name}.out")
        self._supervisor: psutil.Popen | None = None
        self._reader: threading.Thread | None = None
        self.last_status: Status | None = None
        self._disk_full = False
        self._pauses: Counter[psutil.Process] = Counter()
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def status(self) -> Status | None:
        """The last that the present supervisor gave. Asking a frozen one would hold us up."""
        status, supervisor = self.last_status, self._supervisor
        return status if status and supervisor and status.pid == supervisor.pid else None

    def describe(self) -> str:
        if (status := self.status) is None:
            return f"a supervisor does not answer ({self.last_words})"
        waiting = [
            f"{actor.name} is {actor.state} ({actor.detail})"
            for actor in status.actors
            if actor.detail or actor.state not in (ActorState.READY, ActorState.STANDBY)
        ]
        return ", ".join(filter(None, [status.detail, *waiting])) or "every actor is ready"

    def keep_running(self) -> None:
        if self._supervisor and (code := self._supervisor.poll()) is not None:
            self._reap()
            if _NO_ROOM.decode() not in self.last_words:
                self.own_exits.append(self.last_words or f"exit code {code}")
        if self._supervisor is None and self.wanted:
            self._start()

    def processes(self) -> dict[str, psutil.Process]:
        """By actor. Only ever the supervisor that was started here, and its children."""
        if self._supervisor is None:
            return {}
        found: dict[str, psutil.Process] = {SUPERVISOR: self._supervisor}
        roles = self.config.roles()
        with contextlib.suppress(psutil.Error):
            for child in self._supervisor.children():
                with contextlib.suppress(psutil.Error):
                    if (words := child.cmdline()) and words[-1] in roles:
                        found[words[-1]] = child
        return found

    def working(self) -> dict[str, psutil.Process]:
        """Without a standby's spares, nor those that are still starting."""
        actors = status.actors if (status := self.status) else []
        pids = {actor.pid for actor in actors if actor.state is not ActorState.STARTING}
        return {
            name: process
            for name, process in self.processes().items()
            if name == SUPERVISOR or process.pid in pids
        }

    def kill(self, actor: str) -> bool:
        if (process := self.processes().get(actor)) is None:
            return False
        try:
            process.kill()
        except psutil.NoSuchProcess:
            return False
        if actor == SUPERVISOR:
            self._reap()
        return True

    def pause(self, processes: Iterable[psutil.Process]) -> list[psutil.Process]:
        """Returns those that were there to stop."""
        paused = []
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.suspend()
                paused.append(process)
        self._pauses.update(paused)
        return paused

    def resume(self, processes: list[psutil.Process]) -> None:
        self._pauses -= Counter(processes)
        for process in processes:
            if process not in self._pauses:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.resume()

    def fill_disk(self, full: bool) -> None:
        """No file may grow. The supervisor is first, as actors that it starts inherit the limit."""
        self._disk_full = full
        if self._supervisor:
            self._limit(self._supervisor)
            with contextlib.suppress(psutil.Error):
                for child in self._supervisor.children():
                    self._limit(child)

    def stop(self) -> None:
        """In order, as an operator would."""
        if self._supervisor:
            with contextlib.suppress(psutil.Error):
                self._supervisor.terminate()
                self._supervisor.wait(longest_stop_seconds(self.config))
        self.close()

    def lose(self) -> None:
        self.wanted = False
        processes = list(self.processes().values())
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._reap()
        for process in processes:
            wait_for_state(process, psutil.STATUS_ZOMBIE)

    def close(self) -> None:
        self._closed.set()
        self.lose()
        SocketFolder(self.config).remove()

    def _start(self) -> None:
        self.last_words = ""
        self._supervisor = psutil.Popen(
            [sys.executable, "-P", "-m", "runtime.cli", "run", "--config", self.config.file],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,  # a file would be on the full disk
            stderr=subprocess.STDOUT,
            env=self.clock.environment | {SITE_VARIABLE: self.name},
            process_group=0,  # Ctrl-C is for us
            preexec_fn=dying_with_parent(),
        )
        self._limit(self._supervisor)
        self._reader = threading.Thread(target=self._read, args=(self._supervisor,), daemon=True)
        self._reader.start()

    def _reap(self) -> None:
        if self._supervisor and self._reader:
            self._supervisor.wait()
            self._reader.join(1)
        self._supervisor = None

    def _limit(self, process: psutil.Process) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            _, most = process.rlimit(psutil.RLIMIT_FSIZE)
            process.rlimit(psutil.RLIMIT_FSIZE, (0 if self._disk_full else most, most))

    def _read(self, supervisor: psutil.Popen) -> None:
        with self._output.open("ab", buffering=0) as copy, supervisor.stdout as lines:
            for line in lines:
                copy.write(line)
                self.refused_writes += _NO_ROOM in line
                self.last_words = line.decode(errors="replace").strip().removeprefix("error: ")

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            with contextlib.suppress(BulkheadError):
                self.last_status = self.client.status()


def wait_for_state(process: psutil.Process, state: str) -> bool:
    """A signal takes a moment. False if the process has gone, or two seconds have."""
    deadline = time.monotonic() + 2
    with contextlib.suppress(psutil.NoSuchProcess):
        while time.monotonic() < deadline:
            if process.status() == state:
                return True
            time.sleep(0.001)
    return False
