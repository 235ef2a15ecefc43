"""What the operator is told when the books need mending, and the commands that mend them."""

import json
import re
from pathlib import Path

import pytest
from msgspec.structs import replace
from typer.main import get_command

from actors.quickstart.init import init
from actors.risk.actor import RiskActor
from actors.risk.ledger.halt_causes import WORDING, HaltCause
from actors.risk.operator.trace import trace_order
from runtime.cli.main import _build_app
from runtime.core.actor import Actor
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.core.node import Node
from runtime.model import messages as m
from runtime.model.accounts import InstrumentList
from runtime.model.orders import Fill, Offset, OrderState, Side
from tests.support.harness import Rig
from tests.support.risk.actor import DAY, FUTURE, INSTRUMENTS, STOCK, RiskDesk, terms
from tests.support.running import bulkhead, foreground_run

RUNBOOK = Path(__file__).parents[4] / "docs/runbook.md"


def alerts(desk, event):
    return [entry["text"] for entry in desk.log if entry["event"] == event]


@pytest.mark.parametrize("cause", HaltCause)
def test_each_halt_has_an_entry_in_the_runbook_and_names_real_commands(cause):
    entry = re.search(rf"(?ms)^### `{cause}`\n(.*?)^##", RUNBOOK.read_text())[1]
    named = re.findall(r"`bulkhead ([^`]+)`", WORDING[cause][1])
    assert named and "bulkhead resume" in entry
    for words in map(str.split, named):
        command = get_command(_build_app(words))
        for word in words:
            if word.startswith("--"):
                assert any(word in each.opts for each in command.params)
            else:
                command = command.commands[word]


def test_a_strategy_that_was_flattened_elsewhere_is_alerted_once():
    desk = RiskDesk(opening=())
    desk.fill(desk.place("buy", 2, symbol=FUTURE))
    desk.fill(desk.place("buy", 3, symbol=FUTURE, strategy="two"))
    desk.message("broker", Fill("T", "outside", FUTURE, Side.SELL, 2, 10, offset=Offset.CLOSE))
    desk.advance(3)
    [text] = alerts(desk, "position_uncovered")
    assert "long 3" in text and "one 2, two 3" in text and "bulkhead adjust position" in text


def test_trading_the_accounts_own_shares_is_not():
    desk = RiskDesk()
    desk.fill(desk.place("sell", 200))
    desk.message("broker", Fill("T", "outside", STOCK, Side.SELL, 100, 10))
    desk.advance(1)
    assert alerts(desk, "position_uncovered") == []


@pytest.mark.parametrize(
    ("theirs", "said"),
    [
        ({"multiplier": 300}, "multiplier is 10 in the instruments file but 300 at broker"),
        ({"tick": 2000}, "tick is 0.01 in the instruments file but 0.2 at broker"),
        ({"lot": 2}, "lot is 1 in the instruments file but 2 at broker"),
    ],
)
def test_terms_that_differ_from_the_venues_stop_that_symbol_alone(theirs, said):
    desk = RiskDesk()
    desk.message("broker", InstrumentList((replace(INSTRUMENTS[FUTURE], **theirs),)))
    assert said in alerts(desk, "terms_differ")[0]
    desk.crash_after_snapshot()
    denial = desk.order(desk.place(symbol=FUTURE)).denial
    assert denial.rule == "terms_differ" and said in denial.message
    assert desk.state(desk.place()) == "pending"
    assert desk.request("close", venue="broker", symbol=FUTURE).result["orders"]


def test_a_coarser_tick_or_lot_and_other_fees_stop_nothing():
    desk = RiskDesk()
    theirs = replace(INSTRUMENTS[STOCK], tick=10, lot=1, minimum_fee=5)
    desk.message("broker", InstrumentList((theirs,)))
    assert desk.state(desk.place()) == "pending"


def test_resume_says_which_unknown_orders_still_count_and_whether_anything_was_halted():
    desk = RiskDesk()
    desk.reconcile(m.Untraceable(order_id := desk.place(), "no status"))
    first, second = (desk.request("resume").result for _ in range(2))
    assert first["unknown_orders"] == second["unknown_orders"] == [order_id]
    assert (first["was_halted"], second["was_halted"]) == (True, False)


def test_a_stop_cancels_an_order_of_ours_that_turns_up_during_it():
    desk = RiskDesk()
    desk.message("one", m.Hello(7))
    first = desk.place()
    with desk.turn() as actor:
        actor.stop()
    desk.message("broker", m.Report("7-1", OrderState.WORKING, venue_order_id="V", terms=terms()))
    assert desk.cancelled() == [first, "7-1"]


def test_a_stop_says_so_if_the_venue_was_never_asked_what_the_journal_lost():
    desk = RiskDesk()
    with desk.turn() as actor:
        actor.on_stream_break("broker")
        actor.stop()
    assert "the journal lacks" in alerts(desk, "orders_left_open")[0]


def test_a_renamed_strategys_position_is_warned_of_and_handed_on(tmp_path):
    init(tmp_path)
    path = tmp_path / "bulkhead.toml"
    config = load_config(path)
    assert RiskActor.warnings(config, "risk") == [] and not Path(config.state).exists()
    rig = Rig(RiskActor, "risk", config, FolderDisk(Path(config.state)))
    rig.message("broker", m.TradingDay("broker", DAY))
    bought = {"symbol": STOCK, "side": "buy", "quantity": 700, "price": 10, "strategy": "maker"}
    rig.request("adjust_fill", venue="broker", reason="before", confirmed=True, **bought)
    path.write_text(path.read_text().replace("strategies.maker", "strategies.quoter"))
    assert "maker is no longer a strategy" in bulkhead(tmp_path, "check").stdout

    move = ["adjust", "position", "broker", STOCK, "--move", "700", "--from", "maker"]
    move += ["--to", "quoter", "--reason", "改名", "--json"]
    with foreground_run(path) as (_, client):
        client.request("risk", "halt")
        client.request("risk", "cancel_all")
        client.wait_until(lambda _: not client.request("risk", "overview")["orders"])
        unconfirmed = bulkhead(tmp_path, *move, input="y\n")
        assert (unconfirmed.returncode, unconfirmed.stdout) == (2, "")
        assert "long 700" in unconfirmed.stderr and "--confirm" in unconfirmed.stderr
        name = json.loads(bulkhead(tmp_path, *move, "--confirm").stdout)["id"]
        client.request("broker", "adjust_sequence", next_out=9000, reason="agreed", confirmed=True)
        client.stop()
    assert "改名" in bulkhead(tmp_path, "trace", name).stdout
    listed = json.loads(bulkhead(tmp_path, "trace", "--adjustments", "--json").stdout)
    assert [each["reason"] for each in listed] == ["before", "改名", "agreed"]
    assert RiskActor.warnings(load_config(path), "risk") == []

    max(Path(config.state).glob("journal/risk/*.journal")).write_bytes(b"damaged")
    assert "were not checked" in RiskActor.warnings(load_config(path), "risk")[0]


class Relay(Actor):
    """A venue that tells risk whatever it is told."""

    def on_message(self, peer, message):
        Node.send(self.io, "risk", message)  # past the rig, which would not journal it


def test_a_trace_tells_what_the_venue_took_back_or_denied():
    desk = RiskDesk()
    order_id = desk.place()
    Rig(Relay, "broker", desk.config, desk.disk).message(
        "risk",
        m.FillAmended("C", "F1", order_id, 50, 9_9000),
        m.FillAmended("B", "F1", order_id),
        m.Report(order_id, OrderState.WORKING, terms=terms(quantity=600), restated=True),
        m.NotFound(order_id, is_final=True),
        m.Untraceable(order_id, "no status"),
    )
    steps = [step for step in trace_order(desk.disk, order_id).steps if step.actor == "broker"]
    assert [(step.event, step.text) for step in steps] == [
        ("corrected", "fill F1 is now 50 at 9.9"),
        ("busted", "fill F1"),
        ("restated", "it is now 600 at 10; working; 0 filled"),
        ("not_found", "the venue denies having it, for the second time"),
        ("untraceable", "no status"),
    ]
