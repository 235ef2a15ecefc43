"""An awkward broker, as a FIX 4.2 client sees it."""

import pytest

from actors.sim.exchange.facts import LoggedIn, Received
from runtime.core.actor import SECOND_NS
from tests.support.venues.fix_broker import Broker, Login, values

UNKNOWN = "8 5"  # OrdStatus and OrdRejReason


@pytest.mark.parametrize("restart", [None, "restart", "restart_from_snapshot"])
def test_an_order_in_the_gateway_is_denied_and_then_goes_live_past_a_cut(restart):
    broker = Broker(gateway_delay_seconds=1)
    login, sent_ns = Login(broker), broker.wall_ns
    assert login.buy("a", 100) == []
    broker.do("link", fault="cut")
    broker.advance(0.5)
    if restart:
        getattr(broker, restart)()
    login = Login(broker, login.number)
    assert values(login.status("a")[0], 39, 103) == UNKNOWN
    broker.advance(0.6)
    assert [values(report, 11, 39) for report in login.heard()] == ["a 0"]
    [(live_ns, received)] = broker.facts(Received)
    assert (received.queued_wall_ns, live_ns, received.login) == (sent_ns, sent_ns + SECOND_NS, 1)


def test_neither_a_cancel_nor_a_later_order_overtakes_one_in_the_gateway():
    broker = Broker(gateway_delay_seconds=1)
    login = Login(broker)
    login.buy("a", 100)
    broker.do("manners", gateway_delay_seconds=0)
    assert login.buy("b", 100) == []
    assert [values(each, 37, 39) for each in login.cancel("b")] == ["1 0", "2 0", "2 4"]


def test_an_order_in_the_gateway_ends_with_its_day():
    broker = Broker(gateway_delay_seconds=1)
    login = Login(broker)
    login.buy("a", 100)
    broker.do("next_day")
    assert [report[39] for report in login.heard()] == ["0", "C"]


@pytest.mark.parametrize("restart", [None, "restart", "restart_from_snapshot"])
def test_a_broker_that_forgets_yesterday_denies_a_filled_order_and_replays_nothing(restart):
    broker = Broker(forgets_yesterday=True)
    login = Login(broker)
    login.buy("a", 100, 11)
    broker.do("next_day")
    assert (login.heard()[0][35], login.link.closed) == ("5", True)
    if restart:
        getattr(broker, restart)()
    login = Login(broker)
    assert values(login.greeting[0], 35, 34) == "A 1"
    assert values(login.status("a")[0], 39, 103) == UNKNOWN
    assert [message[35] for message in login.say("35=2|7=1|16=0")] == ["4"]


def test_a_request_that_the_broker_lacks_is_refused_and_cancels_pass():
    broker = Broker(lacks=["list"])
    login = Login(broker)
    login.buy("a", 100)
    assert (login.status("*")[0][35], login.status("a")[0][39]) == ("j", "0")
    broker.do("manners", lacks=["status"])
    assert values(login.status("a")[0], 35, 372, 379, 380) == "j H a 3"
    assert login.cancel("a")[0][39] == "4"


def test_an_order_that_times_out_is_taken_all_the_same():
    broker = Broker()
    login = Login(broker)
    broker.do("manners", times_out=1)
    assert (login.buy("a", 100), len(login.buy("b", 100))) == ([], 1)
    assert login.status("a")[0][39] == "0"


def test_two_logins_both_trade_and_the_journal_tells_them_apart():
    broker = Broker(second_login="allow")
    old = Login(broker)
    new = Login(broker, old.number)
    assert [report[11] for report in new.buy("new", 100)] == ["new"]
    assert [report[11] for report in old.buy("old", 100)] == ["new", "old"]
    assert len(old.status("old")) == 1
    assert [report[11] for report in new.heard()] == ["old"]
    assert [fact.login for _, fact in broker.facts(Received)] == [2, 1]
    assert [fact.beside for _, fact in broker.facts(LoggedIn)] == [False, True]
    broker.restart()
    assert [values(each, 35, 34) for each in Login(broker, new.number).greeting] == ["A 5"]


def test_a_fifth_login_displaces_the_oldest():
    broker = Broker(second_login="allow")
    logins = [Login(broker, number) for number in range(1, 6)]
    assert [login.link.closed for login in logins] == [True, False, False, False, False]


def test_manners_change_only_as_named_and_a_wrong_one_changes_nothing():
    broker = Broker(lacks=["list"])
    assert "lacks" in broker.request("manners", times_out=2, lacks=["cancel"]).error
    manners = broker.do("manners", second_login="allow")
    assert (manners["times_out"], list(manners["lacks"])) == (0, ["list"])


def test_the_broker_cancels_an_open_order_when_asked():
    broker = Broker()
    login = Login(broker)
    login.buy("a", 100)
    broker.do("broker_cancel", order="a")
    assert values(login.heard()[0], 11, 39) == "a 4"
    assert "already cancelled" in broker.request("broker_cancel", order="a").error
