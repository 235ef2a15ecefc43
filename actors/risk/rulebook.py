"""The rules that the config asks for, and the checks that no config can switch off."""

from collections.abc import Iterator
from typing import Any, ClassVar

import msgspec

from actors.risk.ledger import Ledger
from actors.risk.rule import Gauge, Rule, WaitForCancels
from runtime.core.actor import Io
from runtime.core.config import RISK, Config
from runtime.core.plugins import entry_points, load_subclass
from runtime.core.settings import Settings
from runtime.model.base import Tagged
from runtime.model.instruments import Instrument
from runtime.model.market import Book
from runtime.model.orders import Denial, Order, OrderType
from runtime.model.prices import SCALE, format_scaled


class Rulebook:
    facts: ClassVar[tuple[type[Tagged], ...]] = ()

    def __init__(self, config: Config, io: Io, ledger: Ledger) -> None:
        self._ledger, self._instruments = ledger, config.instruments
        self.reload(config)

    def reload(self, config: Config) -> None:
        self._rules = self.validate(config)

    def recover(self, fact: Tagged) -> None: ...
    def snapshot(self) -> Iterator[Tagged]:
        return iter(())

    def sent(self, order: Order) -> None: ...
    def check_cancel(self, order: Order, operator: bool = False) -> Denial | None:
        return None

    def cancel_sent(self, order: Order) -> None: ...
    def changed(self, before: Order | None, after: Order) -> None: ...
    def begin_day(self, venue: str) -> None: ...
    def review(self) -> None: ...
    def reduce_only(self, venue: str, strategy: str) -> str:
        return ""

    def clear_reduce_only(self, venue: str | None = None) -> None: ...
    def gauges(self) -> list[Gauge]:
        return []

    @staticmethod
    def validate(config: Config) -> list[Rule]:
        classes: dict[str, type[Rule]] = {
            name: load_subclass(config, RISK, path, Rule)
            for name, path in entry_points("bulkhead.rules").items()
        }
        fields = [(name, rule.limit_type, rule.default_limit) for name, rule in classes.items()]
        limits: Any = config.settings(
            RISK, msgspec.defstruct("Limits", fields, bases=(Settings,), frozen=True)
        )
        # In the order written, so the user decides which denial an order gets first.
        return [
            classes[name](name, getattr(limits, name))
            for name in dict.fromkeys((*config.risk, *classes))
            if getattr(limits, name) is not None
        ]

    def check(
        self, order: Order, book: Book | None, operator: bool = False
    ) -> Denial | WaitForCancels | None:
        account = self._ledger.accounts[order.venue]
        if denial := _check_terms(order, self._instruments.get(order.terms.symbol)):
            return denial
        for rule in self._rules:
            try:
                denial = rule.check(order, account)
            except Exception as error:
                return Denial(rule.name, f"the rule failed: {error!r}")
            if denial is not None:
                return denial
        return None


def _check_terms(order: Order, instrument: Instrument | None) -> Denial | None:
    terms = order.terms
    if instrument is None:
        return Denial("unknown_instrument", f"{terms.symbol} is not among the instruments")
    if terms.quantity <= 0:
        return Denial("bad_quantity", "the quantity must be above 0", 0, terms.quantity)
    if terms.type is OrderType.MARKET:
        return None
    if terms.price <= 0:
        return Denial("bad_price", "the price must be above 0", 0, terms.price / SCALE)
    if terms.price % instrument.tick:
        price, tick = format_scaled(terms.price), format_scaled(instrument.tick)
        message = f"{price} is not a multiple of the tick, {tick}"
        return Denial("tick", message, instrument.tick / SCALE, terms.price / SCALE)
    return None
