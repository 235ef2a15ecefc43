"""Brokers that amend, time out and renumber, in more ways than the QuickFIX broker's tests have."""

import random

import pytest
from msgspec.structs import replace

from runtime.model.messages import (
    Cancel,
    CancelRejected,
    Disputed,
    EarlierUse,
    FillAmended,
    Reconcile,
    ReplayLost,
    Report,
    Untraceable,
    VenueUp,
)
from runtime.model.orders import Fill, OrderState
from tests.actors.venues.fix.test_venue import FILL, Broker

ACK = "35=8|37=X|11=a|17=e0|20=0|150=0|39=0|55=000001|54=1|38=300|14=0"


@pytest.fixture
def broker():
    """It has acknowledged order "a"."""
    broker = Broker()
    broker.log_on()
    broker.order = replace(broker.client.submit("a"), venue_order_id="X")
    broker.say(ACK)
    broker.hear()
    return broker


def refuse_logon(broker, text):
    broker.client.dial_broker()
    broker.say(f"35=5|58={text}")


def redial(client):
    """Returns whether a connection was attempted."""
    wires = len(client.wires)
    with client.turn() as venue:
        venue.on_dial("trade", "127.0.0.1:1")
    return len(client.wires) > wires


@pytest.mark.parametrize(
    ("fields", "quantity", "price"),
    [
        ("11=a|20=1|150=1|39=0|14=0|32=100|31=9.39", 0, 0),
        ("20=0|150=H", 0, 0),
        ("11=a|20=2|150=1|39=1|14=50|32=50|31=9.4", 50, 94_000),
        ("11=a|150=G|32=50|31=9.4", 50, 94_000),
    ],
)
def test_a_bust_or_a_correction_is_passed_on_and_is_no_fill(broker, fields, quantity, price):
    broker.say(f"35=8|37=X|17=e2|19=e1|{fields}")
    [amendment] = broker.client.told(FillAmended)
    assert replace(amendment, report=None) == FillAmended("e2", "e1", "a", quantity, price)
    assert broker.client.told(Fill) == []


@pytest.mark.parametrize(
    "report",
    [
        "35=8|37=X|11=a|17=e2|19=e1|20=2|150=1|39=1|14=50|31=9.4",
        FILL.replace("37=X|11=a", "37=W|11=outside").replace("9.390000", "nan"),
        "35=8|17=e2|20=0|150=1|39=1|14=50|32=50|31=9.4",
    ],
)
def test_an_unreadable_report_that_no_status_can_replace_is_disputed(broker, report):
    broker.say(report)
    assert len(broker.client.told(Disputed)) == 1


@pytest.mark.parametrize(
    ("fields", "quantity"),
    [
        ("150=D|39=0|151=200", 200),
        ("20=3|150=0|39=0|38=500", 500),
        ("150=4|39=4|38=100", 300),
        ("150=E|39=E|38=100", 300),
        ("150=0|39=0|38=0", 300),
    ],
)
def test_the_quantity_follows_the_broker_where_it_is_firm(broker, fields, quantity):
    broker.say(f"35=8|37=X|11=a|17=e2|14=0|{fields}")
    report = broker.client.told(Report)[-1]
    assert (report.terms.quantity, report.restated) == (quantity, quantity != 300)


@pytest.mark.parametrize(
    ("fields", "latest"),
    [
        ("41=a|150=5|39=0", "b"),
        ("41=a|20=3|150=0|39=0", "b"),
        ("150=5|39=5|55=000001|54=1|38=300", "b"),
        ("41=a|150=E|39=E", "a"),
    ],
)
def test_a_cancel_names_the_id_that_the_order_now_has(broker, fields, latest):
    broker.say(f"35=8|37=X|11=b|17=e2|14=0|{fields}")
    broker.client.tell(Cancel(broker.order))
    assert broker.hear()[-1][41] == latest


@pytest.mark.parametrize(
    "answer",
    [
        "35=j|379=b|372=D|380=4",
        "35=j|45=4|372=D|380=0|58=Request timed out",
        "35=8|37=NONE|11=b|20=0|150=8|39=8|103=0|14=0|58=柜台超时",
    ],
)
def test_an_order_that_timed_out_at_the_broker_is_asked_about(broker, answer):
    broker.client.submit("b")
    broker.say(answer)
    broker.client.advance(0.3)
    assert OrderState.REJECTED not in broker.client.states()
    assert broker.hear()[-1].items() >= {35: "H", 11: "b"}.items()


@pytest.mark.parametrize("answer", ["35=9|11={}|39=8|434=1|102=1", "35=j|379={}|380=1"])
def test_a_cancel_of_an_unknown_order_is_followed_by_a_question(broker, answer):
    broker.client.tell(Cancel(broker.order))
    broker.say(answer.format(broker.hear()[-1][11]))
    broker.client.advance(0.3)
    assert [each.order_id for each in broker.client.told(CancelRejected)] == ["a"]
    assert broker.hear()[-1].items() >= {35: "H", 11: "a"}.items()


@pytest.mark.parametrize("has_hole", [False, True])
def test_without_statuses_an_order_is_in_doubt_only_if_messages_were_skipped(broker, has_hole):
    if has_hole:
        broker.say("35=4|36=9")
        broker.sequence = 8
    broker.client.restart()
    broker.log_on(broker.order)
    broker.say(f"35=j|45={broker.hear()[-1][34]}|372=H|380=3")
    assert (bool(broker.client.told(Untraceable)), broker.client.ready) == (has_hole, True)


@pytest.mark.parametrize(
    "text", ["MsgSeqNum too low, expecting 40 but received 1", "Bad sequence: expected 40, got 1"]
)
def test_a_new_journal_obeys_the_brokers_number_and_knows_of_earlier_use(text):
    broker = Broker()
    refuse_logon(broker, text)
    assert broker.client.session[0] == "down" and broker.client.told(EarlierUse)
    broker.client.dial_broker()
    assert broker.hear()[0][34] == "40"


@pytest.mark.parametrize("sequence", [1, 7])
def test_a_first_logon_shows_earlier_use_by_its_number(sequence):
    broker = Broker()
    broker.client.dial_broker()
    broker.say("35=A|98=0|108=10", sequence)
    assert bool(broker.client.told(EarlierUse)) == (sequence > 1)


def test_a_refusal_that_gives_no_number_names_the_command_which_then_dials_again():
    broker = Broker()
    client = broker.client
    refuse_logon(broker, "sequence number too low")
    assert "bulkhead adjust sequence broker --next-out N" in client.session[1]
    assert not redial(client)
    assert not client.request("adjust_sequence", next_out=40, reason="asked").result["done"]
    assert not redial(client)
    client.request("adjust_sequence", next_out=40, reason="asked", confirmed=True)
    assert client.session[0] == "down" and client.events("adjusted")
    client.restart()
    client.dial_broker()
    assert broker.hear()[0][34] == "40"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"reason": "r"}, "--next-in"),
        ({"next_out": 9, "reason": " "}, "--reason"),
        ({"next_in": 0, "next_out": 9, "reason": "r"}, "--next-in must be"),
        ({"next_out": 2**40, "reason": "r"}, "--next-out must be"),
        ({"next_out": "9", "reason": "r"}, "next_out"),
    ],
)
def test_a_wrong_adjustment_changes_nothing(broker, arguments, cause):
    assert cause in broker.client.request("adjust_sequence", confirmed=True, **arguments).error
    broker.client.submit("b")
    assert broker.hear()[0][34] == "4"


@pytest.mark.parametrize("has_passed_us", [False, True])
def test_a_broker_that_reset_is_left_alone_until_our_own_reset_is_due(broker, has_passed_us):
    client = broker.client
    client.dial_broker()
    broker.say("35=A|98=0|108=10", 9 if has_passed_us else 1)
    if has_passed_us:
        broker.say("35=2|7=1|16=0", 10)
    assert "bulkhead adjust sequence broker --next-in 1" in client.session[1]
    client.restart_from_snapshot()
    assert not redial(client)
    client.wall_offset_ns += 6 * 3600 * 10**9
    assert redial(client)


def test_a_broker_that_will_not_reset_at_our_hour_is_obeyed(broker):
    broker.client.wall_offset_ns += 6 * 3600 * 10**9
    refuse_logon(broker, "MsgSeqNum too low, expecting 4 but received 1")
    broker.client.dial_broker()
    [logon] = broker.hear()
    assert (logon[34], 141 in logon) == ("4", False)


@pytest.mark.parametrize("resends", [False, True])
def test_history_counts_only_if_the_broker_resends_every_execution(broker, resends):
    client = broker.client

    def reconcile():
        client.tell(Reconcile(client.told(VenueUp)[-1].token, (), needs_history=True))

    with client.turn() as venue:
        venue.on_stream_break("risk")
    reconcile()
    broker.say(f"35=0|112={broker.hear()[-1][112]}")
    assert broker.hear()[-1].items() >= {35: "2", 7: "1"}.items()
    broker.say("35=4|43=Y|123=Y|36=3", 1)
    broker.say(f"{ACK}|43=Y" if resends else "35=4|43=Y|123=Y|36=4", 3)
    reconcile()
    assert (len(client.told(Report)), bool(client.told(ReplayLost))) == (1 + resends, not resends)
    assert client.ready


def test_no_mix_of_fields_crashes_the_venue(broker):
    choices = {
        11: ["a", "b", "*", "C_1"], 41: ["a", "b"], 37: ["X", "NONE"], 17: ["e", "0"], 19: ["e"],
        20: "0123", 150: "01245688DEFGHI", 39: "0124568E?", 14: ["0", "100", "-1"], 54: "12",
        38: ["0", "100", "x"], 151: ["0", "9"], 32: ["0", "100"], 31: ["9", "x"], 44: ["9", "x"],
        55: ["000001"], 103: "056", 45: "345", 379: "ab", 372: "DFH", 380: "134", 102: "01",
    }  # fmt: skip
    rng = random.Random(1)
    for _ in range(1500):
        fields = [
            f"{tag}={rng.choice(each)}" for tag, each in choices.items() if rng.random() < 0.7
        ]
        broker.say("|".join([f"35={rng.choice('888893j')}", *fields]))
    assert broker.client.session[0] == "up"
    assert all(broker.client.told(kind) for kind in (Report, Fill, FillAmended, Disputed))
