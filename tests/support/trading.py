"""A small system that trades hard against its limits, for tests that break it."""

from pathlib import Path

from actors.strategy import Strategy
from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import judge
from runtime.model.control import Request

SYMBOL = "000001.SZ"
# The wait for the second denial of an order that never arrived.
SHORT_PAUSE = "denial_pause_seconds = 0.05"


class Busy(Strategy):
    """Takes and quotes in turn, so that orders, fills and cancels are always in flight."""

    interval: float = 0.01

    def on_start(self):
        self.every(self.interval)

    def on_timer(self, name):
        book = self.book(SYMBOL)
        if not (self.ready and book and book.bid and book.ask):
            return
        for order in self.open_orders()[:-1]:
            self.cancel(order)
        turn = self.state["turn"] = self.state.get("turn", 0) + 1
        place, near, far = (
            (self.buy, book.bid, book.ask) if turn % 14 < 7 else (self.sell, book.ask, book.bid)
        )
        place(SYMBOL, 200, far if turn % 3 else near)


def busy_config(folder, venue="kind = 'fix'", extra="", max_position=1000):
    (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot\n{SYMBOL},stock,0.01,100\n")
    strategies = "".join(
        f"[strategies.{name}]\nclass = '{Path(__file__)}:Busy'\nvenue = 'broker'\n"
        f"symbols = ['{SYMBOL}']\nparams = {{ interval = {interval} }}\n"
        for name, interval in (("one", 0.01), ("two", 0.017))
    )
    path = folder / "bulkhead.toml"
    path.write_text(
        f"[feeds.szse]\nkind = 'szse'\n[venues.broker]\n{venue}\n{SHORT_PAUSE}\n"
        f"[risk]\nmax_order_volume = 200\nmax_position = {max_position}\n{strategies}{extra}"
    )
    return path


def violations_at_close(system, other_disks=()):
    """Ends a virtual system's market, lets it come to rest, and runs the checker."""
    assert system.run_until(lambda: system.ready)
    system.deliver("sim", 0, lambda: system.node("sim").actor.on_request(Request(0, "close")))
    system.run_for(0.5)
    # Strategies go on sending, and an order that is on its way at this instant is not lost.
    for _ in range(100):
        sent = system.node("risk").counters.get("orders")
        system.run_for(0.002)
        if system.node("risk").counters.get("orders") == sent:
            break
    return judge(system.config, gather(system.config, system.disk, system.log, others=other_disks))
