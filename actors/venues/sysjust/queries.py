"""What an operator may ask, and the positions that a reconciliation passes on."""

from collections import Counter
from collections.abc import Generator, Sequence
from typing import Any, Final

from actors.venues.queries import Query, QueryKind
from actors.venues.sysjust.convert import Converter, side_of
from actors.venues.sysjust.grammar import read_fields, split_records
from actors.venues.sysjust.replies import Step
from actors.venues.sysjust.tables import FUTURES, Layout, Values
from runtime.model.accounts import Holding
from runtime.model.orders import Side

KINDS: Final = {
    "orders": QueryKind("The day's orders, in the broker's units"),
    "fills": QueryKind("The day's fills, in the broker's units"),
    "positions": QueryKind("Holdings or open interest"),
    "funds": QueryKind("A futures account's equity, as the broker's HTML", optional=("currency",)),
    "accounts": QueryKind("The accounts of this login"),
    "instruments": QueryKind("What the instrument files list"),
    "data": QueryKind("A broker's own query", ("api",), ("parameters",), needs_confirmation=True),
    "unknown": QueryKind("Orders whose fate is unknown, with their candidates"),
    "settle": QueryKind(
        "Say which candidate an unknown order is, or oid=none, or how it ended on a past day",
        ("order",),
        ("oid", "state", "filled", "price", "price2"),
        needs_confirmation=True,
    ),
    "reduce": QueryKind("Take a quantity off an open order", ("order", "quantity"), (), True),
}


def fetch(
    method: str, values: Values, variants: Sequence[Values] = ({},)
) -> Generator[tuple[str, Values], Any, list[str]]:
    """Always from the broker, never from the object's cache."""
    records: list[str] = []
    for variant in variants:
        reply = yield method, {**values, **variant, "force": 1}
        if not reply.ok:
            raise ValueError(f"{method}: {reply.reason}")
        records += reply.records
    return records


def accounts(text: str | None) -> list[dict[str, str]]:
    return [read_fields(record) for record in split_records(text or "")]


def holdings(converter: Converter, records: Sequence[str]) -> tuple[Holding, ...]:
    held: Counter[tuple[str, Side]] = Counter()
    for row in map(FUTURES.position.read, records):
        for leg in ("", "2") if row["code2"] else ("",):
            key = converter.symbol(row[f"code{leg}"]), side_of(row[f"side{leg}"])
            held[key] += int(row[f"quantity{leg}"])
    return tuple(Holding(*key, yesterday=quantity) for key, quantity in held.items() if quantity)


def answer(query: Query, converter: Converter, about: Values) -> Step[None]:
    market, what = converter.market, query.what
    lists: dict[str, tuple[str, Layout, list[Values]]] = {
        "orders": (f"{market.prefix}QueryOrder", market.order, market.order_queries),
        "fills": (f"{market.prefix}QueryMatch", market.match, [{}]),
        "positions": (market.positions_method, market.position, [{}]),
    }
    rows: list[dict[str, str]]
    try:
        if what in lists:
            method, layout, variants = lists[what]
            rows = [layout.read(each) for each in (yield from fetch(method, about, variants))]
        elif what == "accounts":
            rows = accounts((yield "GetAccountList", {}))
        elif what == "instruments":
            rows = list(converter.listing.values())
        elif what == "funds" and market is not FUTURES:
            raise ValueError("the API gives no funds for a stock account")
        else:
            method = "FutOpt_QueryEquity" if what == "funds" else "MIX_QueryData"
            rows = [{"text": (yield method, {**about, "currency": "TWD", **query.arguments})}]
    except ValueError as error:
        query.fail(str(error))
        return
    for row in rows:
        query.add(row)
    query.done()
