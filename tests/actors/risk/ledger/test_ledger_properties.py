"""Seeded trading over two days, held against the simulator's clearing and against a restart."""

from random import Random

import pytest

from actors.risk.ledger.ledger import Ledger
from actors.sim.exchange.clearing.house import Clearing
from actors.sim.exchange.facts import Event, Execution, Opened, SimOrder
from runtime.model.messages import Report
from runtime.model.orders import Hedge, Offset, OrderState, Side, Terms
from tests.support.risk.ledger import CALL, COPPER, INSTRUMENTS, MONDAY, SUGAR, TUESDAY, YUAN, Books

SYMBOLS = (COPPER, SUGAR, CALL)
HEDGES = (Hedge.SPECULATION, Hedge.HEDGE)


class Run:
    """Gives the same orders, trades and prices to our ledger and to the simulated broker."""

    def __init__(self, seed):
        self.random, self.books, self.open = Random(seed), Books(), {}
        self.clearing = Clearing(INSTRUMENTS)
        self.clearing.recover(Opened("a", 0, 10**7 * YUAN, ()))
        self.books.state(cash=10**7)

    def steps(self):
        for day in (MONDAY, TUESDAY):
            self.books.begin_day(day)
            for symbol in SYMBOLS:
                self.move(symbol)
            for _ in range(150):
                self.random.choice((self.send, self.send, self.fill, self.fill, self.move))()
                yield
            for order in list(self.open):
                self.books.do("report", "a", Report(order.id, OrderState.EXPIRED))
                self.track(order, 0)
            for symbol in SYMBOLS:  # the settlement price is not the last that we saw
                self.clearing.marks[symbol] = self.price() * YUAN
            for fact in self.clearing.settle(day, [])[1]:
                self.clearing.recover(fact)

    def price(self):
        return self.random.randrange(900, 1100, 10)

    def move(self, symbol=None):
        symbol, price = symbol or self.random.choice(SYMBOLS), self.price()
        self.clearing.marks[symbol] = price * YUAN
        self.books.mark(symbol, price, self.clearing.previous_price(symbol) // YUAN)

    def send(self):
        symbol, side, hedge = map(self.random.choice, (SYMBOLS, list(Side), HEDGES))
        offset, quantity = (
            self.random.choice((Offset.OPEN, Offset.CLOSE)),
            self.random.randint(1, 5),
        )
        if offset is Offset.CLOSE:
            quantity = min(quantity, self.books.account.closable(symbol, side, offset, hedge))
        whole = Terms(symbol, side, quantity, YUAN, offset=offset, hedge=hedge)
        for part in self.books.account.split_close(whole) if quantity else ():
            assert self.clearing.problem("a", part) == ""
            terms = symbol, side, part.quantity, self.price(), part.offset
            order = self.books.send(*terms, self.random.choice(("one", "two", "")), hedge=hedge)
            self.track(order, part.quantity)

    def fill(self):
        if self.open:
            order = self.random.choice(list(self.open))
            fill = self.books.fill(order, self.random.randint(1, self.open[order]), self.price())
            theirs = self.track(order, self.open[order] - fill.quantity)
            trade = Execution(0, Event.TRADED, theirs, 0, fill.quantity, fill.price)
            self.clearing.account("a").book(trade, self.books.account.trading_day)

    def track(self, order, leaves):
        state = OrderState.WORKING if leaves else OrderState.FILLED
        theirs = SimOrder("a", order.id, 0, order.terms, state, order.terms.quantity - leaves)
        self.clearing.track(theirs)
        self.open[order] = leaves
        if not leaves:
            del self.open[order]
        return theirs


def view(account):
    def of(name):
        sides = [account.exposure(symbol, name) for symbol in SYMBOLS]
        worst = [
            (e.worst_long, e.worst_short, e.open_orders, e.crossing(Side.BUY, 0)) for e in sides
        ]
        return worst, account.worst_total(name), account.positions(name), account.profit(name)

    parts = [of(name) for name in ("", "one", "two")]
    return parts, account.positions(None), account.available, account.equity, account.live


@pytest.mark.parametrize("seed", range(4))
def test_our_funds_equal_the_brokers_at_every_step(seed):
    run = Run(seed)
    for _ in run.steps():
        ours, theirs = run.books.account, run.clearing.funds("a")
        assert (ours.equity, ours.available) == (theirs.equity, theirs.available)
    assert ours.profit().realised


@pytest.mark.parametrize("seed", range(4))
def test_a_snapshot_and_the_journal_each_rebuild_the_live_state(seed):
    run = Run(seed)
    rig = run.books.rig
    for step, _ in enumerate(run.steps()):
        if step % 20:
            continue
        live, copy = view(run.books.account), Ledger(rig.config, rig.node)
        for fact in rig.actor.snapshot():
            copy.recover(fact)
        assert view(copy.accounts["a"]) == live
        rig.restart()
        for symbol in SYMBOLS:  # the journal need not have the latest price
            prices = run.clearing.price(symbol), run.clearing.previous_price(symbol)
            run.books.mark(symbol, *(price // YUAN for price in prices))
        assert view(run.books.account) == live
