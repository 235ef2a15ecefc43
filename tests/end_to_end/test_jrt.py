"""A futures strategy through JR/T 0087 on the simulator, on the virtual host."""

from pathlib import Path

import pytest

from actors.strategy import Strategy
from actors.venues.fix.jrt.queries import QUERIES
from runtime.core.loader import load_config
from runtime.core.node import Node
from runtime.model.control import Request
from runtime.supervisor.virtual import VirtualSystem
from tests.support.trading import violations_at_close

SYMBOL = "SR501.CZCE"
PASSWORD = "hunter2密"


class Sugar(Strategy):
    def on_book(self, book):
        if not self.ready or book.stale:
            return
        for order in self.open_orders():
            self.cancel(order)
        if not self.open_orders():
            turn = self.state["turn"] = self.state.get("turn", 0) + 1
            if self.position(SYMBOL) < 4:
                self.buy(SYMBOL, 2, book.ask if turn % 2 else book.bid, "open")
            else:
                self.sell(SYMBOL, 2, book.bid, "close")


def write_config(folder):
    (folder / "password").write_text(PASSWORD, encoding="utf-8")
    (folder / "instruments.csv").write_text(
        f"symbol,kind,tick,multiplier,margin_rate,open_fee\n{SYMBOL},future,1,10,0.1,3\n"
    )
    (folder / "bulkhead.toml").write_text(
        "[venues.broker]\nkind = 'fix'\ndialect = 'jrt0087'\ncustomer_password = 'file:password'\n"
        "[risk]\nmax_order_volume = 10\nmax_position = 20\n[strategies.sugar]\n"
        f"class = '{Path(__file__)}:Sugar'\nvenue = 'broker'\nsymbols = ['{SYMBOL}']\n"
    )
    return folder / "bulkhead.toml"


@pytest.fixture
def system(tmp_path):
    system = VirtualSystem(load_config(write_config(tmp_path)))
    assert system.run_until(lambda: system.ready)
    system.run_for(5)
    return system


@pytest.fixture
def ask(system, monkeypatch):
    replies = []
    monkeypatch.setattr(
        Node, "reply", lambda _, request, result=None, error="": replies.append(error or result)
    )

    def ask(name, action, **arguments):
        request = Request(0, action, arguments)
        system.deliver(name, 0, lambda: system.node(name).actor.on_request(request))
        assert system.run_until(lambda: replies)
        return replies.pop()

    return ask


def events(system, name):
    return [entry for entry in system.log if entry["event"] == name]


def ledger(system):
    return system.node("risk").actor.ledger.accounts["broker"]


@pytest.mark.parametrize("victim", ["broker", "sim", "risk"])
def test_trading_goes_on_through_a_crash(system, victim):
    before = system.node("sugar").actor  # the strategy outlives the others
    system.kill(victim)
    system.run_for(2)
    assert system.run_until(lambda: system.ready)
    traded = len(system.node("sim").actor._exchange.trades("broker"))
    system.run_for(5)
    assert len(system.node("sim").actor._exchange.trades("broker")) > traded > 0
    assert system.node("sugar").actor is before
    assert violations_at_close(system) == []
    assert len(events(system, "settlement_statement")) == 1
    assert not events(system, "jrt_query_failed") + events(system, "fix_message_rejected")


def test_every_query_is_answered_and_a_changed_password_serves_the_next_login(system, ask):
    given = {"symbol": SYMBOL, "side": "buy", "offset": "open"}
    given |= {"old_password": PASSWORD, "new_password": "新secret"}
    rows = {
        what: ask(
            "broker",
            "query",
            what=what,
            confirmed=True,
            arguments={n: given[n] for n in kind.required},
        )
        for what, (_, kind) in QUERIES.items()
    }
    assert all(isinstance(answer, list) and answer for answer in rows.values()), rows
    assert rows["margin"][0]["margin_rate_speculation_long"] == "0.1"
    assert rows["commission"][0]["commission_amt_open"] == "3.00"
    assert rows["confirmation"][0]["settlement_confirm_result"] == "confirmed"
    assert (rows["positions"][0]["symbol"], rows["positions"][0]["side"]) == (SYMBOL, "buy")
    assert "合约不存在" in ask("broker", "query", what="margin", arguments={"symbol": "X1.DCE"})
    venue = system.node("broker").actor
    system.deliver("broker", 0, lambda: venue._drop("cut by the test"))
    assert system.run_until(lambda: not system.ready)
    assert system.run_until(lambda: system.ready)


def test_a_forced_close_is_adopted_and_a_notice_is_acknowledged(system, ask):
    ask("sim", "notice", text="请追加保证金")
    ask("sim", "force_close", symbol=SYMBOL, side="sell", quantity=1)
    system.run_for(1)
    [adopted] = events(system, "order_adopted")
    order = ledger(system).order(adopted["text"].split()[1])
    assert (order.id[:4], order.terms.offset, order.filled) == ("NONE", "force_close", 1)
    assert [notice["text"] for notice in events(system, "broker_notice")] == ["请追加保证金"]
    assert events(system, "notice_seen")
    assert violations_at_close(system) == []


def test_each_new_day_has_its_statement_confirmed(tmp_path):
    path = write_config(tmp_path)
    path.write_text(path.read_text() + "[sim]\nday_seconds = 10\n")
    system = VirtualSystem(load_config(path))
    assert system.run_until(lambda: len(events(system, "settlement_statement")) == 3, 120)
    assert "SR501" in events(system, "settlement_statement")[-1]["text"]
    assert violations_at_close(system) == []
    assert not events(system, "order_adopted")
