"""One event in many brokers' words. The books equal the broker's, or the account halts."""

import pytest

from tests.support.venues.fix_account import FixAccount


@pytest.fixture
def account():
    return FixAccount()


@pytest.fixture
def broker(account):
    return account.broker


def check_agreement(account, books, halts=()):
    """Also that whatever is open can be cancelled."""
    account.wait(1)
    assert account.books() == account.brokers_books() == books
    assert set(account.halts()) == set(halts)
    account.cancel_all()
    assert account.books() == account.brokers_books() == (books[0], 0)


@pytest.mark.parametrize("filled", [400, 1_000])
@pytest.mark.parametrize(
    "wording",
    [{150: 2}, {150: 4, 32: 0}, {150: 0, 32: -400}, {39: 2}, {39: 2, 151: 0}, {150: 4, 39: 4}],
    ids=str,
)
def test_an_order_that_a_bust_leaves_open_counts_whatever_its_status(
    account, broker, filled, wording
):
    ticket = account.buy()
    broker.bust(ticket, broker.trade(ticket, filled), wording)
    assert account.buy() is None
    check_agreement(account, (0, 1_000))


def test_a_bust_that_does_end_its_order_halts_nothing(account, broker):
    ticket = account.buy()
    trade = broker.trade(ticket, 400)
    ticket.end = "4"
    broker.bust(ticket, trade)
    check_agreement(account, (0, 0))


@pytest.mark.parametrize("filled", [400, 1_000])
def test_a_restatement_that_takes_back_a_fill_halts_until_it_is_voided(account, broker, filled):
    ticket = account.buy()
    trade = broker.trade(ticket, filled)
    broker.bust(ticket, trade, {20: 0, 150: "D", 19: None, 32: 0})
    account.exchange()
    assert set(account.halts()) == {"fills_differ"}
    account.adjust("fill", order=ticket.name, void=trade)
    account.resume()
    check_agreement(account, (0, 1_000))


def test_a_bust_of_a_fill_that_only_a_status_showed_leaves_its_order_open(account, broker):
    ticket = account.buy()
    account.cut()
    trade, broker.skips_reports = broker.trade(ticket, 1_000), True
    account.dial_broker()
    broker.bust(ticket, trade)
    account.cut()
    account.dial_broker()
    assert "fills_differ" in account.halts()
    account.adjust("fill", order=ticket.name, void=f"inferred:{ticket.name}:1000")
    account.resume()
    check_agreement(account, (0, 1_000))


@pytest.mark.parametrize(("quantity", "kind"), [(600, "D"), (600, 1), (1_500, "D"), (1_500, 1)])
def test_leaves_qty_alone_restates_an_order(account, broker, quantity, kind):
    ticket = account.buy()
    broker.trade(ticket, 400)
    ticket.quantity = quantity
    broker.report(ticket, {150: kind, 38: 1_000})
    broker.trade(ticket, 100, {38: 1_000})
    check_agreement(account, (500, quantity - 500))


@pytest.mark.parametrize(("status", "quantity"), [("E", 1_500), ("E", 500), ("6", 500)])
def test_a_replace_that_is_refused_changes_nothing(account, broker, status, quantity):
    ticket = account.buy()
    names = {11: "Y", 41: ticket.name}
    broker.report(ticket, names | {150: status, 39: status, 38: quantity, 151: quantity})
    broker.say("9", names | {37: ticket.number, 39: 0, 434: 2})
    check_agreement(account, (0, 1_000))


def test_a_rejected_cancel_is_not_taken_for_a_rejected_order(account, broker):
    broker.report(account.buy(), {11: "C_1", 150: 8, 39: 8, 151: 0})
    check_agreement(account, (0, 1_000))


@pytest.mark.parametrize(
    "wording", [{}, {38: 400}, {39: 1}, {150: "D", 39: 1}, {11: None}], ids=str
)
def test_an_unsolicited_cancel_ends_the_order(account, broker, wording):
    ticket = account.buy()
    broker.trade(ticket, 400)
    ticket.end = "4"
    broker.report(ticket, wording)
    check_agreement(account, (400, 0))


@pytest.mark.parametrize("end", ["3", "4", "8"])
@pytest.mark.parametrize("filled", [0, 400])
def test_an_order_that_lives_on_after_its_end_is_counted_and_halts(account, broker, end, filled):
    ticket = account.buy()
    broker.report(ticket, {150: end, 39: end, 151: 0})
    broker.trade(ticket, filled)
    assert account.buy() is None
    check_agreement(account, (filled, 1_000 - filled), ["orders_differ"])
    account.resume()
    assert account.buy(100)


@pytest.mark.parametrize("total_at_end", [0, 400])
def test_a_fill_that_a_cancel_has_overtaken_halts_nothing(account, broker, total_at_end):
    ticket = account.buy()
    ticket.end = "4"
    broker.report(ticket, {14: total_at_end})
    broker.trade(ticket, 400, {39: 1, 151: 600})
    check_agreement(account, (400, 0))


@pytest.mark.parametrize(
    "wording", [{20: 0, 32: 400, 31: 10}, {20: None, 17: "S", 32: 400, 31: 10}, {20: 0, 32: None}]
)
def test_a_status_that_is_not_marked_as_one_is_no_fill(account, broker, wording):
    broker.trade(account.buy(), 400)
    broker.status_wording = wording
    account.cut()
    account.dial_broker()
    check_agreement(account, (400, 600))


@pytest.mark.parametrize("is_ours", [True, False])
def test_a_fill_resent_under_a_new_id_halts_until_it_is_voided(account, broker, is_ours):
    ticket = account.buy() if is_ours else broker.enter("X", 1_000)
    broker.trade(ticket, 400)
    broker.say("8", broker.sent[-1][1] | {97: "Y", 17: "again"})
    account.exchange()
    assert set(account.halts()) == {"fills_differ"}
    account.adjust("fill", order=ticket.name, void="again")
    account.resume()
    account.wait(1)
    assert (account.books(), account.halts()) == ((400, 600), {})


@pytest.mark.parametrize(
    ("wording", "halts"),
    [({54: 2}, True), ({55: "000002"}, True), ({55: "000001.SZ", 207: "XSHE"}, False)],
    ids=str,
)
def test_a_fill_of_another_side_or_symbol_halts(account, broker, wording, halts):
    broker.trade(account.buy(), 400, wording)
    account.exchange()
    assert set(account.halts()) == ({"orders_differ"} if halts else set())


@pytest.mark.parametrize("filled", [400, 1_000])
def test_reports_without_cl_ord_id_find_their_order_after_a_restart(account, broker, filled):
    ticket = account.buy()
    account.cut()
    account.venue.restart()
    broker.bust(ticket, broker.trade(ticket, 100, {11: None}), {11: None})
    broker.trade(ticket, filled, {11: None})
    account.dial_broker()
    check_agreement(account, (filled, 1_000 - filled))


def test_leaves_qty_restates_an_order_in_a_replay_after_a_restart(account, broker):
    ticket = account.buy(500)
    account.cut()
    account.venue.restart()
    ticket.quantity, broker.status_wording, broker.denial = 800, None, ("j", {380: 3})
    broker.report(ticket, {150: "D", 38: 500})
    account.dial_broker()
    check_agreement(account, (0, 800))


def test_an_order_that_a_repeated_fill_completes_can_still_be_cancelled(account, broker):
    ticket = account.buy()
    broker.trade(ticket, 500)
    broker.say("8", broker.sent[-1][1] | {97: "Y", 17: "again"})
    account.cancel_all()
    assert ticket.end == "4"
    account.adjust("fill", order=ticket.name, void="again")
    check_agreement(account, (500, 0), ["fills_differ"])


def test_an_order_that_was_first_taken_for_an_outside_one_halts(account, broker):
    broker.is_holding = True
    account.buy()
    ticket = broker.enter(None, 1_000)
    broker.report(ticket, {11: broker.gateway[0][11]})
    account.exchange()
    assert set(account.halts()) == {"orders_differ"}


DENIALS = [
    {37: "NONE", 20: 3, 150: 4, 39: 4, 58: "Order not found"},
    {37: "NONE", 20: 3, 150: "C", 39: "C", 38: 0},
    {37: "NONE", 20: 3, 150: 0, 39: 0, 58: "unknown order"},
    {37: "E77", 20: 0, 150: 8, 39: 8, 58: "ERR 4012"},
    {37: "E77", 20: 3, 150: 8, 39: 8, 58: "Invalid ClOrdID"},
]


@pytest.mark.parametrize("denial", DENIALS, ids=str)
def test_an_order_purged_overnight_halts_however_it_is_denied(account, broker, denial):
    ticket = account.buy()
    account.pass_the_night()
    ticket.trades["unheard"] = 1_000, 10
    broker.purge()
    broker.denial = "8", denial | {14: 0}
    account.dial_broker()
    assert set(account.halts()) == {"fate_unknown"}
    account.adjust("order", order=ticket.name, state="filled", price=10)
    account.resume()
    check_agreement(account, (1_000, 0))
    assert account.buy(100) is None


@pytest.mark.parametrize("denial", DENIALS, ids=str)
def test_an_order_in_the_gateway_counts_however_it_is_denied(account, broker, denial):
    broker.is_holding, broker.denial = True, ("8", denial | {14: 0})
    account.buy()
    account.cut()
    account.dial_broker()
    broker.is_holding = False
    assert account.buy() is None
    broker.take(broker.gateway[0])
    check_agreement(account, (0, 1_000), ["fate_unknown"])


def test_a_reset_at_an_odd_hour_is_mended_by_the_command_that_it_names(account, broker):
    ticket = account.buy()
    account.cut()
    broker.reset()
    broker.trade(ticket, 400)
    account.dial_broker()
    assert account.buy(100) is None
    assert "--next-in 1" in account.venue.health.detail
    reply = account.venue.request("adjust_sequence", next_in=1, reason="why", confirmed=True)
    assert reply.result["done"]
    account.dial_broker()
    check_agreement(account, (400, 600))


def test_a_purge_with_nothing_open_halts_nothing(account, broker):
    broker.trade(account.buy(500), 500, {17: "1"})
    account.pass_the_night()
    broker.purge()
    account.dial_broker()
    broker.trade(account.buy(500), 500, {17: "1"})
    check_agreement(account, (1_000, 0))
