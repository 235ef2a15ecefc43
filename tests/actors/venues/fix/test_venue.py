"""The venue against a broker whose every message the test writes."""

import msgspec
import pytest

from actors.venues.fix.store import FixKept, FixPosition, FixReset, Store
from actors.venues.fix.venue import FixVenue
from runtime.model.errors import InputError
from runtime.model.messages import (
    Cancel,
    CancelRejected,
    NotFound,
    Reconcile,
    Report,
    TradingDay,
    Untraceable,
    VenueUp,
)
from runtime.model.orders import Fill, Offset, OrderState, Side, Terms
from tests.support.venues.fix import fields_of, split_messages, stamp, wire
from tests.support.venues.fix_client import BUY, Client, fix_config

FILL = "35=8|37=X|11=a|17=e1|20=0|150=1|39=1|55=000001|54=1|32=100.0|31=9.390000|14=100|6=9.39004"


class Broker:
    def __init__(self, **settings):
        self.client = Client(fix_config(**settings))
        self.sequence = 0

    def say(self, text, sequence=None):
        if sequence is None:
            sequence = self.sequence = self.sequence + 1
        kind, _, rest = text.partition("|")
        header = f"{kind}|34={sequence}|49=SIM|56=BULKHEAD|52={stamp(self.client.wall_ns)}"
        self.client.wire.send(wire(f"{header}|{rest}".rstrip("|")))

    def hear(self):
        return [dict(fields_of(m)) for m in split_messages(self.client.wire.take())]

    def log_on(self, *open_orders, extra=""):
        self.client.dial_broker()
        self.say(f"35=A|98=0|108=10{extra}")
        logon, barrier = self.hear()
        self.say(f"35=0|112={barrier[112]}")
        self.client.reconcile(*open_orders)
        return logon


@pytest.fixture
def broker():
    broker = Broker()
    broker.log_on()
    return broker


@pytest.fixture
def asked():
    """A broker that has been asked about order "a", in message 3."""
    broker = Broker()
    broker.log_on(broker.client.order("a"))
    [request] = broker.hear()
    assert (request[35], request[34], request[11]) == ("H", "3", "a")
    return broker


def test_an_order_goes_out_under_its_own_id(broker):
    broker.client.submit("a")
    [sent] = broker.hear()
    expected = {35: "D", 11: "a", 55: "000001", 207: "SZ", 54: "1", 38: "300", 40: "2", 44: "9.39"}
    assert expected.items() <= sent.items()


def test_a_fill_is_read_exactly_and_follows_its_report(broker):
    broker.client.submit("a")
    broker.say(f"{FILL}|60=20190102-01:30:00.250")
    assert broker.client.told()[-2:] == [
        Report("a", OrderState.WORKING, 100, 93_900, "X", "", BUY),
        Fill("e1", "a", "000001.SZ", Side.BUY, 100, 93_900, 20190102093000250, 100),
    ]


def test_an_order_from_outside_comes_with_its_terms():
    broker = Broker(exchanges={"SZ": "XSHE"})
    broker.log_on()
    broker.say("35=8|37=X|17=e|20=0|150=0|39=0|55=000002|207=XSHE|54=2|38=200|44=20|14=0|6=0")
    [report] = broker.client.told(Report)
    assert (report.order_id, report.terms) == ("X", Terms("000002.SZ", Side.SELL, 200, 200_000))


@pytest.mark.parametrize(
    "change", [{"symbol": "0\x0138=9.SZ"}, {"offset": Offset.CLOSE_TODAY}], ids=str
)
def test_an_order_that_fix_cannot_carry_is_denied_unsent(broker, change):
    broker.client.submit("a", msgspec.structs.replace(BUY, **change))
    assert (broker.hear(), broker.client.states()) == ([], [OrderState.DENIED])


@pytest.mark.parametrize("kind", ["3", "j"])
def test_a_reject_ends_the_order_but_only_refuses_the_cancel(broker, kind):
    broker.client.submit("a")
    broker.client.tell(Cancel(broker.client.submit("b")))
    order, _, cancel = broker.hear()
    broker.say(f"35={kind}|45={order[34]}|58=资金不足")
    broker.say(f"35={kind}|45={cancel[34]}|58=no")
    assert broker.client.told()[-2:] == [
        Report("a", OrderState.REJECTED, reason="资金不足"),
        CancelRejected("b", "no"),
    ]


@pytest.mark.parametrize("status", ["20=3|150=1", "20=0|150=I"])
def test_a_status_reply_that_repeats_the_last_fill_is_no_fill(asked, status):
    asked.say(FILL.replace("20=0|150=1", status))
    assert [report.filled for report in asked.client.told(Report)] == [100]
    assert asked.client.told(Fill) == []
    assert asked.client.ready


@pytest.mark.parametrize(
    "answer", ["35=8|37=NONE|11=a|20=3|150=8|39=8|103=5|14=0", "35=j|45=3|372=H|380=1"]
)
def test_an_order_that_the_broker_never_got_is_denied(asked, answer):
    asked.say(answer)
    assert (asked.client.told(NotFound), asked.client.ready) == ([NotFound("a", False)], True)


@pytest.mark.parametrize(
    "answer",
    [
        "35=3|45=3|373=1",
        "35=j|45=3|372=H|380=3",
        "35=j|379=a|372=H|380=3",
        "35=j|372=H|380=3",
        "35=8|37=X|11=a|20=3|150=8|39=8|103=0|14=0|58=Unknown order",
        "35=8|37=X|11=a|20=3|150=0|39=?|14=0",
        "35=8|37=NONE|11=a|20=3|150=8|39=8|103=0|14=0|58=throttled",
        "35=8|37=NONE|11=a|20=0|150=8|39=8|14=0",
    ],
)
def test_an_order_whose_status_is_refused_is_of_unknown_fate(asked, answer):
    asked.say(answer)
    asked.client.advance(6)
    assert [each.order_id for each in asked.client.told(Untraceable)] == ["a"]
    assert (asked.client.states(), asked.client.ready) == ([], True)


@pytest.mark.parametrize(
    "answer", ["35=j|45=3|372=H|380=4", "35=8|37=X|11=a|20=0|150=8|39=8|103=6|14=0"]
)
def test_a_refused_request_never_ends_an_order_that_may_be_live(asked, answer):
    asked.say(answer)
    asked.client.advance(6)
    assert (asked.client.states(), asked.client.ready) == ([], False)
    assert asked.client.session == ("down", "the venue did not answer a query in time")


def test_a_fill_that_cannot_be_read_starts_a_reconciliation(broker):
    broker.client.submit("a")
    broker.say(FILL.replace("9.390000", "nan"))
    assert broker.hear()[-1].items() >= {35: "3", 371: "31"}.items()
    assert (broker.client.told(Fill), broker.client.ready) == ([], False)


def test_a_gap_fill_past_the_range_asked_for_completes_recovery():
    broker = Broker()
    broker.client.dial_broker()
    broker.say("35=A|98=0|108=10", 5)
    assert [message[35] for message in broker.hear()] == ["A", "2"]
    broker.say(f"{FILL}|43=Y", 1)
    broker.say("35=4|43=Y|123=Y|36=9", 2)
    assert broker.client.told(VenueUp) == []
    broker.say(f"35=0|112={broker.hear()[-1][112]}", 9)
    assert [type(message) for message in broker.client.told()[-4:]] == [
        Report,
        Fill,
        TradingDay,
        VenueUp,
    ]


def test_a_resend_that_never_comes_ends_the_connection(broker):
    broker.say("35=0", 9)
    broker.client.advance(11)
    assert broker.client.session == ("down", "the resend did not complete in time")


def test_an_order_missed_in_mid_session_is_gap_filled_and_then_asked_about(broker):
    order = broker.client.submit("a")
    broker.hear()
    broker.say("35=2|7=3|16=0")
    gap_fill, barrier = broker.hear()
    assert gap_fill.items() >= {35: "4", 34: "3", 36: "4", 123: "Y"}.items()
    broker.say(f"35=0|112={barrier[112]}")
    broker.client.tell(Reconcile(broker.client.told(VenueUp)[-1].token, (order,)))
    assert [(message[35], message[11]) for message in broker.hear()] == [("H", "a")]


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_sequence_numbers_continue_through_a_restart_at_another_address(broker, from_snapshot):
    broker.client.submit("a")
    broker.say(FILL)
    (broker.client.restart_from_snapshot if from_snapshot else broker.client.restart)()
    logon = broker.log_on()  # would hear a ResendRequest too, had the inbound number been lost
    assert (logon[34], 141 in logon, broker.client.ready) == ("4", False, True)


def test_a_new_day_logs_out_and_asks_for_a_reset_until_it_is_granted(broker):
    broker.client.wall_offset_ns += 6 * 3600 * 10**9
    broker.client.advance(1)
    assert broker.hear()[-1][35] == "5"
    broker.say("35=5")
    broker.client.dial_broker()
    broker.client.restart()
    broker.sequence = 0
    logon = broker.log_on(extra="|141=Y")
    assert (logon[34], logon[141]) == ("1", "Y")
    assert broker.client.told(TradingDay)[-1].day == 20190103


def test_a_refused_logon_is_final_and_the_password_is_kept_nowhere(monkeypatch):
    monkeypatch.setenv("FIX_PASSWORD", "hunter2")
    broker = Broker(password="env:FIX_PASSWORD")
    client = broker.client
    broker.client.dial_broker()
    assert broker.hear()[0][96] == "hunter2"
    broker.say("35=5|58=hunter2 is wrong")
    assert client.session == ("refused", "the logon was refused: *** is wrong")
    assert "hunter2" not in repr((vars(client.disk), client.log, client.sent))
    assert "FixPosition" in repr(vars(client.disk))


def test_a_comp_id_that_would_add_a_field_is_a_config_error():
    with pytest.raises(InputError, match="sender_comp_id"):
        FixVenue.check(fix_config(sender_comp_id="A\x0156=B"), "broker")


@pytest.mark.parametrize("answers", [True, False])
def test_stop_logs_out_and_sends_no_more_orders(broker, answers):
    with broker.client.turn() as venue:
        venue.stop()
    broker.client.submit("a")
    assert [message[35] for message in broker.hear()] == ["5"]
    assert (broker.client.states(), broker.client.node.finished) == ([OrderState.EXPIRED], False)
    if answers:
        broker.say("35=5")
    else:
        broker.client.advance(3)
    assert broker.client.node.finished


def test_the_store_is_bounded_and_sessions_share_a_journal():
    journal = []
    stores = [Store(name, journal.append, capacity=2) for name in "ab"]
    for store in (*stores, stores[0], stores[0]):
        store.keep("8", 0, b"")
    recovered = Store("a", journal.append, capacity=2)
    for fact in journal:
        recovered.recover(fact)
    assert [kept.sequence for kept in recovered.kept(1, 9)] == [2, 3]
    assert (recovered.dropped_through, recovered.next_out) == (1, 4)


def test_facts_stored_by_the_first_release_still_read():
    stored = [
        ["FixPosition", "s", 1, 2, 3, 0],
        ["FixKept", "s", 3, "8", 4, b"x"],
        ["FixReset", "s"],
    ]
    assert msgspec.convert(stored, list[FixPosition | FixKept | FixReset]) == [
        FixPosition("s", day=1, next_in=2, next_out=3, dropped_through=0),
        FixKept("s", sequence=3, msg_type="8", sent_wall_ns=4, body=b"x"),
        FixReset("s"),
    ]
