"""The exchange's orders, trades and positions as SysJust's records."""

from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from actors.sim.exchange.exchange import Exchange
from actors.sim.exchange.facts import Event, Execution, SimOrder
from actors.venues.sysjust import tables
from actors.venues.sysjust.convert import LAPSED, Converter, taipei
from actors.venues.sysjust.tables import STOCKS, Values
from runtime.model.instruments import split_symbol
from runtime.model.orders import OrderState, Side
from runtime.model.prices import format_scaled

_TWO_LEGS: Final = 2  # is added to the board, in the list of orders


class Records:
    def __init__(self, converter: Converter, exchange: Exchange, account: str) -> None:
        self._converter = converter
        self._market = converter.market
        self._exchange = exchange
        self._account = account
        self._orders: dict[str, tuple[SimOrder, tuple[int, str]]] = {}
        self._matches: dict[int, str] = {}
        self._second_leg_price = 0

    def identity(self, order: SimOrder) -> Values:
        return {
            "account": self._converter.settings.account,
            "date": self._exchange.trading_day,
            "oid": order.number,
            "number": f"X{order.number:04}",
            "pre_order": 0,
        }

    def order(self, order: SimOrder, quantity: int, wall_ns: int) -> tuple[int, str]:
        """Its board, and its record."""
        if (known := self._orders.get(order.id)) and known[0] is order:
            return known[1]
        values, unit = self._values(order)
        is_rejected = order.state is OrderState.REJECTED
        values |= {
            "quantity": quantity // unit,
            "filled": order.filled // unit,
            "current": order.leaves // unit,
            "cancelled": 0 if is_rejected else (quantity - order.filled - order.leaves) // unit,
            "order_date": f"{taipei(wall_ns):%Y%m%d}",
            "time": f"{taipei(wall_ns):%H%M%S}",
            "description": LAPSED if order.state is OrderState.EXPIRED else "",
            "error_code": int(is_rejected),
            "message": order.reason,
        }
        board = int(values["board"])
        values["board"] = board + _TWO_LEGS * bool(order.terms.legs)
        written = board, self._market.order.write(values)
        self._orders[order.id] = order, written
        return written

    def matches(self) -> Iterator[str]:
        for trade in self._exchange.trades(self._account):
            if trade.symbol != trade.order.terms.symbol:
                continue
            if trade.number not in self._matches:
                values, _ = self._values(trade.order)
                unit = self._converter.fill_unit(values)
                values |= {"quantity": trade.quantity // unit, "price": format_scaled(trade.price)}
                values |= {"time": trade.market_time // 1000 % 10**6, "match_id": trade.number}
                self._matches[trade.number] = self._market.match.write(values)
            yield self._matches[trade.number]

    def positions(self) -> Iterator[str]:
        for held in self._exchange.clearing.holdings(self._account):
            book = "cash" if held.side is Side.BUY else "short"
            yield self._market.position.write(
                {
                    "board": 0,
                    "code": split_symbol(held.symbol)[0],
                    "side": 1 if held.side is Side.BUY else 2,
                    "quantity": held.quantity,
                    f"{book}_yesterday": held.yesterday,
                    f"{book}_today": held.quantity,
                }
            )

    def push(self, execution: Execution) -> str:
        """Empty for a second leg, which goes out with the first."""
        order = execution.order
        if execution.symbol != order.terms.symbol:
            self._second_leg_price = execution.price
            return ""
        values = {**self._converter.values(replace(order.terms, quantity=self._size(order)))}
        operations = {Event.TRADED: tables.TRADED, Event.ACCEPTED: tables.ACCEPTED}
        price, quantity = execution.price, execution.quantity
        if execution.event in (Event.CANCELLED, Event.EXPIRED):
            quantity = order.terms.quantity - order.filled
        values |= {
            "operation": operations.get(execution.event, tables.CANCELLED),
            "push_side": order.terms.side[0].upper(),
            "push_side2": order.terms.sides[-1][1][0].upper(),
            "quantity": quantity // self._converter.unit(values),
            "price": f"{price // 100:08}" if self._market is STOCKS else format_scaled(price),
            "price2": format_scaled(self._second_leg_price),
            "time": execution.market_time // 1000 % 10**6,
            "sequence": execution.number + 50_000_000,  # not the query's, as nothing promises that
        }
        return self._market.push.write({**values, **self.identity(order)})

    def _size(self, order: SimOrder) -> int:
        """An outside order may mix lots and odd shares. It is shown as an odd lot."""
        try:
            self._converter.values(order.terms)
        except ValueError:
            return 1
        return order.terms.quantity

    def _values(self, order: SimOrder) -> tuple[dict[str, str | int], int]:
        values = self._converter.values(replace(order.terms, quantity=self._size(order)))
        return {**values, **self.identity(order)}, self._converter.unit(values, queried=True)
