"""Settles, with the operator's own command, the orders that a venue says it cannot tell."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Final

from actors.sim.exchange.facts import Event, Execution, Received, SimOrder
from runtime.core.config import SIM
from runtime.core.disk import Disk
from runtime.core.journal.reading import read_facts
from runtime.model.prices import format_scaled

Row = Mapping[str, str]
# Given a request's arguments, it passes on the rows of the answer, if one comes.
Ask = Callable[[dict[str, Any], Callable[[list[Row]], None]], None]

VISIT_SECONDS: Final = 0.5


class Operator:
    """The exchange's journal stands for the broker's statement."""

    def __init__(self, world: Disk, ask: Ask) -> None:
        self.settlements: list[str] = []
        self.is_waiting = False  # the venue still looks for an order, or waits to be told
        self._world = world
        self._ask = ask

    def visit(self) -> None:
        self._ask({"what": "unknown"}, self._settle)

    def _settle(self, rows: list[Row]) -> None:
        self.is_waiting = bool(rows)
        if not (rows := [row for row in rows if row["needs"]]):
            return
        statement = [fact for _, fact in read_facts(self._world, SIM, (Received, Execution))]
        for row in rows:
            if answer := _look_up(row, statement):
                arguments = {"order": row["order"], **answer}
                self._ask({"what": "settle", "arguments": arguments, "confirmed": True}, self._note)

    def _note(self, rows: list[Row]) -> None:
        self.settlements += (" ".join(f"{k}={v}" for k, v in row.items()) for row in rows)


def _look_up(row: Row, statement: Iterable[Received | Execution]) -> Row | None:
    order: SimOrder | None = None
    value = 0
    for fact in statement:
        if fact.order.id == row["order"] or str(fact.order.number) == row["oid"]:
            order = fact.order
            if isinstance(fact, Execution) and fact.event is Event.TRADED:
                value += fact.quantity * fact.price
    if order is None:
        return {"oid": "none"}
    if str(order.number) in row["candidates"].split():
        return {"oid": str(order.number)}
    if order.is_open:
        return None
    price = {"price": format_scaled(round(value / order.filled))} if order.filled else {}
    return {"state": order.state.value, "filled": str(order.filled), **price}
