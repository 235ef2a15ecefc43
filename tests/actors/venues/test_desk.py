"""The recovery that all venues share, over a protocol that only notes what it is asked to do."""

import pytest
from msgspec.structs import replace

from actors.venues.venue import SESSION, Venue
from runtime.core.actor import SECOND_NS
from runtime.core.config import RISK
from runtime.model import messages as m
from runtime.model.orders import Feature, Order, OrderState, OrderType, Side, Terms, TimeInForce
from tests.support.harness import Rig, make_config

OVERDUE_SECONDS = 5.5


class Noting(Venue):
    features = frozenset({Feature.QUOTE})
    refusal = ""

    def __init__(self, config, io):
        super().__init__(config, io)
        self.calls = []

    def connect(self, address):
        pass

    def disconnect(self):
        self.calls.append(("disconnect",))

    def send_order(self, order):
        self._note("order", order)

    def send_quote(self, bid, ask):
        self._note("quote", bid, ask)

    def send_cancel(self, order):
        self._note("cancel", order)

    def query_orders(self, orders):
        self._note("query", *orders)

    def _note(self, what, *orders):
        if self.refusal:
            raise ValueError(self.refusal)
        self.calls.append((what, *(order.id for order in orders)))


class Bench(Rig):
    def __init__(self):
        super().__init__(Noting, "broker", make_config(venues={"broker": {"kind": "noting"}}))
        self.recover()

    def tell(self, method, *arguments):
        with self.turn() as venue:
            getattr(venue.desk, method)(*arguments)

    def log_in(self):
        with self.turn() as venue:
            venue.on_dial(SESSION, "127.0.0.1:1")
        self.calls()
        self.tell("logged_in", 20260105)
        self.token = self.take(RISK, m.VenueUp)[-1].token

    def recover(self, *orders):
        self.log_in()
        self.message(RISK, m.Reconcile(self.token, orders))
        self.tell("query_done")
        assert self.take(RISK) == [m.Reconciled(self.token)]
        assert self.calls() == [("query", *(order.id for order in orders))]

    def order(self, order_id, age_seconds=0, strategy="maker", **terms):
        created_ns = self.wall_ns - int(age_seconds * SECOND_NS)
        terms = Terms("000001.SZ", Side.BUY, 100, 100_000, **terms)
        return Order(order_id, strategy, "broker", terms, created_ns)

    def submit(self, order_id, **options):
        order = self.order(order_id, **options)
        self.message(RISK, m.Submit(self.token, order))
        return order

    def report(self, order_id, state=OrderState.WORKING, venue_id="V1"):
        self.tell("report", m.Report(order_id, state, venue_order_id=venue_id))

    def calls(self):
        calls, self.actor.calls = self.actor.calls, []
        return calls

    def states(self):
        return [(report.order_id, report.state) for report in self.take(RISK, m.Report)]


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize("restart", [False, True])
def test_an_order_under_an_old_token_is_neither_sent_nor_declared_dead(bench, restart):
    old = bench.token
    if restart:
        bench.restart()
    bench.recover()
    bench.message(RISK, m.Submit(old, bench.order("a")))
    assert (bench.calls(), bench.states()) == ([], [])
    assert len(bench.events("order_fenced")) == 1


def test_a_reconcile_under_an_old_token_is_ignored(bench):
    old = bench.token
    bench.log_in()
    bench.message(RISK, m.Reconcile(old, ()))
    bench.tell("query_done")
    assert (bench.calls(), bench.take(RISK)) == ([], [])


def test_answers_to_an_earlier_query_do_not_complete_a_later_agreement(bench):
    bench.log_in()
    bench.message(RISK, m.Reconcile(bench.token, (bench.order("a"),)), m.Hello(2))
    [up] = bench.take(RISK, m.VenueUp)
    bench.message(RISK, m.Reconcile(up.token, (bench.order("b"),)))
    assert bench.calls() == [("query", "a")]
    bench.tell("query_done")
    assert (bench.calls(), bench.take(RISK)) == ([("query", "b")], [])
    bench.tell("query_done")
    assert bench.take(RISK) == [m.Reconciled(up.token)]


def test_an_order_that_finds_the_session_down_expires(bench):
    bench.tell("lost", "cut")
    bench.submit("a")
    assert (bench.calls(), bench.states()) == ([], [("a", OrderState.EXPIRED)])


def test_an_order_past_its_age_expires_whichever_way_the_clock_jumped(bench):
    for order_id, age_seconds in (("old", 1.01), ("future", -1.01), ("young", 0.99)):
        bench.submit(order_id, age_seconds=age_seconds)
    assert bench.calls() == [("order", "young")]
    assert bench.states() == [("old", OrderState.EXPIRED), ("future", OrderState.EXPIRED)]


def test_an_order_that_needs_a_missing_feature_is_denied(bench):
    bench.submit("a", type=OrderType.MARKET)
    denial = m.Report("a", OrderState.DENIED, reason="broker has no market orders")
    assert (bench.calls(), bench.take(RISK)) == ([], [denial])


def test_an_order_that_the_protocol_cannot_carry_is_denied_and_forgotten(bench):
    bench.actor.refusal = "too long"
    bench.submit("a")
    bench.advance(OVERDUE_SECONDS)
    assert bench.take(RISK) == [m.Report("a", OrderState.DENIED, reason="too long")]


def test_each_side_of_a_quote_awaits_its_own_answer(bench):
    bench.message(RISK, m.Submit(bench.token, bench.order("bid"), bench.order("ask")))
    bench.report("bid")
    bench.advance(OVERDUE_SECONDS)
    assert bench.calls() == [("quote", "bid", "ask"), ("query", "ask")]


@pytest.mark.parametrize("lacking", [Feature.QUOTE, Feature.IOC])
def test_a_quote_is_denied_whole_if_either_side_needs_a_missing_feature(bench, lacking):
    bench.actor.features = frozenset(Feature) - {lacking}
    ask = bench.order("ask", time_in_force=TimeInForce.IOC)
    bench.message(RISK, m.Submit(bench.token, bench.order("bid"), ask))
    assert bench.calls() == []
    assert bench.states() == [("bid", OrderState.DENIED), ("ask", OrderState.DENIED)]


def test_a_cancel_is_held_until_the_venue_gives_its_id_and_then_sent_once(bench):
    bench.actor.cancel_needs_venue_id = True
    bench.message(RISK, m.Cancel(bench.submit("a")))
    bench.report("a", venue_id="")
    assert bench.calls() == [("order", "a")]
    bench.report("a")
    bench.report("a")
    assert bench.calls() == [("cancel", "a")]


def test_a_held_cancel_does_not_wait_for_ever_for_the_id(bench):
    bench.actor.cancel_needs_venue_id = True
    order = bench.submit("a")
    bench.report("a", venue_id="")
    bench.message(RISK, m.Cancel(order))
    bench.advance(OVERDUE_SECONDS)
    assert bench.calls() == [("order", "a"), ("query", "a")]


def test_a_replayed_report_does_not_release_a_held_cancel_before_the_login_is_complete(bench):
    bench.actor.cancel_needs_venue_id = True
    bench.message(RISK, m.Cancel(bench.submit("a")))
    bench.tell("lost", "cut")
    bench.report("a")
    bench.advance(OVERDUE_SECONDS)
    assert bench.calls() == [("order", "a")]


def test_a_cancel_that_times_out_leaves_the_order_open_and_goes_back_to_risk(bench):
    order = bench.submit("a")
    bench.message(RISK, m.Cancel(order))
    bench.report("a")
    bench.advance(OVERDUE_SECONDS)
    assert bench.calls() == [("order", "a"), ("cancel", "a"), ("query", "a")]
    assert (RISK, m.CancelUnanswered("a")) in bench.sent
    assert bench.states() == [("a", OrderState.WORKING), ("a", OrderState.UNKNOWN)]


@pytest.mark.parametrize("acknowledged", [False, True])
def test_a_rejected_cancel_does_not_stand_in_for_the_orders_own_answer(bench, acknowledged):
    bench.message(RISK, m.Cancel(bench.submit("a")))
    if acknowledged:
        bench.report("a")
    bench.tell("cancel_rejected", "a", "not now")
    bench.calls()
    bench.advance(OVERDUE_SECONDS)
    assert bench.calls() == ([] if acknowledged else [("query", "a")])


def test_no_cancel_is_sent_for_an_order_that_has_just_ended(bench):
    order = bench.submit("a")
    bench.report("a", OrderState.FILLED)
    bench.message(RISK, m.Cancel(order), m.Cancel(bench.order("outside", strategy="")))
    assert bench.calls() == [("order", "a"), ("cancel", "outside")]


def test_an_order_that_turns_up_after_it_was_given_up_can_be_cancelled(bench):
    order = bench.submit("a")
    bench.tell("not_found", "a")
    bench.report("a")
    bench.message(RISK, m.Cancel(order))
    assert bench.calls() == [("order", "a"), ("cancel", "a")]


def test_an_overdue_order_is_asked_about_and_never_sent_again(bench):
    bench.submit("a")
    bench.advance(OVERDUE_SECONDS)
    assert bench.states() == [("a", OrderState.UNKNOWN)]
    bench.report("a")
    bench.tell("query_done")
    bench.advance(3 * OVERDUE_SECONDS)
    assert bench.calls() == [("order", "a"), ("query", "a")]


def test_an_unanswered_query_ends_the_session_however_busy_other_orders_are(bench):
    bench.submit("lost")
    bench.advance(OVERDUE_SECONDS)
    for number in range(6):
        bench.submit(f"busy-{number}")
        bench.report(f"busy-{number}")
        bench.advance(1)
    assert ("disconnect",) in bench.calls()
    assert bench.take(RISK, m.VenueDown) == [
        m.VenueDown("the venue did not answer a query in time")
    ]


def test_a_long_answer_that_keeps_coming_is_waited_for(bench):
    orders = tuple(bench.order(str(number)) for number in range(4))
    bench.log_in()
    bench.message(RISK, m.Reconcile(bench.token, orders))
    for order in orders:
        bench.advance(4)
        bench.report(order.id)
    bench.tell("query_done")
    assert bench.take(RISK, m.Reconciled) == [m.Reconciled(bench.token)]


def denials(bench):
    return [denial.is_final for denial in bench.take(RISK, m.NotFound)]


def deny(bench, order_id="a"):
    bench.tell("not_found", order_id)
    bench.tell("query_done")


def asked_about(bench):
    bench.submit("a")
    bench.tell("ask_about", "a")
    bench.advance(0.3)
    assert bench.calls() == [("order", "a"), ("query", "a")]


def test_a_denial_is_final_only_if_it_answers_a_question_asked_after_the_pause(bench):
    asked_about(bench)
    deny(bench)
    bench.advance(4.5)
    deny(bench)
    assert (denials(bench), bench.calls()) == ([False, False], [])
    bench.advance(1)
    assert bench.calls() == [("query", "a")]
    deny(bench)
    bench.advance(30)
    assert (denials(bench), bench.calls()) == ([True], [])


def test_a_denied_order_that_goes_live_is_not_asked_about_again_and_gets_its_cancel(bench):
    asked_about(bench)
    deny(bench)
    bench.report("a")
    bench.advance(30)
    bench.message(RISK, m.Cancel(bench.order("a")))
    assert bench.calls() == [("cancel", "a")]


def test_an_order_that_the_venue_cannot_account_for_can_still_be_cancelled(bench):
    asked_about(bench)
    bench.tell("cannot_tell", "a", "no such request")
    bench.tell("query_done")
    bench.advance(30)
    assert bench.take(RISK, m.Untraceable) == [m.Untraceable("a", "no such request")]
    bench.message(RISK, m.Cancel(bench.order("a")))
    assert bench.calls() == [("cancel", "a")]


def test_a_replaced_order_is_followed_under_its_new_id(bench):
    larger = Terms("000001.SZ", Side.BUY, 300, 100_000)
    bench.submit("a")
    report = m.Report("b", OrderState.WORKING, terms=larger, restated=True, previous_id="a")
    bench.tell("report", report)
    order = bench.actor.desk.order("b")
    assert (order.id, order.latest_id, order.terms.quantity) == ("a", "b", 300)
    bench.report("b", OrderState.CANCELLED)
    assert bench.actor.desk.order("a") is None


def test_a_protocol_that_cannot_repeat_what_risk_lost_says_so(bench):
    bench.log_in()
    bench.message(RISK, m.Reconcile(bench.token, (), needs_history=True))
    assert len(bench.take(RISK, m.ReplayLost)) == 1


def test_a_denial_that_the_acknowledgement_has_overtaken_is_asked_again(bench):
    asked_about(bench)
    bench.report("a")
    deny(bench)
    bench.advance(0.3)
    assert (denials(bench), bench.calls()) == ([], [("query", "a")])
    deny(bench)
    assert denials(bench) == [False]


def test_a_query_that_passes_over_an_order_is_not_repeated_at_once(bench):
    asked_about(bench)
    bench.tell("query_done")
    bench.advance(1)
    assert bench.calls() == []
    bench.advance(OVERDUE_SECONDS)
    assert bench.calls() == [("query", "a")]


def test_asking_about_an_order_leaves_its_cancel_timed(bench):
    order = bench.submit("a")
    bench.message(RISK, m.Cancel(order))
    bench.tell("ask_about", "a")
    bench.advance(0.3)
    bench.report("a")
    bench.tell("query_done")
    bench.calls()
    bench.advance(OVERDUE_SECONDS)
    assert m.CancelUnanswered("a") in bench.take(RISK)


def test_a_cancel_that_went_unanswered_is_sent_again_when_its_denied_order_goes_live(bench):
    asked_about(bench)
    bench.message(RISK, m.Cancel(bench.order("a")))
    deny(bench)
    bench.report("a")
    assert bench.calls() == [("cancel", "a"), ("cancel", "a")]


@pytest.mark.parametrize("known", [{"venue_order_id": "V1"}, {"untraceable": True}])
def test_a_cancel_ends_when_the_venue_denies_an_order_that_will_not_be_asked_about(bench, known):
    bench.actor.cancel_needs_venue_id = True
    bench.recover(order := replace(bench.order("a"), **known))
    bench.message(RISK, m.Cancel(order))
    bench.advance(OVERDUE_SECONDS)
    deny(bench)
    assert [each.order_id for each in bench.take(RISK, m.CancelRejected)] == ["a"]


def test_a_cancel_does_not_put_off_the_second_denial(bench):
    bench.actor.cancel_needs_venue_id = True
    asked_about(bench)
    deny(bench)
    bench.advance(4)
    bench.message(RISK, m.Cancel(bench.order("a")))
    bench.advance(1.5)
    assert bench.calls() == [("query", "a")]


def test_a_repeat_of_a_busted_fill_does_not_keep_its_order_from_being_cancelled(bench):
    order = bench.submit("a")
    bench.report("a", OrderState.FILLED)
    bench.tell("amend_fill", m.FillAmended("X", "F", "a", report=m.Report("a", OrderState.WORKING)))
    bench.report("a", OrderState.FILLED)
    bench.message(RISK, m.Cancel(replace(order, amended=True)))
    assert bench.calls() == [("order", "a"), ("cancel", "a")]


def test_a_cancel_goes_under_an_id_that_only_the_ledger_has_tied_to_the_order(bench):
    bench.recover(order := bench.order("a", strategy=""))
    bench.message(RISK, m.Cancel(order.with_alias("b")))
    assert bench.actor.desk.order("a").latest_id == "b"
