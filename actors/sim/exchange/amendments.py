"""The broker goes back on its word: it busts or corrects a trade, or changes an order's terms."""

from collections.abc import Mapping
from typing import Final

from msgspec.structs import replace

from actors.sim.exchange.clearing.house import Clearing
from actors.sim.exchange.facts import Amendment, Event, Execution, SimOrder
from actors.sim.exchange.rules import market_problem, may_rest, terms_problem
from actors.sim.exchange.state import ExchangeState
from actors.sim.exchange.working_orders import WorkingOrders
from runtime.model.instruments import Instrument
from runtime.model.orders import OrderState, OrderType, Terms
from runtime.model.units import Price

MAX_REPLACEMENTS: Final = 8  # of one order


class AmendmentError(Exception):
    """Why it cannot be done. Nothing has changed."""


class Amendments:
    def __init__(
        self,
        state: ExchangeState,
        working: WorkingOrders,
        clearing: Clearing,
        instruments: Mapping[str, Instrument],
    ) -> None:
        self._state = state
        self._working = working
        self._clearing = clearing
        self._instruments = instruments

    @property
    def next_number(self) -> int:
        return self._state.totals.executions + 1

    def change_trade(
        self, trade: Execution, quantity: int, price: int, *, reopen: bool
    ) -> Execution:
        """Corrects one of the day's trades, or with a quantity of 0 busts it.

        If that leaves a filled order short, the rest works again with `reopen`, or is cancelled.
        """
        key = trade.order.key
        before = self._state.open.get(key) or self._state.ended.get(key)
        if before is None or trade.symbol not in self._instruments:
            raise AmendmentError("the exchange has forgotten the order")
        if trade.leg or trade.counterparty:
            raise AmendmentError("the trade is a combination's, or with another simulated order")
        if (quantity, price) == (trade.quantity, trade.price):
            raise AmendmentError("the trade has that quantity and price already")
        if quantity:  # only the price is checked, since a trade need not be in whole lots
            priced = replace(before.terms, type=OrderType.LIMIT, peg=None)
            self._check(priced, priced.quantity, price)
        filled = before.filled + quantity - trade.quantity
        if not 0 <= filled <= before.terms.quantity:
            raise AmendmentError(f"the order of {before.terms.quantity} would have {filled} filled")
        value = before.filled_value + quantity * price - trade.quantity * trade.price
        order = replace(before, filled=filled, filled_value=value)
        if filled == order.terms.quantity:
            order = replace(order, state=OrderState.FILLED, reason="")
        elif order.state is OrderState.FILLED and reopen:
            if not may_rest(order.terms) or order.partner:
                raise AmendmentError("only a single limit order for the day can work again")
            order = replace(order, state=OrderState.WORKING)
        elif order.state is OrderState.FILLED:
            order = replace(order, state=OrderState.CANCELLED, reason="a trade was taken back")
        refers_to = trade.corrected_by or trade.number
        old = Amendment(before, trade.number, refers_to, trade.quantity, trade.price)
        return self._carry_out(
            Event.CORRECTED if quantity else Event.BUSTED, order, old, quantity, price
        )

    def change_order(self, before: SimOrder, quantity: int, price: int, event: Event) -> Execution:
        """RESTATED keeps the order's id, and REPLACED gives it another. `quantity` is its total."""
        terms = before.terms
        if before.state is not OrderState.WORKING:
            raise AmendmentError(f"the order is {before.state}")
        if terms.type is not OrderType.LIMIT or terms.legs or before.partner:
            raise AmendmentError("only a single limit order can be changed")
        if quantity < before.filled:
            raise AmendmentError(f"{before.filled} have filled already")
        order = replace(before, terms=self._check(terms, quantity, price))
        if event is Event.REPLACED:
            if len(order.aliases) >= MAX_REPLACEMENTS:
                raise AmendmentError(f"the order has been replaced {MAX_REPLACEMENTS} times")
            order = replace(order, aliases=(*order.aliases, f"RPL{self.next_number}"))
        elif order == before:
            raise AmendmentError("the order has that quantity and price already")
        if quantity == order.filled:
            order = replace(order, state=OrderState.FILLED)
        return self._carry_out(event, order, Amendment(before))

    def _check(self, terms: Terms, quantity: int, price: int) -> Terms:
        terms = replace(terms, quantity=quantity, price=Price(price))
        if problem := terms_problem(terms, self._instruments):
            raise AmendmentError(problem)
        return terms

    def _carry_out(
        self, event: Event, order: SimOrder, old: Amendment, quantity: int = 0, price: int = 0
    ) -> Execution:
        now = self._working.market_time
        change = Execution(self.next_number, event, order, now, quantity, price, amendment=old)
        problem = self._clearing.amendment_problem(change, self._state.totals.trading_day)
        if order.is_open and (not old.before.is_open or order.limit != old.before.limit):
            problem = problem or self._entry_problem(order)
        if problem:
            raise AmendmentError(problem)
        self._working.amend(change, old.before)
        return change

    def _entry_problem(self, order: SimOrder) -> str:
        """Why it cannot rest at its price. The broker does not cause a self-trade."""
        terms = order.terms
        for other in self._state.open.values():
            faces = (other.terms.symbol, other.terms.side) == (terms.symbol, terms.side.opposite)
            if faces and other.limit and terms.side.sign * (order.limit - other.limit) >= 0:
                return f"it would cross order {other.latest_id}"
        return market_problem(terms, self._working.matchers[terms.symbol])
