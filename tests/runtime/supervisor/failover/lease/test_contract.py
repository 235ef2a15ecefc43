"""What every lease promises, held against the virtual etcd and against three real members."""

import contextlib
import itertools
import time

import pytest

from runtime.core.actor import SECOND_NS
from runtime.core.config import Config, FailoverSettings
from runtime.supervisor.failover.lease.etcd import EtcdLease
from runtime.supervisor.failover.lease.virtual import VirtualEtcd
from tests.support.etcd import etcdctl, running_etcd
from tests.support.proxy import Proxy

_names = itertools.count()


class Sites:
    """Checks at every step that no two leases are held at once."""

    def __init__(self):
        self.leases = []

    def join(self, site, wanted=True, above=0):
        self.leases.append(lease := self.open(site))
        lease.campaign(wanted, above)
        return lease

    def leader(self, site):
        lease = self.join(site)
        self.until(lambda: lease.view().mine)
        return lease

    def until(self, condition):
        started_ns = self.now_ns()
        while not condition():
            assert self.now_ns() < started_ns + 15 * SECOND_NS, [x.view() for x in self.leases]
            self.pass_time()
            held = [view for view in (lease.view() for lease in self.leases) if view.mine]
            still_held = [x for x in self.leases if x.view().mine and x.view() in held]
            assert len(still_held) <= 1

    def throughout(self, seconds, condition):
        end_ns = self.now_ns() + seconds * SECOND_NS
        self.until(lambda: self.now_ns() > end_ns or not condition())
        assert condition()


class Virtual(Sites):
    def __init__(self):
        super().__init__()
        self._now_ns = SECOND_NS
        self._etcd = VirtualEtcd(self.now_ns)
        self.open, self.partition = self._etcd.lease, self._etcd.partition
        self.revoke = self._etcd.revoke

    def now_ns(self):
        return self._now_ns

    def pass_time(self):
        self._now_ns += SECOND_NS // 100


class Real(Sites):
    now_ns = staticmethod(time.monotonic_ns)

    def __init__(self, urls, stack):
        super().__init__()
        self._ports = [int(url.rpartition(":")[2]) for url in urls]
        self._stack, self._name, self._proxies = stack, f"desk{next(_names)}", {}

    def open(self, site):
        proxies = [self._stack.enter_context(Proxy(port)) for port in self._ports]
        self._proxies[site] = proxies
        failover = FailoverSettings(etcd=[f"http://{x.address}" for x in proxies], name=self._name)
        lease = EtcdLease(Config(file="/bulkhead.toml", state="", site=site, failover=failover))
        self._stack.callback(lease.close)
        return lease

    def partition(self, site, on):
        for proxy in self._proxies[site]:
            proxy.refusing = on
            proxy.cut()

    def revoke(self):
        url = f"http://127.0.0.1:{self._ports[0]}"
        (leader,) = etcdctl(url, "get", f"{self._name}/leader")["kvs"]
        etcdctl(url, "lease", "revoke", f"{leader['lease']:x}")

    def pass_time(self):
        time.sleep(0.01)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_etcd(tmp_path_factory.mktemp("cluster"), members=3) as etcd:
        yield etcd


@pytest.fixture(params=["virtual", "real"])
def sites(request):
    with contextlib.ExitStack() as stack:
        is_real = request.param == "real"
        yield Real(request.getfixturevalue("cluster").urls, stack) if is_real else Virtual()


def test_one_of_several_rivals_wins_and_stays_past_a_whole_lease(sites):
    leases = {site: sites.join(site) for site in "abc"}
    sites.until(lambda: all(lease.view().holder for lease in leases.values()))
    winner = leases[leases["a"].view().holder]
    sites.throughout(3, lambda: winner.view().mine)
    assert len({(x.view().holder, x.view().epoch) for x in leases.values()}) == 1
    assert winner.view().epoch == 1
    assert 0 < winner.view().valid_until_ns - sites.now_ns() <= 2 * SECOND_NS


def test_a_site_that_does_not_campaign_leaves_a_vacancy_alone(sites):
    a, b = sites.leader("a"), sites.join("b", wanted=False)
    sites.until(lambda: b.view().holder == "a")
    a.release()
    assert not a.view().mine
    sites.until(lambda: not b.view().holder)
    sites.throughout(0.3, lambda: not a.view().mine and not b.view().holder)
    b.campaign(True)
    sites.until(lambda: b.view().mine)
    assert b.view().epoch == 2


def test_a_restarted_site_waits_out_the_lease_of_its_own_dead_process(sites):
    dead = sites.leader("a")
    dead.close()
    reborn = sites.join("a")
    sites.until(lambda: reborn.view().holder == "a")
    assert not reborn.view().mine
    sites.until(lambda: reborn.view().mine)
    assert (reborn.view().epoch, dead.view().mine) == (2, False)


def test_a_leader_cut_off_lapses_before_the_standby_leads_and_then_follows_it(sites):
    a, b = sites.leader("a"), sites.join("b")
    sites.partition("a", True)
    sites.until(lambda: b.view().mine)
    assert not a.view().mine
    assert "etcd" in a.view().error
    sites.partition("a", False)
    sites.until(lambda: a.view().holder == "b")
    assert (a.view().epoch, a.view().mine, a.view().error) == (2, False, "")


@pytest.mark.parametrize("has_just_started", [False, True])
def test_a_lease_that_etcd_revokes_early_is_waited_out(sites, has_just_started):
    a = sites.leader("a")
    if not has_just_started:
        b = sites.join("b")
        sites.throughout(0.3, lambda: a.view().mine)
    sites.partition("a", True)
    sites.revoke()
    deadline_ns = a.view().valid_until_ns
    if has_just_started:
        b = sites.join("b")
    sites.until(lambda: b.view().mine)
    assert sites.now_ns() >= deadline_ns > 0


@pytest.mark.parametrize("silent_hundredths", range(0, 200, 3))
def test_a_renewal_that_the_standby_missed_is_waited_out_too(silent_hundredths):
    sites = Virtual()
    a, b = sites.leader("a"), sites.join("b")
    for _ in range(silent_hundredths):
        sites.pass_time()
        b.view()
    a.view()
    sites.revoke()
    sites.partition("a", True)
    sites.until(lambda: b.view().mine)
    assert not a.view().mine


@pytest.mark.parametrize("lease_seconds", [2, 6])
def test_a_lease_that_ran_out_in_plain_sight_is_not_waited_out_again(lease_seconds):
    sites = Virtual()
    sites._etcd.lease_seconds = lease_seconds
    a, b = sites.leader("a"), sites.join("b")
    a.close()
    deadline_ns = a.view().valid_until_ns
    sites.until(lambda: b.view().mine)
    assert sites.now_ns() - deadline_ns <= SECOND_NS // 10


def test_a_site_that_starts_long_after_a_release_leads_at_once():
    sites = Virtual()
    sites.leader("a").release()
    sites.throughout(5, lambda: not sites._etcd.seat.holder)
    assert sites.join("b").view().mine


def test_a_short_partition_costs_nothing(sites):
    a = sites.leader("a")
    sites.partition("a", True)
    sites.until(lambda: a.view().error)
    sites.partition("a", False)
    sites.until(lambda: not a.view().error)
    assert (a.view().mine, a.view().epoch) == (True, 1)


def test_a_lapsed_lease_comes_back_only_under_a_new_epoch(sites):
    a = sites.leader("a")
    sites.partition("a", True)
    sites.until(lambda: not a.view().mine)
    sites.partition("a", False)
    sites.until(lambda: a.view().mine)
    assert a.view().epoch == 2


def test_the_successor_has_first_claim(sites):
    a, b, c = sites.leader("a"), sites.join("b"), sites.join("c", wanted=False)
    sites.until(lambda: b.view().holder == "a")
    a.release("c")
    sites.until(lambda: not b.view().holder)
    sites.throughout(0.2, lambda: not b.view().mine)
    c.campaign(True)
    sites.until(lambda: c.view().mine)
    assert c.view().epoch == 2


def test_a_successor_that_never_comes_is_passed_over(sites):
    a, b = sites.leader("a"), sites.join("b")
    a.release("c")
    a.close()
    sites.until(lambda: b.view().mine)
    assert b.view().epoch == 2


def test_an_etcd_that_lost_its_data_repeats_no_epoch(sites):
    a = sites.join("a", above=41)
    sites.until(lambda: a.view().mine)
    assert a.view().epoch == 42
