"""A virtual system whose orders a test places one by one, for the checker to judge."""

from pathlib import Path

from msgspec.structs import replace

from actors.strategy import Strategy
from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import judge
from actors.verification.soak.project import VENUES
from runtime.core.actor import MILLISECOND_NS
from runtime.core.loader import load_config
from runtime.supervisor.virtual import VirtualSystem

STOCK, FUTURE = "000001.SZ", "SR501.CZCE"
TRANSIT_NS = 10 * MILLISECOND_NS


class Hand(Strategy):
    """Does what is put into `jobs`."""

    jobs = []

    def on_start(self):
        self.every(0.005)

    def on_timer(self, name):
        while Hand.jobs:
            Hand.jobs.pop(0)(self)


def tables(risk, symbol):
    return (
        f"[risk]\n{risk}\n[strategies.hand]\nclass = '{__name__}:Hand'\n"
        f"venue = 'broker'\nsymbols = ['{symbol}']\n"
    )


def write_config(folder: Path, venue, risk, symbol=STOCK):
    row = f"{symbol},stock,0.01,100,1" if symbol == STOCK else f"{symbol},future,1,1,10"
    (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot,multiplier\n{row}\n")
    (folder / "password").write_text("simulated")
    feed = "[feeds.szse]\nkind = 'szse'\n" if symbol == STOCK else ""
    path = folder / "bulkhead.toml"
    path.write_text(
        f"[sim]\nticks_per_second = 30\n{feed}[venues.broker]\n{venue}\n{tables(risk, symbol)}"
        "[supervisor]\nmax_reconnect_delay_seconds = 0.2\n"
    )
    return path


class Desk:
    def __init__(self, system):
        Hand.jobs.clear()
        self.system = system
        (self.symbol,) = system.config.strategies["hand"].symbols
        self.lot = 100 if self.symbol == STOCK else 1
        self.await_ready()
        self.run(1)

    @classmethod
    def of_kind(cls, folder, kind, risk="max_order_volume = 1000", keys="", host=VirtualSystem):
        venue = VENUES[kind]
        config = write_config(folder, f"{venue.table}\n{keys}", risk, venue.future or STOCK)
        return cls(host(load_config(config)))

    def run(self, seconds):
        self.system.run_for(seconds)

    def await_ready(self):
        self.run(0.02)
        assert self.system.run_until(lambda: self.system.ready)
        self.run(0.05)

    def ask(self, actor, action, **arguments):
        system, replies = self.system, []
        system.deliver(
            "supervisor",
            0,
            lambda: system.conductor.request(actor, action, arguments, replies.append),
        )
        assert system.run_until(lambda: replies)
        assert not replies[0].error
        return replies[0].result

    def do(self, job, seconds=0.05):
        results = []
        Hand.jobs.append(lambda hand: results.append(job(hand)))
        assert self.system.run_until(lambda: results)
        self.run(seconds)
        return results[0]

    def place(self, side, lots, *, trades=False, seconds=0.05):
        """The order rests 2% from the market, or trades at once. Returns its id."""

        def job(hand):
            book = hand.book(self.symbol)
            share = 1.02 if trades == (side == "buy") else 0.98
            price = round(book.bid * share, 2 if self.symbol == STOCK else 0)
            more = {} if self.symbol == STOCK else {"offset": "open"}
            return getattr(hand, side)(self.symbol, lots * self.lot, price, **more)

        return self.do(job, seconds)

    def buy(self, lots=1, **how):
        return self.place("buy", lots, **how)

    def sell(self, lots=1, **how):
        return self.place("sell", lots, **how)

    def config_with(self, **changes):
        return replace(self.system.config, **changes)

    def evidence(self):
        before = getattr(self.system, "before_loss", None)
        system = self.system
        return gather(system.config, system.disk, system.log, others=[before] if before else [])

    def violations(self, **changes):
        self.run(0.1)
        return "\n".join(judge(self.config_with(**changes), self.evidence(), TRANSIT_NS))
