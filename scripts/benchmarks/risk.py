"""One risk check with both presets' rules on: 10,000 open orders against 10."""

import time
from collections.abc import Callable
from typing import cast

from actors.risk.ledger.ledger import Ledger
from actors.risk.limits.rulebook import Rulebook
from benchmarks import Options, Result, medians
from runtime.core.actor import Io
from runtime.core.config import Config, StrategySettings
from runtime.model.accounts import Funds, Statement
from runtime.model.errors import BulkheadError
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.market import Book, Phase
from runtime.model.orders import Offset, Order, Side, Terms
from runtime.model.units import NO_TIME, Price

_CHECKS = 5_000
_KINDS = {"000001.SZ": InstrumentKind.STOCK, "SR501.CZCE": InstrumentKind.FUTURE}
# The presets' own figures would not let 10,000 orders stand open.
_RAISED = ("messages_per_second", "messages_per_day", "cancels_per_contract", "message_fee")
_SIZES = ("order_volume", "position", "account_position")


class _SilentIo:
    now_ns = wall_ns = 0

    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda *arguments, **keywords: None


def run(options: Options) -> Result:
    many, few = medians(options.runs, _checker(10_000), _checker(10))
    return Result(many, few, "ns a check", "with 10 open orders")


def _checker(open_orders: int) -> Callable[[], float]:
    config = Config(
        file="bulkhead.toml",
        state="state",
        instruments={symbol: Instrument(symbol, kind, 100) for symbol, kind in _KINDS.items()},
        venues={"broker": {}},
        strategies={"one": StrategySettings(class_path="", venue="broker", symbols=[*_KINDS])},
        risk={
            "preset": ["szse-stocks-2025-07", "china-futures-2025-12"],
            **{f"max_{name}": 10**9 for name in (*_RAISED, *_SIZES)},
        },
    )
    io = cast(Io, _SilentIo())
    ledger = Ledger(config, io)
    rulebook = Rulebook(config, io, ledger)
    ledger.on_change = rulebook.changed
    ledger.inform("broker", Statement((), Funds(10**16, 10**16)))
    for number in range(open_orders):
        order, _ = _buy(number)
        ledger.put(order)
        rulebook.sent(order)
    cases = [_buy(open_orders), _buy(open_orders + 1)] * (_CHECKS // 2)

    def measure() -> float:
        began_ns = time.process_time_ns()
        for order, book in cases:
            if verdict := rulebook.check(order, book):
                raise BulkheadError(f"a check stopped early: {verdict}")
        return (time.process_time_ns() - began_ns) / len(cases)

    return measure


def _buy(number: int) -> tuple[Order, Book]:
    """The stock and the future in turn, each order at its own price."""
    symbol = list(_KINDS)[number % 2]
    offset = Offset.OPEN if number % 2 else Offset.NONE
    terms = Terms(symbol, Side.BUY, 100, Price(5_000_000 - 100 * number), offset=offset)
    book = Book(
        symbol,
        NO_TIME,
        Price(5_000_000),
        Price(5_000_100),
        b"",
        b"",
        phase=Phase.CONTINUOUS,
        upper_limit=Price(9_000_000),
        lower_limit=Price(100),
    )
    return Order(str(number), "one", "broker", terms, 0), book
