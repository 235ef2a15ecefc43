"""The `bulkhead` command. Every subcommand comes from a `bulkhead.commands` entry point."""

import io
import sys
from collections.abc import Sequence
from importlib.metadata import EntryPoint, entry_points
from typing import Final

import typer

from runtime.cli.output import print_error
from runtime.model.errors import BulkheadError

BAD_INPUT: Final = 2


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Chinese text in an ASCII locale
    try:
        _build_app(arguments[0] if arguments else "")(arguments, prog_name="bulkhead")
    except BulkheadError as error:
        print_error(f"error: {error}")
        sys.exit(BAD_INPUT)


def _build_app(wanted: str) -> typer.Typer:
    """Imports only the wanted command, or all of them when they must be listed."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_bulkhead)
    commands = {point.name: point for point in entry_points(group="bulkhead.commands")}
    if wanted in commands:
        _add(app, commands[wanted])
        return app
    for name in sorted(commands):
        try:
            _add(app, commands[name])
        except (ImportError, AttributeError) as error:  # a broken plugin must not hide the rest
            print_error(f"warning: the command {name!r} cannot be loaded: {error}")
    return app


def _add(app: typer.Typer, point: EntryPoint) -> None:
    command = point.load()
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=point.name)
    else:
        app.command(point.name)(command)


def _bulkhead() -> None:
    """A trading runtime in which any process may fail without losing or doubling an order."""
