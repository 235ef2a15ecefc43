"""The JR/T 0087 front against requests written by hand from the standard's tables."""

import pytest

from actors.sim.actor import SimActor
from actors.venues.fix.jrt import messages
from runtime.model.instruments import Instrument, InstrumentKind
from tests.support.harness import make_config
from tests.support.venues.fix import fields_of, split_messages, stamp, wire
from tests.support.venues.fix_client import FixRig

LOGIN = "35=UF001|8088=1|109=88|98=0|8001=simulated"
ORDER = "35=D|11=a|109=88|1=88|55=SR501|207=XZCE|77=O|8009=1|54=1|38=2|60=20190102-04:00:00|40=a"


@pytest.fixture
def ask():
    futures = [Instrument(f"SR50{n}.CZCE", InstrumentKind.FUTURE, 10_000) for n in (1, 3, 5)]
    config = make_config(
        instruments={future.symbol: future for future in futures},
        venues={"broker": {"kind": "fix", "dialect": "jrt0087", "client_id": "88"}},
        sim={},
    )
    sim = FixRig(SimActor, "sim", config)
    sim.advance(2)
    link, sent = sim.call("broker"), []

    def ask(text, wait=0):
        sent.append(text)
        kind, _, rest = text.partition("|")
        link.send(wire(f"{kind}|34={len(sent)}|49=BULKHEAD|56=SIM|52={stamp(sim.wall_ns)}|{rest}"))
        sim.advance(wait)
        return [dict(fields_of(message)) for message in split_messages(link.take())]

    ask("35=A|98=0|108=30")
    ask.request = sim.request
    return ask


def test_nothing_is_served_before_the_right_password(ask):
    [refusal] = ask(LOGIN + "x")
    assert (refusal[35], refusal[8031], refusal[8032]) == ("UF002", "1", "2")
    assert ask(ORDER)[0][35] == "j"
    assert ask("35=UF216|8088=2|109=88")[0][8031] == "1"


def test_a_fill_is_f_and_a_status_is_i(ask):
    ask(LOGIN)
    reports = ask(ORDER)
    assert (reports[0][150], reports[-1][150], reports[-1][39]) == ("0", "F", "2")
    [status] = ask(f"35=H|37={reports[0][37]}|11=a|109=88|1=88|55=SR501|207=XZCE|54=1")
    assert (status[150], status[17], status[14], 20 in status) == ("I", "0", "2", False)
    [held] = ask("35=UF201|8088=3|109=88|8035=0")
    assert (held[14], held[8015], held[8009]) == ("2", "2", "1")
    assert ask(ORDER.replace("|8009=1", ""))[0][371] == "8009"


def test_the_standard_has_no_message_for_an_amendment(ask):
    ask(LOGIN)
    ask(ORDER)
    for kind in ("bust", "correct", "restate", "replace"):
        assert f"has no message to {kind}" in ask.request("amend", kind=kind).error


def test_a_broker_that_lacks_the_list_and_the_status_refuses_each(ask):
    ask(LOGIN)
    listing = f"35={messages.ORDERS.type}|8088=2|109=88|{messages.TAG['AllOrdStatReqType']}=0"
    assert ask(listing)[0][8031] == "0"
    ask.request("manners", lacks=["list", "status"])
    assert ask(listing)[0][8031] == "1"
    assert ask("35=H|37=1|11=a|109=88|1=88|55=SR501|207=XZCE|54=1")[0][35] == "j"


def test_parts_of_the_last_reply_are_sent_again_or_refused(ask):
    ask(LOGIN)
    parts = ask("35=UF218|8088=2")
    assert [p[8026] + p[8027] + p[8095] for p in parts] == ["31Y", "32Y", "33N"]
    [again] = ask("35=UF801|8088=3|109=88|8067=4|8068=2|8069=2")
    assert (again[35], again[8088], again[55]) == ("UF219", "2", "SR503")
    [refusal] = ask("35=UF801|8088=4|109=88|8067=4|8068=2|8069=9")
    assert (refusal[35], refusal[8088], refusal[8053]) == ("UF802", "4", "3")


def test_quotes_are_pushed_until_the_subscription_ends(ask):
    ask(LOGIN)
    quotes = ask("35=UF301|262=m|263=1|55=SR503|207=XZCE", wait=3)
    assert {quote[55] for quote in quotes} == {"SR503"}
    assert (quotes[0][262], quotes[-1][262][:4]) == ("m", "NONE")
    assert len(ask("35=UF301|262=n|263=2", wait=3)) == 1
