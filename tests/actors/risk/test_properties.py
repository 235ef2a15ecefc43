"""Risk against a naive exchange whose reports come late, twice and out of order."""

from collections import Counter

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from runtime.model import messages as m
from runtime.model.orders import Condition, Offset, OrderState, Side
from tests.support.risk.actor import FUTURE, STOCK, RiskDesk, terms

LIMIT = 700
STRATEGIES = st.sampled_from(["one", "two", "three"])
PRICES = st.sampled_from([9.98, 10, 10.02])
PICK = st.integers(0, 1000)


def pick(items, number):
    return list(items)[number % len(items)]


@seed(5)
class Trading(RuleBasedStateMachine):
    @initialize(self_trade=st.sampled_from(["deny", "cancel_resting"]))
    def begin(self, self_trade):
        limits = {"max_position": LIMIT, "max_order_volume": 300, "self_trade": self_trade}
        self.desk = RiskDesk(**limits, closable=True, sellable=True, funds=True)
        # The exchange's own record.
        self.orders, self.left, self.fills = {}, {}, []
        self.cancels = set()
        self.said, self.on_the_way, self.fills_told = [], [], set()
        self.placed = []

    def say(self, message):
        self.said.append(message)
        self.on_the_way.append(message)

    def report(self, order_id, state):
        filled = sum(fill.quantity for fill in self.fills if fill.order_id == order_id)
        self.say(m.Report(order_id, state, filled, 0, f"V{order_id}"))

    def tell(self, message):
        self.fills_told |= {message} & {*self.fills}
        self.desk.message("broker", message)

    def listen(self):
        for message in self.desk.take("broker"):
            if isinstance(message, m.Cancel):
                self.cancels.add(message.order.id)
            elif isinstance(message, m.Submit):
                for order in filter(None, (message.order, message.ask)):
                    assert order.id not in self.orders
                    self.orders[order.id], self.left[order.id] = order, order.terms.quantity
                    self.report(order.id, OrderState.WORKING)

    def resting(self, symbol, side):
        orders = (self.orders[order_id] for order_id in self.left)
        return [
            order for order in orders if (order.terms.symbol, order.terms.side) == (symbol, side)
        ]

    @rule(
        strategy=STRATEGIES,
        what=st.sampled_from([(STOCK, "none"), (FUTURE, "open"), (FUTURE, "close")]),
        side=st.sampled_from(["buy", "sell"]),
        quantity=st.sampled_from([100, 200, 300, 400]),
        price=PRICES,
        held=st.sampled_from([None, None, None, Condition(at_or_above=100_100)]),
    )
    def place(self, strategy, what, side, quantity, price, held):
        options = {"strategy": strategy, "symbol": what[0], "offset": what[1], "condition": held}
        self.placed.append(self.desk.place(side, quantity, price, **options))

    @rule(strategy=STRATEGIES, bid=PRICES, ask=PRICES)
    def quote(self, strategy, bid, ask):
        ask = terms("sell", 200, ask, FUTURE)
        self.desk.place("buy", 200, bid, strategy=strategy, symbol=FUTURE, ask=ask)

    @precondition(lambda self: self.placed)
    @rule(number=PICK, price=st.none() | PRICES)
    def cancel_or_replace(self, number, price):
        old = self.desk.order(pick(self.placed, number))
        if price is None:
            self.desk.message(old.strategy, m.CancelOrder(old.id))
            return
        options = {"strategy": old.strategy, "symbol": old.terms.symbol, "offset": old.terms.offset}
        self.placed.append(self.desk.place(old.terms.side, 200, price, replaces=old.id, **options))

    @rule(symbol=st.sampled_from([STOCK, FUTURE]), last=PRICES)
    def market_moves(self, symbol, last):
        self.desk.book(symbol, last)

    @precondition(lambda self: self.left)
    @rule(number=PICK)
    def exchange_acts(self, number):
        order_id = pick(self.left, number)
        state = OrderState.CANCELLED
        if order_id not in self.cancels or number % 3 == 0:
            self.fills.append(self.desk.execution(self.orders[order_id], 100))
            self.say(self.fills[-1])
            self.left[order_id] -= 100
            state = OrderState.WORKING if self.left[order_id] else OrderState.FILLED
        if state is not OrderState.WORKING:
            del self.left[order_id]
        self.report(order_id, state)

    @precondition(lambda self: self.on_the_way)
    @rule(numbers=st.lists(PICK, min_size=1, max_size=4), again=st.booleans())
    def news_arrives(self, numbers, again):
        for number in numbers[: len(self.on_the_way)]:
            self.tell(self.on_the_way.pop(number % len(self.on_the_way)))
            if again:
                self.tell(pick(self.said, number))

    @rule()
    def risk_crashes(self):
        self.desk.crash(*self.said)
        self.fills_told = {*self.fills}

    @invariant()
    def nothing_at_the_exchange_can_pass_a_limit_or_trade_with_itself(self):
        self.listen()
        for symbol in (STOCK, FUTURE):
            net = 300 + sum(f.side.sign * f.quantity for f in self.fills if f.symbol == symbol)
            buys, sells = self.resting(symbol, Side.BUY), self.resting(symbol, Side.SELL)
            assert net + sum(self.left[order.id] for order in buys) <= LIMIT
            assert net - sum(self.left[order.id] for order in sells) >= -LIMIT
            assert all(buy.terms.price < sell.terms.price for buy in buys for sell in sells)
        offered = sum(self.left[order.id] for order in self.resting(STOCK, Side.SELL))
        sold = sum(f.quantity for f in self.fills if (f.symbol, f.side) == (STOCK, Side.SELL))
        assert offered + sold <= 300  # today's purchases cannot be sold
        assert all(order.terms.quantity <= 300 for order in self.orders.values())

    @invariant()
    def the_ledger_holds_each_fill_that_it_was_told_of_once(self):
        net = Counter({("", STOCK): 300, ("", FUTURE): 300})
        for fill in self.fills_told:
            for holder in ("", self.orders[fill.order_id].strategy):
                net[holder, fill.symbol] += fill.side.sign * fill.quantity
        for holder in ("", "one", "two", "three"):
            for symbol in (STOCK, FUTURE):
                assert self.desk.account.exposure(symbol, holder).position == net[holder, symbol]

    def teardown(self):
        if not hasattr(self, "placed"):
            return
        self.listen()
        while self.on_the_way:
            self.tell(self.on_the_way.pop())
            self.listen()
        for order_id in self.orders:
            order = self.desk.order(order_id)
            assert order.filled == sum(f.quantity for f in self.fills if f.order_id == order_id)
            assert order.is_open == (order_id in self.left)
        held = Counter({Side.BUY: 300})
        for fill in (fill for fill in self.fills if fill.symbol == FUTURE):
            if fill.offset is Offset.OPEN:
                held[fill.side] += fill.quantity
            else:
                held[fill.side.opposite] -= fill.quantity
        exposure = self.desk.account.exposure(FUTURE)
        assert (exposure.long, exposure.short) == (held[Side.BUY], held[Side.SELL])


TestTrading = Trading.TestCase
TestTrading.settings = settings(
    max_examples=100,
    stateful_step_count=60,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)
