"""A report that breaks a strategy's callback at every restart."""

from runtime.supervisor.client import launch
from tests.support.running import bulkhead, logged, wait_for
from tests.support.trading import SYMBOL, busy_config

SOURCE = """
from actors.strategy import Strategy

class Brittle(Strategy):
    def on_book(self, book):
        if self.ready and book.ask and not (self.state.get("fills") or self.open_orders()):
            self.buy(book.symbol, 100, book.ask)

    def on_fill(self, fill):
        self.state["fills"] = self.state.get("fills", 0) + 1

    def on_order(self, order):
        if order.state == "filled":
            raise ValueError("not expected")

    def on_ready(self):
        self.log(f"{self.state.get('fills')} fill, long {self.position(self.symbols[0])}")
"""


def test_it_is_stopped_after_three_tries_and_the_operator_skips_that_one_call(tmp_path):
    (tmp_path / "brittle.py").write_text(SOURCE)
    config = busy_config(tmp_path)
    config.write_text(
        config.read_text().partition("[strategies")[0]
        + "[strategies.one]\nclass = 'brittle.py:Brittle'\nvenue = 'broker'\n"
        + f"symbols = ['{SYMBOL}']"
    )
    with launch(config, ready=False) as client:
        failed = client.wait_until(lambda s: s.actor("one").state == "failed", 60).actor("one")
        assert failed.restarts == 2
        assert "on_order for order" in failed.detail
        assert "`bulkhead restart one --skip-event`" in failed.detail
        assert "none to skip" in bulkhead(tmp_path, "restart", "risk", "--skip-event").stderr
        assert bulkhead(tmp_path, "restart", "one", "--skip-event").returncode == 0
        wait_for(lambda: logged(tmp_path, "one", "strategy_log")[-1]["text"] == "1 fill, long 100")
        assert len(logged(tmp_path, "one", "event_skipped")) == 1
    replayed = bulkhead(tmp_path, "replay")
    assert replayed.returncode == 0, replayed.stdout + replayed.stderr
