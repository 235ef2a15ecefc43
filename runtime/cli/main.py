"""The `bulkhead` command. Every subcommand comes from a `bulkhead.commands` entry point.

An entry point named `feed.serve` is the command `bulkhead feed serve`.
"""

import io
import sys
from collections.abc import Sequence
from importlib.metadata import EntryPoint, entry_points, version
from typing import Annotated, Final

import typer

from runtime.cli.listing import SectionedGroup
from runtime.cli.output import print_error, print_line
from runtime.cli.repeats import SingleValueCommand
from runtime.compiled import why_interpreted
from runtime.model.errors import BulkheadError

BAD_INPUT: Final = 2


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Chinese text in an ASCII locale
    try:
        _build_app(arguments)(arguments, prog_name="bulkhead")
    except BulkheadError as error:
        print_error(f"error: {error}")
        sys.exit(BAD_INPUT)


def _build_app(arguments: list[str]) -> typer.Typer:
    """Imports only the wanted command, or all of them when they must be listed."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(cls=SectionedGroup)(_bulkhead)
    if arguments == ["--version"]:
        return app
    points = {point.name: point for point in entry_points(group="bulkhead.commands")}
    groups: dict[str, typer.Typer] = {}
    for name in (".".join(arguments[:2]), *arguments[:1]):
        if name in points and not _members(points, name):
            _add(app, groups, points, name)
            return app
    first = arguments[0] if arguments else ""
    members = _members(points, first)
    for name in sorted({first, *members} & points.keys() if members else points):
        try:
            _add(app, groups, points, name)
        except (ImportError, AttributeError) as error:  # a broken plugin must not hide the rest
            print_error(f"warning: the command {name!r} cannot be loaded: {error}")
    return app


def _members(points: dict[str, EntryPoint], group: str) -> list[str]:
    return sorted(name for name in points if name.startswith(f"{group}."))


def _add(
    app: typer.Typer, groups: dict[str, typer.Typer], points: dict[str, EntryPoint], name: str
) -> None:
    command = points[name].load()
    full = name
    group, _, member = name.partition(".")
    if member:
        if group not in groups:
            names = ", ".join(each.partition(".")[2] for each in _members(points, group))
            groups[group] = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
            app.add_typer(groups[group], name=group, help=f"{group.capitalize()} tools: {names}.")
        app, name = groups[group], member
    if isinstance(command, typer.Typer):
        groups[full] = command  # so that other packages can add to it
        app.add_typer(command, name=name)
    else:
        app.command(name, cls=SingleValueCommand)(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print_line(f"bulkhead {version('bulkhead-trading')}")
        if why := why_interpreted():
            print(f"note: the order path runs from source, and slower: {why}", file=sys.stderr)
        raise typer.Exit


def _bulkhead(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A trading runtime in which any process may fail without losing or doubling an order.

    Commands read ./bulkhead.toml unless given --config. Each has its own --help.
    """
