"""Several sites and the world that they trade with, on one virtual clock and one network."""

from functools import partial
from typing import Final

from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import RISK, TRADING_ROLES, Config, Role
from runtime.core.timeline import Timeline
from runtime.model.control import SUPERVISOR
from runtime.model.errors import BulkheadError, StorageError
from runtime.supervisor.failover.following import Follower, Source
from runtime.supervisor.failover.lease.virtual import VirtualEtcd
from runtime.supervisor.failover.site import Site
from runtime.supervisor.runs import RunNumbers
from runtime.supervisor.virtual import VirtualSystem

_COPY_INTERVAL_NS: Final = 20 * MILLISECOND_NS
_STOP_POLL_NS: Final = MILLISECOND_NS
_THAW_LAG_NS: Final = 50 * MILLISECOND_NS
_NEVER_NS: Final = -(1 << 62)


class VirtualSites(Timeline):
    def __init__(self, configs: dict[str, Config], world: Config, seed: int = 0) -> None:
        super().__init__()
        self.world = VirtualSystem(world, seed, timeline=self)
        failover = next(iter(configs.values())).failover
        self.etcd = VirtualEtcd(lambda: self.now_ns, failover.lease_seconds if failover else 2)
        self.are_parted = False
        self.sites = {
            name: VirtualSite(self, config, seed + number)
            for number, (name, config) in enumerate(configs.items(), 1)
        }

    def site(self, name: str) -> "VirtualSite":
        return self.sites[name]

    @property
    def leader(self) -> str:
        """The site that leads under a lease that still holds, or an empty name."""
        return next((name for name, site in self.sites.items() if site.leads), "")

    @property
    def ready(self) -> bool:
        """The leader can trade."""
        return bool(self.leader) and self.site(self.leader).ready

    def kill_site(self, name: str) -> None:
        self.site(name).power_off()

    def start_site(self, name: str) -> None:
        self.site(name).power_on()

    def freeze(self, name: str, duration_ns: int) -> None:
        """The supervisor thaws last, which is the worst order."""
        site = self.site(name)
        for actor in filter(site.is_running, site.config.roles()):
            site.pause(actor, duration_ns)
        if site.is_running(SUPERVISOR):
            site.pause(SUPERVISOR, duration_ns + _THAW_LAG_NS)

    def partition_etcd(self, name: str, on: bool) -> None:
        self.etcd.partition(name, on)

    def partition_sites(self, on: bool) -> None:
        self.are_parted = on

    def switchover(self) -> list[tuple[str, str]]:
        """Asks the leader. The list gets the successor and the error, once there is an answer."""
        answers: list[tuple[str, str]] = []
        if not self.leader:
            return [("", "no site leads")]
        site = self.site(self.leader)
        site.deliver(SUPERVISOR, 0, lambda: site.policy.switch_over(lambda *a: answers.append(a)))
        return answers


class VirtualSite(VirtualSystem):
    """One site. It is its own policy's Crew."""

    policy: Site
    copier: "_Copier"

    def __init__(self, sites: VirtualSites, config: Config, seed: int) -> None:
        self.sites = sites
        self.stopping = False
        self.failure = ""  # a test's way to say that risk or a venue stays down
        self._roles = config.roles()
        self._traders = [name for name, role in self._roles.items() if role in TRADING_ROLES]
        self._is_on = True
        self._wants_traders = False
        self._stop_count = 0
        super().__init__(config, seed, timeline=sites, beside=sites.world)

    @property
    def leads(self) -> bool:
        if not self.is_running(SUPERVISOR) or not self.policy.led_epoch:
            return False
        return self.now_ns < self.policy.view.valid_until_ns

    @property
    def ready(self) -> bool:
        wanted = filter(self._should_run, self._classes)
        is_up = self._is_on and all(map(self.is_running, wanted))
        return is_up and self.conductor.ready and self.policy.is_ready

    @property
    def is_awake(self) -> bool:
        return self.is_running(SUPERVISOR) and not self.is_paused(SUPERVISOR)

    @property
    def is_trading(self) -> bool:
        return self._wants_traders or any(map(self.is_running, self._traders))

    def power_off(self) -> None:
        self._is_on = False
        self.kill(SUPERVISOR)

    def power_on(self) -> None:
        self._is_on = True
        for name in self._classes:
            self._restart(name)

    def start_trading(self) -> None:
        self._wants_traders = True
        self._stop_count += 1
        for name in self._traders:
            member = self.conductor.members[name]
            member.resting = member.has_died = False
            self._stopped.discard(name)
            self.after(0, partial(self._restart, name, counted=False))

    def stop_trading(self, *, hurry: bool) -> None:
        self._wants_traders = False
        self._stop_count += 1
        strategies = [name for name in self._traders if self._roles[name] is Role.STRATEGY]
        stages = [[*strategies, RISK]] if hurry else [strategies, [RISK]]
        self._stop_stages([*stages, list(self.config.venues)], self._stop_count, None)

    def kill_trading(self) -> None:
        self._wants_traders = False
        self._stop_count += 1
        for name in self._traders:
            self.kill(name)
        self._rest()

    def next_run(self) -> int:
        return self._runs.take()

    def on_exit(self, name: str) -> None:
        if name == SUPERVISOR:
            self._wants_traders = False
            self._stop_count += 1
        super().on_exit(name)

    def _start_actor(self, name: str) -> None:
        if name == SUPERVISOR:
            self._runs = RunNumbers(self.disk, lambda: self.wall_ns)
        try:
            super()._start_actor(name)
        except StorageError:  # of the run number
            self._restart_later(name)
            return
        if name == SUPERVISOR and self.is_running(name) and self.config.failover:
            self.copier = _Copier(self)
            parts = (self.sites.etcd.lease(self.config.site), self, self.copier)
            self.policy = Site(
                self.conductor, self.config.failover, parts, self._runs, lambda: self.now_ns
            )
            self._rest()
            self.deliver(SUPERVISOR, 0, self.policy.review)

    def _should_run(self, name: str) -> bool:
        is_wanted = self._is_on and (self._wants_traders or name not in self._traders)
        return is_wanted and super()._should_run(name)

    def _stop_stages(self, stages: list[list[str]], count: int, until_ns: int | None) -> None:
        if count != self._stop_count:
            return
        if not stages:
            self._rest()
            return
        running = list(filter(self.is_running, stages[0]))
        if until_ns is None:
            until_ns = self.now_ns + int(self.config.supervisor.stop_timeout_seconds * SECOND_NS)
            for name in running:
                self.stop(name)
        elif self.now_ns > until_ns:
            for name in running:
                self.kill(name)
        if running:
            self.after(_STOP_POLL_NS, partial(self._stop_stages, stages, count, until_ns))
        else:
            self._stop_stages(stages[1:], count, None)

    def _rest(self) -> None:
        for name in self._traders:
            self.conductor.members[name].resting = True


class _Copier:
    """Lives as long as one start of a site's supervisor."""

    def __init__(self, site: VirtualSite) -> None:
        self.error = ""
        self.source = Source(site.disk, site.config)
        self.served: dict[str, int] = {}  # by standby: up to when it has everything
        self._site = site
        self._leader = ""
        self._alerts: list[str] = []
        self._follower: Follower | None = None
        self._current_ns = _NEVER_NS
        site.after(_COPY_INTERVAL_NS, self._tick)

    @property
    def lag_seconds(self) -> float | None:
        has_copy = self._leader and self._current_ns != _NEVER_NS
        return (self._site.now_ns - self._current_ns) / SECOND_NS if has_copy else None

    def follow(self, site: str) -> None:
        self._leader, self._follower, self._current_ns, self.error = site, None, _NEVER_NS, ""

    def take_alerts(self) -> list[str]:
        alerts, self._alerts = self._alerts, []
        return alerts

    def caught_up_since(self, monotonic_ns: int) -> bool:
        return self._current_ns > monotonic_ns

    def followed_since(self, monotonic_ns: int) -> str:
        return next((name for name, at_ns in self.served.items() if at_ns > monotonic_ns), "")

    def _tick(self) -> None:
        site = self._site
        if site.copier is not self or not site.is_running(SUPERVISOR):
            return
        site.after(_COPY_INTERVAL_NS, self._tick)
        if not self._leader or not site.is_awake:
            return
        leader = site.sites.site(self._leader)
        if site.sites.are_parted or not leader.is_awake:
            self.error = "no answer"
            return
        try:
            self._copy(leader.copier)
        except BulkheadError as error:
            self._follower, self.error = None, str(error)

    def _copy(self, leader: "_Copier") -> None:
        site = self._site
        self._follower = self._follower or Follower(site.disk, site.config)
        shipment = leader.source.answer(self._follower.want())
        self._alerts += self._follower.apply(shipment)
        self.error = shipment.refusal
        if shipment.current:
            self._current_ns = leader.served[site.config.site] = site.now_ns
