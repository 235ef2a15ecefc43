"""Answers that are lost, late or overtaken."""

import pytest

from runtime.core.actor import SECOND_NS
from runtime.supervisor.failover.lease.election import Election, StoreError
from runtime.supervisor.failover.lease.virtual import VirtualEtcd, _Store


class Site:
    def __init__(self):
        self.now_ns = 0
        self.etcd = VirtualEtcd(lambda: self.now_ns)
        self.store = _Store(self.etcd, "a")
        self.election = Election("a", self.store, lambda: self.now_ns)
        self.election.campaign(True)

    def after(self, request, happening):
        """Once, between etcd's doing the request and the site's hearing of it."""
        original = getattr(self.store, request)

        def interrupted(*arguments):
            answer = original(*arguments)
            setattr(self.store, request, original)
            happening()
            return answer

        setattr(self.store, request, interrupted)

    def wait(self, seconds):
        self.now_ns += int(seconds * SECOND_NS)


@pytest.fixture
def site():
    return Site()


def test_a_claim_whose_answer_was_lost_still_counts(site):
    def lose():
        raise StoreError("no answer")

    site.after("claim", lose)
    site.election.step()
    assert not site.election.view().mine
    site.election.step()
    assert (site.election.view().mine, site.election.view().epoch) == (True, 1)


def test_the_deadline_counts_from_before_the_renewal_was_sent(site):
    site.after("renew", lambda: site.wait(1.5))
    site.election.step()
    assert site.election.view().valid_until_ns == 2 * SECOND_NS


def test_a_renewal_that_arrives_after_the_deadline_revives_nothing(site):
    site.election.step()
    site.wait(1.5)
    site.after("renew", lambda: site.wait(1))
    site.election.step()
    assert not site.election.view().mine


@pytest.mark.parametrize("change_of_mind", [Election.release, lambda it: it.campaign(False)])
def test_a_claim_that_is_no_longer_wanted_is_given_back(site, change_of_mind):
    site.after("claim", lambda: change_of_mind(site.election))
    site.election.step()
    assert not site.election.view().mine
    site.election.step()
    assert not site.etcd.seat.holder


def test_a_site_overtaken_by_a_whole_term_does_not_reuse_its_epoch(site):
    def lead_and_leave():
        rival = site.etcd.lease("b")
        rival.campaign(True)
        assert (rival.view().mine, rival.view().epoch) == (True, 1)
        rival.release()

    site.after("grant", lead_and_leave)
    site.election.step()
    site.election.step()
    assert (site.election.view().mine, site.election.view().epoch) == (True, 2)
