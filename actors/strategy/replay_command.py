"""`bulkhead replay`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from actors.strategy.replay import Replayed, replay_strategy
from runtime.cli.output import DEFAULT_CONFIG, ConfigOption, JsonFlag, print_json, print_line
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.core.settings import suggest
from runtime.model.errors import InputError


def replay(
    config: ConfigOption = DEFAULT_CONFIG,
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the strategies over their recorded input, and report the first difference."""
    loaded = load_config(config)
    if strategy is not None and strategy not in loaded.strategies:
        hint = suggest(strategy, loaded.strategies)
        raise InputError(f"{loaded.file}: there is no strategy {strategy!r}{hint}")
    disk = FolderDisk(Path(loaded.state))
    with contextlib.redirect_stdout(sys.stderr):  # a strategy may print
        names = [strategy] if strategy else loaded.strategies
        results = [replay_strategy(loaded, disk, name) for name in names]
    if not any(result.turns for result in results):
        raise InputError(f"{loaded.state}: no input is recorded here; `bulkhead run` records it")
    identical = not any(result.difference for result in results)
    if as_json:
        orders, fills = sum(r.orders for r in results), sum(r.fills for r in results)
        print_json(
            {"identical": identical, "orders": orders, "fills": fills, "strategies": results}
        )
    else:
        for result in results:
            _show(result)
    if not identical:
        raise typer.Exit(1)


def _show(result: Replayed) -> None:
    if found := result.difference:
        print_line(f"{result.strategy}: differs at {found.time}, turn {found.turn} of its run")
        for text in found.inputs or ["a timer"]:
            print_line(f"  input:    {text}")
        print_line(f"  recorded: {found.recorded}")
        print_line(f"  replayed: {found.replayed}")
    elif not result.turns:
        print_line(f"{result.strategy}: no input is recorded")
    else:
        cut = f"; runs recorded only in part: {result.cut_runs}" if result.cut_runs else ""
        counts = f"runs: {result.runs}, turns: {result.turns:,}, orders: {result.orders:,}"
        print_line(f"{result.strategy}: identical ({counts}{cut})")
