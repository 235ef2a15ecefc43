"""The whole system's funds against the simulated broker's, through a settlement and a crash."""

from runtime.core.loader import load_config
from runtime.model.control import Request
from runtime.supervisor.virtual import VirtualSystem
from tests.end_to_end.test_jrt import SYMBOL, write_config
from tests.support.trading import SYMBOL as STOCK
from tests.support.trading import busy_config, violations_at_close


def test_funds_follow_the_brokers_over_two_days(tmp_path):
    system = VirtualSystem(load_config(write_config(tmp_path)))
    sim = system.node("sim").actor

    def account():
        return system.node("risk").actor.ledger.accounts["broker"]

    def agree():
        theirs = sim._exchange.clearing.funds("broker")
        return (account().equity, account().available) == (theirs.equity, theirs.available)

    days = []
    for _ in range(2):
        assert system.run_until(lambda: system.ready)
        system.run_for(8)
        # They differ while a fill or a price is on its way.
        assert system.run_until(lambda: account().exposure(SYMBOL).long and agree())
        assert account().profit().fees
        days.append(account().trading_day)
        system.kill("risk")
        system.deliver("sim", 0, lambda: sim.on_request(Request(0, "next_day")))
        system.run_for(3)
    assert days[0] < days[1]


def test_a_plain_fix_account_opens_from_the_config_and_the_checker_agrees(tmp_path):
    (tmp_path / "held.csv").write_text(f"symbol,quantity\n{STOCK},500\n")
    venue = "kind = 'fix'\nopening = { cash = 10_000_000, holdings = 'held.csv' }"
    theirs = f"[sim.accounts.broker]\nholdings = [{{ symbol = '{STOCK}', quantity = 500 }}]\n"
    system = VirtualSystem(load_config(busy_config(tmp_path, venue, theirs)))
    assert system.run_until(lambda: system.ready)
    system.run_for(1)
    system.kill("risk")
    system.run_for(1)
    assert violations_at_close(system) == []
    account = system.node("risk").actor.ledger.accounts["broker"]
    assert account.position("", STOCK).quantity == 500
    assert account.positions("one")
