"""Processes that a standby starts beforehand, since imports are most of the time to take over."""

import contextlib
from collections.abc import Callable

from runtime.core.process.launch import Exit, Launch
from runtime.supervisor.process import ActorProcess

OnExit = Callable[[Exit], None]


class Spares:
    def __init__(self, post: Callable[[Callable[[], None]], None]) -> None:
        self._post = post
        self._waiting: dict[str, ActorProcess] = {}
        self._begun: dict[ActorProcess, OnExit] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._waiting

    def is_warm(self, name: str) -> bool:
        return name in self._waiting and self._waiting[name].is_warm

    def prepare(self, launch: Launch) -> None:
        """`launch` has no run. If it cannot be started now, the takeover will try again."""

        def on_exit(ending: Exit) -> None:
            self._post(lambda: self._on_exit(launch.name, process, ending))

        with contextlib.suppress(OSError):
            process = self._waiting[launch.name] = ActorProcess(launch, on_exit)

    def begin(self, name: str, run: int, on_exit: OnExit) -> ActorProcess:
        process = self._waiting.pop(name)
        self._begun[process] = on_exit
        process.begin(run)
        return process

    def discard(self) -> None:
        processes, self._waiting = list(self._waiting.values()), {}
        for process in processes:
            process.kill()
        for process in processes:
            process.join(1)

    def _on_exit(self, name: str, process: ActorProcess, ending: Exit) -> None:
        if on_exit := self._begun.pop(process, None):
            on_exit(ending)
        elif self._waiting.get(name) is process:
            del self._waiting[name]
