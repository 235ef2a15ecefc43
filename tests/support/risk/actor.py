"""The risk actor, with the test as its strategies, its venue and its operator."""

from itertools import count

from actors.risk.actor import RiskActor
from runtime.core.config import StrategySettings
from runtime.model import messages as m
from runtime.model.accounts import Funds, Holding, Statement
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.market import Book, Phase, pack_depth
from runtime.model.orders import Fill, Offset, OrderState, Side, Terms
from runtime.model.prices import to_scaled
from tests.support.harness import Rig, make_config

STOCK, FUTURE, DAY = "000001.SZ", "rb2605.SHFE", 20260105
FUNDS = Funds(10**13, 10**13)
INSTRUMENTS = {
    STOCK: Instrument(STOCK, InstrumentKind.STOCK, 100, 100),
    FUTURE: Instrument(FUTURE, InstrumentKind.FUTURE, 100, multiplier=10, margin_rate=10**7),
}
OPENING = (Holding(STOCK, Side.BUY, yesterday=300), Holding(FUTURE, Side.BUY, yesterday=300))


def terms(side="buy", quantity=100, price=10, symbol=STOCK, offset=None):
    offset = offset or ("none" if symbol == STOCK else "open")
    return Terms(symbol, Side(side), quantity, to_scaled(price), offset=Offset(offset))


class RiskDesk(Rig):
    def __init__(self, opening=OPENING, cancel_on_crash=True, **risk):
        strategy = StrategySettings(
            class_path="a.py:A",
            venue="broker",
            symbols=[STOCK, FUTURE],
            cancel_on_crash=cancel_on_crash,
        )
        config = make_config(
            instruments=INSTRUMENTS,
            venues={"broker": {"kind": "fix"}},
            strategies=dict.fromkeys(("one", "two", "three"), strategy),
            risk=risk,
        )
        self.numbers, self.day = count(1), DAY
        super().__init__(RiskActor, "risk", config)
        self.connect(Statement(opening, FUNDS))
        self.sent.clear()

    @property
    def account(self):
        return self.actor.ledger.accounts["broker"]

    def connect(self, *answers):
        self.direct(ready=("broker", "feed"))
        for symbol in INSTRUMENTS:
            self.book(symbol)
        self.reconcile(*answers)

    def reconcile(self, *answers):
        token = str(next(self.numbers))
        self.message("broker", m.TradingDay("broker", self.day), m.VenueUp(token))
        self.message("broker", *answers, m.Reconciled(token))

    def crash(self, *answers):
        self.restart()
        self.connect(*answers)

    def crash_after_snapshot(self, *answers):
        self.node._journal._room_bytes = 0
        self.advance(0.2)
        self.crash(*answers)

    def halts(self):
        return {row["cause"]: row["text"] for row in self.actor._halts.rows()}

    def book(self, symbol=STOCK, last=10, phase=Phase.CONTINUOUS, time=100000000, **fields):
        last = to_scaled(last)
        bid, ask = last - 100, last + 100
        depth = pack_depth([(bid, 1000)]), pack_depth([(ask, 1000)])
        market_time = self.day * 10**9 + time
        self.market("feed", Book(symbol, market_time, bid, ask, *depth, last, 0, phase, **fields))

    def place(self, *arguments, strategy="one", ask=None, **options):
        named = {key: options.pop(key) for key in ("symbol", "offset") if key in options}
        order_id = f"A-{next(self.numbers)}"
        if ask:
            options |= {"ask_id": f"{order_id}A", "ask_terms": ask}
        wanted = terms(*arguments, **named)
        request = m.NewOrder(str(self.run), order_id, "broker", wanted, self.wall_ns, **options)
        self.message(strategy, request)
        return order_id

    def order(self, order_id):
        return self.account.order(order_id)

    def state(self, order_id):
        order = self.order(order_id)
        return order.denial.rule if order.denial else order.state

    def report(self, order_id, state, filled=0):
        self.message("broker", m.Report(order_id, OrderState(state), filled, 0, f"V{order_id}"))

    def fill(self, order_id, quantity=None):
        self.message("broker", self.execution(self.order(order_id), quantity))

    def execution(self, order, quantity=None):
        asked = order.terms
        what = (asked.symbol, asked.side, quantity or asked.quantity, asked.price)
        return Fill(f"F{next(self.numbers)}", order.id, *what, offset=asked.offset)

    def submitted(self):
        return [submit.order for submit in self.take("broker", m.Submit)]

    def cancelled(self):
        return [cancel.order.id for cancel in self.take("broker", m.Cancel)]
