"""Whether this site leads or stands by. It does no I/O of its own, so both hosts run it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final, Protocol

from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import FailoverSettings
from runtime.model.errors import BulkheadError
from runtime.supervisor.conductor import Conductor
from runtime.supervisor.failover.lease import Lease, LeaseView
from runtime.supervisor.runs import RunNumbers, StoredNumber

_REVIEW_NS: Final = 25 * MILLISECOND_NS
_HANDOVER_REVIEW_NS: Final = 2 * MILLISECOND_NS
_FIRST_LOOK_NS: Final = 200 * MILLISECOND_NS  # for etcd to say who has led before
_HEALTHY_NS: Final = SECOND_NS  # a standby that is further behind is not handed the lead
_HANDOVER_NS: Final = 2 * SECOND_NS  # for the standby to fetch the last bytes
_HESITATION_NS: Final = SECOND_NS  # lets a site with better journals win
_YIELD_INTERVAL_NS: Final = 300 * SECOND_NS  # the same fault may await at the other site
_CANCELLING_SHARE: Final = 0.4  # the last part of a lease that was not renewed is for cancels

# Takes the successor, or else why there is none.
OnSwitchover = Callable[[str, str], None]


class Crew(Protocol):
    """The actors that run only at the leader: risk, the venues and the strategies."""

    stopping: bool  # the whole site is

    @property
    def is_trading(self) -> bool:
        """Any of them is still alive, or is to be restarted."""

    @property
    def failure(self) -> str:
        """Why risk or a venue stays down, if one does."""

    def start_trading(self) -> None: ...

    def stop_trading(self, *, hurry: bool) -> None:
        """An orderly stop. In a hurry, risk cancels without waiting for the strategies."""

    def kill_trading(self) -> None: ...


class Copier(Protocol):
    """Serves this site's journals, and follows another's. Times are monotonic."""

    @property
    def lag_seconds(self) -> float | None: ...

    @property
    def error(self) -> str: ...

    def follow(self, site: str) -> None:
        """An empty name stops following: nothing is written once this has returned."""

    def take_alerts(self) -> list[str]: ...

    def caught_up_since(self, monotonic_ns: int) -> bool: ...

    def followed_since(self, monotonic_ns: int) -> str:
        """The site that has everything written here before that moment, if any."""


@dataclass
class _Departure:
    reason: str
    successor: str = ""  # who should have every byte first
    on_done: OnSwitchover | None = None  # if set, we lead on unless the successor has them
    hurried: bool = False
    stopped_ns: int | None = None


class Site:
    """Every method must be called within a turn of the conductor."""

    def __init__(
        self,
        conductor: Conductor,
        settings: FailoverSettings,
        parts: tuple[Lease, Crew, Copier],
        runs: RunNumbers,
        clock: Callable[[], int],
    ) -> None:
        self.name = conductor.config.site
        self.view = LeaseView()
        self.led_epoch = 0  # while this site leads
        self._conductor, self._io = conductor, conductor.io
        self._lease, self._crew, self.copier = parts
        self._runs, self._clock = runs, clock
        self._lease_ns = settings.lease_seconds * SECOND_NS
        # The last epoch whose journals this site has, from leading or from catching up.
        self._held = StoredNumber(self._io.disk, "followed")
        self._departure: _Departure | None = None
        self._following = ("", 0)  # a site and its epoch
        self._following_since_ns = 0
        self._vacant_since_ns: int | None = None
        self._campaign_from_ns = clock() + _FIRST_LOOK_NS
        self._yield_from_ns = clock()
        self._troubles: dict[str, str] = {}
        self._has_warned_of_etcd = False
        conductor.lease_left_ns = self._lease_left_ns

    @property
    def is_ready(self) -> bool:
        """It leads and means to go on, or it is close behind the leader."""
        if self.led_epoch:
            return self._departure is None
        is_following = self._following == (self.view.holder, self.view.epoch)
        return is_following and not self.view.error and self._is_caught_up()

    def describe(self) -> str:
        if self.led_epoch:
            leaving = f", and is stepping down: {self._departure.reason}" if self._departure else ""
            return f"site {self.name} leads in epoch {self.led_epoch}{leaving}"
        if self.view.error:
            leader = f"who leads is unknown: {self.view.error}"
        elif self.leader:
            leader = f"site {self.leader} leads in epoch {self.view.epoch}"
        else:
            leader = "no site leads"
        return f"site {self.name} is a standby; {leader}"

    @property
    def leader(self) -> str:
        if self.led_epoch:
            return self.name
        return "" if self.view.holder == self.name or self.view.error else self.view.holder

    def review(self) -> None:
        self.view = self._lease.view()
        self._trouble("etcd_unreachable", self.view.error)
        if self.view.warning and not self._has_warned_of_etcd:
            self._has_warned_of_etcd = True
            self._io.warn("etcd_outdated", self.view.warning)
        for alert in self.copier.take_alerts():
            self._io.warn("following_alert", alert)
        try:
            if self.led_epoch:
                self._lead()
            elif not self._crew.is_trading:
                self._stand_by()
        except BulkheadError as error:
            self._trouble("site_failed", str(error))
            if self.view.mine:
                self._crew.kill_trading()
                self._step_down(str(error))
                self._campaign_from_ns = self._clock() + 2 * _HESITATION_NS
        delay_ns = _HANDOVER_REVIEW_NS if self._departure else _REVIEW_NS
        self._io.set_timer("site", delay_ns, self.review)

    def switch_over(self, on_done: OnSwitchover) -> None:
        if not self.led_epoch or self._departure:
            on_done("", self.describe())
        elif self.view.error:
            on_done("", self.view.error)
        elif not (standby := self._healthy_standby()):
            on_done("", "no standby is within a second of this site's journals; see its status")
        else:
            self._conductor.note_action("switchover", standby)
            self._depart(_Departure("the operator asked for a switchover", standby, on_done))

    def _lease_left_ns(self) -> int | None:
        is_ours = self.view.mine and self.view.epoch == self.led_epoch
        return self.view.valid_until_ns - self._clock() if is_ours else None

    def _lead(self) -> None:
        left_ns, departure = self._lease_left_ns(), self._departure
        if left_ns is None or left_ns <= 0:
            self._crew.kill_trading()
            self._step_down(departure.reason if departure else "its lease has ended")
        elif left_ns < self._lease_ns * _CANCELLING_SHARE and not (departure and departure.hurried):
            cause = self.view.error or "no answer in time"
            self._depart(_Departure(f"etcd did not renew the lease ({cause})", hurried=True))
        elif departure:
            if not self._crew.is_trading:
                self._hand_over(departure)
        elif self._crew.stopping:
            self._departure = _Departure("it is stopping", self._healthy_standby())
        elif (failure := self._crew.failure) and self._clock() >= self._yield_from_ns:
            self._yield(failure)

    def _yield(self, failure: str) -> None:
        if standby := self._healthy_standby():
            self._yield_from_ns = self._clock() + _YIELD_INTERVAL_NS
            self._depart(_Departure(failure, standby))

    def _depart(self, departure: _Departure) -> None:
        self._end_departure("", departure.reason)
        self._departure = departure
        report = self._io.info if departure.on_done else self._io.warn
        report("site_stepping_down", self.describe(), epoch=self.led_epoch)
        self._crew.stop_trading(hurry=departure.hurried)

    def _hand_over(self, departure: _Departure) -> None:
        if departure.stopped_ns is None:
            departure.stopped_ns = self._clock()
        successor = self.copier.followed_since(departure.stopped_ns)
        if successor or not departure.successor:
            self._step_down(departure.reason, successor)
        elif self._clock() - departure.stopped_ns > _HANDOVER_NS:
            fault = f"site {departure.successor} did not fetch the end of the journals"
            self._io.warn("handover_failed", fault)
            if departure.on_done and not self._crew.stopping:
                self._end_departure("", f"{fault}, so site {self.name} leads on")
                self._crew.start_trading()
            else:
                self._step_down(departure.reason, departure.successor)

    def _step_down(self, reason: str, successor: str = "") -> None:
        epoch = self.led_epoch or self.view.epoch
        self._lease.release(successor)
        text = f"site {self.name} no longer leads (epoch {epoch}): {reason}"
        report = self._io.info if successor or self._crew.stopping else self._io.warn
        report("site_stepped_down", text, epoch=epoch, successor=successor)
        self.led_epoch, self.view, self._vacant_since_ns = 0, self._lease.view(), None
        self._end_departure(successor, "" if successor else text)

    def _end_departure(self, successor: str, error: str) -> None:
        departure, self._departure = self._departure, None
        if departure and departure.on_done:
            departure.on_done(successor, error)

    def _stand_by(self) -> None:
        view = self.view
        if self._crew.stopping:
            self._lease.release()
        elif view.mine:
            self._take_over(view.epoch)
        else:
            self._campaign(view)
            self._follow(view)

    def _take_over(self, epoch: int) -> None:
        self._lease.campaign(False)
        self.copier.follow("")
        self._following = ("", 0)
        if epoch <= self._runs.epoch:
            raise BulkheadError(f"epoch {epoch} has been used before")
        self._runs.enter(epoch)
        self._held.raise_to(epoch)
        self.led_epoch = epoch
        self._troubles.clear()
        self._io.info("site_leading", self.describe(), epoch=epoch)
        self._crew.start_trading()

    def _campaign(self, view: LeaseView) -> None:
        """Only for a vacancy that has been seen, so that an etcd that forgot a lease shows."""
        now_ns, known = self._clock(), self._runs.epoch
        if view.holder or view.error or view.waiting_out:
            self._vacant_since_ns = None
            self._lease.campaign(False, known)
            return
        if self._vacant_since_ns is None:
            self._vacant_since_ns = now_ns
        wait_ns = _HESITATION_NS if self._held.value < max(view.epoch, known) else 0
        if view.epoch < known:
            wait_ns += self._lease_ns  # a leader may still be counting on the forgotten lease
        wanted = now_ns >= max(self._vacant_since_ns + wait_ns, self._campaign_from_ns)
        if wanted:
            self._check_epoch(view)
        self._lease.campaign(wanted, known)

    def _check_epoch(self, view: LeaseView) -> bool:
        known = self._runs.epoch
        fault = f"etcd has lost data: it says epoch {view.epoch}, and this site has seen {known}"
        self._trouble("epoch_went_back", fault if view.epoch < known else "")
        return view.epoch >= known

    def _follow(self, view: LeaseView) -> None:
        if not self.leader:
            return  # whoever led last may still have bytes for us
        if not self._check_epoch(view):
            self.copier.follow("")
            self._following = ("", 0)
        elif self._following != (view.holder, view.epoch):
            self._runs.enter(view.epoch)
            self.copier.follow(view.holder)
            self._following, self._following_since_ns = (view.holder, view.epoch), self._clock()
            self._io.info("site_following", self.describe(), epoch=view.epoch, leader=view.holder)
        else:
            fault = self.copier.error
            self._trouble("following_failed", fault and f"following site {view.holder}: {fault}")
            if self._is_caught_up():
                self._held.raise_to(view.epoch)

    def _is_caught_up(self) -> bool:
        since_ns = max(self._following_since_ns, self._clock() - _HEALTHY_NS)
        return bool(self._following[0]) and self.copier.caught_up_since(since_ns)

    def _healthy_standby(self) -> str:
        return self.copier.followed_since(self._clock() - _HEALTHY_NS)

    def _trouble(self, event: str, text: str) -> None:
        """Warns as a trouble begins, rather than at every review."""
        if text and not self._troubles.get(event):
            self._io.warn(event, text)
        self._troubles[event] = text
