"""The list of the day's orders counts only when it is whole."""

import pytest

from runtime.model.messages import NotFound, Reconciled, Report
from tests.actors.venues.fix.test_venue import Broker

CENTRES = {"primary": ["127.0.0.1:1"], "backup": ["127.0.0.1:2"]}
LISTED = "35=8|37=X|11=lost|17=0|20=3|150=0|39=0|55=000001|54=1|38=100|44=9|14=0|6=0"


def unknown(order_id):
    return f"35=8|37=NONE|11={order_id}|17=0|20=3|150=8|39=8|103=5|55=000001|54=1|14=0|6=0"


def asked_for_the_list(*open_orders):
    broker = Broker(endpoints=CENTRES, list_orders=True)
    broker.log_on(*map(broker.client.order, open_orders))
    *known, every, end = broker.hear()
    assert [each[11] for each in (*known, every)] == [*open_orders, "*"]
    return broker, end[11]


def test_the_list_ends_with_the_answer_to_the_request_after_it():
    broker, end = asked_for_the_list("a")
    broker.say(unknown("a"))
    broker.say(LISTED)
    assert not broker.client.ready
    broker.say(unknown(end))
    assert broker.client.ready
    assert [report.order_id for report in broker.client.told(Report | NotFound)] == ["a", "lost"]
    assert not broker.client.events("fix_list_failed")


@pytest.mark.parametrize(
    "answer",
    [
        unknown("*"),
        "35=j|45=3|372=H|380=1",
        "35=3|45=3",
        LISTED.replace("|38=100", ""),
        LISTED.replace("|39=0", "|39=?"),
    ],
)
@pytest.mark.interpreted
def test_a_list_that_is_refused_or_unreadable_is_a_lost_replay(answer, monkeypatch):
    broker, _ = asked_for_the_list()
    reasons = []
    monkeypatch.setattr(broker.client.node.actor.desk, "replay_lost", reasons.append)
    broker.say(answer)
    [reason] = reasons
    assert "did not list" in reason


def test_a_list_with_a_gap_in_it_is_asked_for_again():
    broker, end = asked_for_the_list()
    broker.sequence += 1
    broker.say(unknown(end))
    broker.say("35=4|43=Y|123=Y|36=4", sequence=3)
    broker.say(f"35=0|112={broker.hear()[-1][112]}")
    assert not broker.client.told(Reconciled)
    every, new_end = broker.hear()
    assert (every[11], new_end[11] != end) == ("*", True)
    broker.client.reconcile()
    broker.say(unknown(new_end[11]))
    assert broker.client.ready


@pytest.mark.parametrize(("hidden", "asked"), [(0, []), (2, ["*"])])
def test_the_list_is_read_after_a_gap_fill_that_may_hide_reports(hidden, asked):
    broker = Broker(list_orders=True)
    broker.log_on()
    broker.client.wire.drop()
    broker.client.dial_broker()
    first, broker.sequence = broker.sequence + 1, broker.sequence + hidden
    broker.say("35=A|98=0|108=10")
    if hidden:
        broker.say(f"35=4|43=Y|123=Y|36={broker.sequence + 1}", first)
    barrier = [each for each in broker.hear() if each[35] == "1"][-1]
    broker.say(f"35=0|112={barrier[112]}")
    broker.client.reconcile()
    assert [each[11] for each in broker.hear()][:1] == asked
