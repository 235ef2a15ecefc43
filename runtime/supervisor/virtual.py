"""A whole config on the virtual host, under the same conductor as real processes have."""

from collections import Counter
from functools import partial
from typing import Final, cast

from runtime.core.actor import MILLISECOND_NS, Actor
from runtime.core.config import Config
from runtime.core.disk import Disk
from runtime.core.loading.plugins import actor_class
from runtime.core.timeline import Timeline
from runtime.core.virtual.host import VirtualHost
from runtime.model.control import SUPERVISOR
from runtime.supervisor.conductor import Conductor

# About what a real process takes to start.
_RESTART_DELAY_NS: Final = 200 * MILLISECOND_NS


class VirtualSystem(VirtualHost):
    """Starts every actor of a config on a virtual clock, and restarts any that is killed.

    The same `seed` repeats a run. The journals go to `disk`, by default one in memory, and the
    events to `log`. Time moves only in `run_for(seconds)` and `run_until(condition, seconds)`,
    which returns whether the condition came true. `kill(name)` and `pause(name, duration_ns)`
    inject faults. An actor's exception comes out of the call that ran it.
    """

    def __init__(
        self,
        config: Config,
        seed: int = 0,
        disk: Disk | None = None,
        *,
        timeline: Timeline | None = None,
        beside: VirtualHost | None = None,
    ) -> None:
        super().__init__(config, seed, disk, timeline=timeline, beside=beside)
        self.restarts: Counter[str] = Counter()
        self._classes: dict[str, type[Actor]] = {SUPERVISOR: Conductor}
        self._classes |= {name: actor_class(config, name) for name in config.roles()}
        self._stopped: set[str] = set()
        for name in filter(self._should_run, self._classes):
            self._start_actor(name)

    @property
    def conductor(self) -> Conductor:
        """The supervisor's own actor. Raises KeyError while that is down."""
        return cast(Conductor, self.node(SUPERVISOR).actor)

    @property
    def ready(self) -> bool:
        """Every actor has finished its recovery, and the conductor knows it."""
        return all(map(self.is_running, self._classes)) and self.conductor.ready

    def stop(self, name: str) -> None:
        """Begins an actor's orderly stop, with no restart to follow."""
        self._stopped.add(name)
        if self.is_running(name):
            self.deliver(name, 0, self.node(name).stop)

    def on_start(self, name: str, run: int) -> None:
        """Tells the conductor that this run of an actor has begun."""
        if name != SUPERVISOR:
            self.deliver(SUPERVISOR, 0, lambda: self.conductor.actor_started(name, run))

    def on_exit(self, name: str) -> None:
        """Tells the conductor that an actor has ended, and restarts it unless it was stopped."""
        if name == SUPERVISOR:
            # No actor outlives its supervisor.
            for actor in self.config.roles():
                self.kill(actor)
        else:
            self.deliver(SUPERVISOR, 0, partial(self._report_exit, name, name in self._stopped))
        self._restart_later(name)

    def _report_exit(self, name: str, was_asked: bool) -> None:
        self.conductor.actor_down(name)
        if was_asked:
            self.conductor.io.info("actor_stopped", name=name)
        else:
            self.conductor.io.warn("actor_down", f"{name} is down", name=name)

    def _should_run(self, name: str) -> bool:
        return name not in self._stopped

    def _start_actor(self, name: str) -> None:
        self.start(name, self._classes[name])

    def _restart_later(self, name: str) -> None:
        self.after(_RESTART_DELAY_NS, lambda: self._restart(name))

    def _restart(self, name: str, *, counted: bool = True) -> None:
        if not self._should_run(name) or self.is_running(name):
            return
        if name != SUPERVISOR and not self.is_running(SUPERVISOR):
            self.after(MILLISECOND_NS, lambda: self._restart(name))
            return
        self.restarts[name] += counted
        self._start_actor(name)
