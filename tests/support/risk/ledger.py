"""A ledger on a real journal, with the test as the venue and the market."""

from itertools import count

from actors.risk.ledger.facts import FACTS
from actors.risk.ledger.ledger import Ledger
from runtime.core.actor import Actor
from runtime.core.config import StrategySettings
from runtime.model.accounts import Funds, Statement
from runtime.model.instruments import Fee, Instrument, InstrumentKind
from runtime.model.market import Book
from runtime.model.messages import TradingDay
from runtime.model.orders import Fill, Offset, Order, Terms
from runtime.model.prices import SCALE as YUAN
from tests.support.harness import Rig, make_config

MONDAY, TUESDAY = 20260105, 20260106
COPPER, SUGAR, LATER_SUGAR = "cu2603.SHFE", "SR605.CZCE", "SR609.CZCE"
CALL, STOCK, BOND = "SR605C6000.CZCE", "000001.SZ", "127001.SZ"
_FUTURE, _STOCK, _TENTH = InstrumentKind.FUTURE, InstrumentKind.STOCK, 10_000_000
_THREE = Fee(3 * YUAN)
INSTRUMENTS = {
    each.symbol: each
    for each in (
        Instrument(COPPER, _FUTURE, 10 * YUAN, 1, 5, _TENTH, _THREE, _THREE, Fee(9 * YUAN)),
        Instrument(SUGAR, _FUTURE, YUAN, 1, 10, _TENTH, _THREE, _THREE, Fee(rate=10_000)),
        Instrument(LATER_SUGAR, _FUTURE, YUAN, 1, 10, _TENTH, _THREE, _THREE),
        Instrument(CALL, InstrumentKind.OPTION, YUAN, 1, 10, _TENTH, _THREE, _THREE),
        # Commission is 0.02% and at least 5. A sale pays 0.05% of tax besides.
        Instrument(
            STOCK, _STOCK, 100, 100, 1, 0, Fee(0, 20_000), Fee(0, 70_000), None, 0, 5 * YUAN
        ),
        Instrument(BOND, _STOCK, 10, 10, same_day_sale=True),
    )
}


class Bookkeeper(Actor):
    facts = FACTS

    def __init__(self, config, io):
        super().__init__(config, io)
        self.ledger = Ledger(config, io)

    def recover(self, fact):
        self.ledger.recover(fact)

    def snapshot(self):
        return self.ledger.snapshot()


class Books:
    """Prices are in yuan."""

    def __init__(self, config=None, disk=None):
        strategy = StrategySettings(class_path="", venue="a", symbols=[])
        config = config or make_config(
            instruments=INSTRUMENTS, venues={"a": {}, "b": {}}, strategies={"one": strategy}
        )
        self.rig = Rig(Bookkeeper, "risk", config, disk)
        self._ids = count(1)
        self.begin_day(MONDAY)

    @property
    def account(self):
        return self.rig.actor.ledger.accounts["a"]

    def do(self, method, *arguments):
        with self.rig.turn() as actor:
            return getattr(actor.ledger, method)(*arguments)

    def begin_day(self, day):
        return self.do("begin_day", TradingDay("a", day))

    def state(self, *holdings, cash=None):
        funds = None if cash is None else Funds(cash * YUAN, cash * YUAN)
        return self.do("inform", "a", Statement(holdings, funds))

    def mark(self, symbol, last, previous=0, time=None, **more):
        time = (time or self.account.trading_day * 10**4 + 1000) * 10**5
        prices = {"last": last * YUAN, "previous_close": previous * YUAN}
        if symbol not in (STOCK, BOND) and previous:
            prices |= {"previous_settlement": previous * YUAN, "previous_close": YUAN}
        self.do("mark", Book(symbol, time, 0, 0, b"", b"", **prices, **more))

    def send(self, symbol, side, quantity, price, offset=Offset.NONE, strategy="one", **more):
        terms = Terms(symbol, side, quantity, price * YUAN, offset=offset, **more)
        order = Order(f"o{next(self._ids)}", strategy, "a", terms, 0)
        self.do("put", order)
        return order

    def fill(self, order, quantity=None, price=None, id=None, leg=0):
        terms = order.terms
        price = terms.price if price is None else price * YUAN
        id = id or f"f{next(self._ids)}"
        fill = Fill(id, order.id, *terms.sides[leg], quantity or terms.quantity, price)
        self.do("fill", order.venue, fill)
        return fill

    def trade(self, *terms, **more):
        return self.fill(self.send(*terms, **more))
