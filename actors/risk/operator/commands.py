"""`halt`, `resume`, `cancel-all`, `close` and `limits`, for a running system."""

from pathlib import Path
from typing import Annotated, Any

import typer

from runtime.cli.output import (
    DEFAULT_CONFIG,
    ConfigOption,
    JsonFlag,
    print_json,
    print_line,
    print_table,
)
from runtime.core.config import RISK
from runtime.supervisor.client import Client

VenueOption = Annotated[str, typer.Option(help="Only this account.", show_default=False)]
StrategyOption = Annotated[str, typer.Option(help="Only this strategy.", show_default=False)]


def halt(
    venue: VenueOption = "",
    strategy: StrategyOption = "",
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Deny new orders until `resume`, across restarts. Open orders stay: see `cancel-all`."""
    _show_halts(_ask(config, "halt", venue=venue, strategy=strategy), as_json)


def resume(
    venue: VenueOption = "",
    strategy: StrategyOption = "",
    accept_positions: Annotated[
        bool,
        typer.Option("--accept-positions", help="Adopt the venue's positions where ours differ."),
    ] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Lift halts and reduce-only."""
    result = _ask(config, "resume", venue=venue, strategy=strategy, accept=accept_positions)
    if not (as_json or result["was_halted"]):
        scope = strategy or venue
        print_line(f"{scope} had no halt of its own." if scope else "Nothing was halted.")
    if as_json or result["was_halted"] or result["halts"]:
        _show_halts(result, as_json)
    if result["unknown_orders"] and not as_json:
        print_line(
            "These orders of unknown fate still count against the limits, until the venue or"
            f" `bulkhead adjust order` ends them: {', '.join(result['unknown_orders'])}."
        )


def cancel_all(
    venue: VenueOption = "",
    strategy: StrategyOption = "",
    symbol: Annotated[str, typer.Option(help="Only this symbol.", show_default=False)] = "",
    order: Annotated[str, typer.Option(metavar="ID", help="Only this.", show_default=False)] = "",
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Cancel open and held orders, also those placed outside the system."""
    result = _ask(config, "cancel_all", venue=venue, strategy=strategy, symbol=symbol, order=order)
    if as_json:
        print_json(result)
        return
    print_line(f"Orders being cancelled: {len(result['orders'])}.")
    if result["waiting"]:
        print_line(f"Cancels that wait until they can be sent: {len(result['waiting'])}.")


def close(
    venue: Annotated[str, typer.Argument(help="A venue's name in the config.")],
    symbol: Annotated[str, typer.Argument(help="Leave it out for every position.")] = "",
    price: Annotated[
        str, typer.Option(help="The limit. By default, the best price of the other side.")
    ] = "",
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Cancel a symbol's orders and close its position, also in a halt. Exits 1 if any is left."""
    result = _ask(config, "close", venue=venue, symbol=symbol, price=price)
    if as_json:
        print_json(result)
    else:
        if result["orders"]:
            _show(result["orders"], "id", "strategy", "symbol", "side", "quantity", "price")
        elif not result["problems"]:
            print_line("There is nothing to close.")
        for problem in result["problems"]:
            print_line(f"Not closed: {problem}")
    if result["problems"]:
        raise typer.Exit(1)


def limits(config: ConfigOption = DEFAULT_CONFIG, as_json: JsonFlag = False) -> None:
    """Show how much of each limit is used."""
    gauges = _ask(config, "limits")
    if as_json:
        print_json(gauges)
    else:
        _show(gauges, "rule", "scope", "value", "limit", "alert")


def _ask(config: Path, action: str, **arguments: Any) -> Any:
    return Client.at(config).request(RISK, action, **arguments)


def _show(rows: list[dict[str, Any]], *columns: str) -> None:
    print_table(columns, ([row[column] for column in columns] for row in rows))


def _show_halts(result: dict[str, list[str]], as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        for line in result["halts"] or ["Nothing is halted."]:
            print_line(line)
