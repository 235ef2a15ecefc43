"""A backtest as one web page and two spreadsheets. The same run gives the same bytes."""

from collections import Counter
from pathlib import Path
from typing import Any, Final

from actors.backtest.outcome import Outcome, Series
from runtime.cli import page
from runtime.cli.charts import Marks, TimeAxis, chart, exchange_time
from runtime.cli.spreadsheet import write_csv
from runtime.model.orders import OrderState, Side
from runtime.model.prices import SCALE, to_decimal

_MAX_CHARTED: Final = 12  # symbols


def write_report(folder: Path, outcome: Outcome, summary: dict[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "report.html").write_bytes(_page(outcome, summary).encode(errors="replace"))
    columns = ["time", "id", "strategy", "symbol", "side", "quantity", "price", "filled", "state"]
    orders = (
        (
            *(_stamp(o.created_wall_ns), o.id, o.strategy, o.terms.symbol, o.terms.side),
            *(o.terms.quantity, to_decimal(o.terms.price), o.filled, o.state),
            *(o.denial.rule if o.denial else "", o.reason),
        )
        for o in outcome.orders.values()
    )
    write_csv(folder / "orders.csv", [*columns, "rule", "reason"], orders)
    fills = (
        (
            *(_stamp(time_ns), fill.order_id, outcome.orders[fill.order_id].strategy),
            *(fill.symbol, fill.side, fill.quantity, to_decimal(fill.price)),
        )
        for time_ns, fill in outcome.fills
    )
    write_csv(folder / "fills.csv", ["time", "order_id", *columns[2:7]], fills)


def _stamp(wall_ns: int) -> str:
    """With a space in it, Excel would show only the minutes and seconds."""
    return exchange_time(wall_ns).replace(" ", "T")


def _page(outcome: Outcome, summary: dict[str, Any]) -> str:
    axis = TimeAxis(outcome.start_ns, outcome.end_ns)
    figures = {
        "Profit after fees": f"{summary['profit']:+,.2f}",
        "Fees": f"{summary['fees']:,.2f}",
        "Largest drawdown": f"{summary['max_drawdown']:,.2f}",
        **{
            key.title(): f"{summary[key]:,}" for key in ("orders", "fills", "denials", "rejections")
        },
    }
    parts = [page.figures(figures), *map(page.note, summary["warnings"])]
    parts.append(page.section("Profit", chart(axis, outcome.profits)))
    traded = {fill.symbol for _, fill in outcome.fills}
    for symbol in sorted(outcome.prices, key=lambda s: (s not in traded, s))[:_MAX_CHARTED]:
        parts += _symbol_sections(outcome, symbol, axis)
    profits = [(name, f"{profit:+,.2f}") for name, profit in outcome.by_strategy.items()]
    denials = [(rule, len(found), found[0].reason) for rule, found in outcome.denials().items()]
    rejections = Counter(
        order.reason for order in outcome.orders.values() if order.state is OrderState.REJECTED
    )
    log = [(exchange_time(e["wall_ns"])[11:], e["actor"], e["text"]) for e in outcome.log]
    parts += [
        page.section("Strategies", page.table(("Strategy", "Profit after fees"), profits)),
        page.section("Denials", page.table(("Rule", "Orders", "First reason"), denials)),
        page.section("Rejections", page.table(("Reason", "Orders"), rejections.most_common(20))),
        page.section("First log entries", page.table(("Time", "Actor", "Text"), log)),
    ]
    subtitle = (
        f"{summary['feed']} · {summary['ticks']:,} ticks · market data "
        f"{summary['market_latency_ms']:g} ms · orders {summary['order_latency_ms']:g} ms each way"
    )
    return page.document(f"Backtest of {exchange_time(outcome.start_ns)[:10]}", subtitle, parts)


def _symbol_sections(outcome: Outcome, symbol: str, axis: TimeAxis) -> list[page.Html]:
    trades: dict[Side, Series] = {side: [] for side in Side}
    position: Series = [(outcome.start_ns, 0)]
    for time_ns, fill in outcome.fills:
        if fill.symbol == symbol:
            trades[fill.side].append((time_ns, fill.price / SCALE))
            position.append((time_ns, position[-1][1] + fill.side.sign * fill.quantity))
    marks = [Marks("buy", "up", trades[Side.BUY]), Marks("sell", "down", trades[Side.SELL])]
    return [
        page.section(
            f"{symbol}: price and our trades", chart(axis, outcome.prices[symbol], marks, 360)
        ),
        page.section(f"{symbol}: position", chart(axis, position, height=150)),
    ]
