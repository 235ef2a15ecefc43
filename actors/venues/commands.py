"""`bulkhead query` and `bulkhead adjust sequence`."""

import re
from collections.abc import Iterator
from typing import Annotated

import typer

from actors.venues.queries import Row, is_secret
from runtime.cli.confirm import ConfirmFlag
from runtime.cli.confirm import confirm as ask_operator
from runtime.cli.output import (
    DEFAULT_CONFIG,
    ConfigOption,
    JsonFlag,
    print_json,
    print_line,
    print_table,
)
from runtime.core.config import Config
from runtime.core.loader import load_config
from runtime.core.settings import suggest
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError
from runtime.supervisor.client import Client


def query(
    venue: Annotated[str, typer.Argument(help="A venue's name in the config.")],
    what: Annotated[str, typer.Argument(help="Such as positions. Leave it out for a list.")] = "",
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="A password is env:NAME or file:PATH."),
    ] = None,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Needed where money moves or nothing can be undone.")
    ] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Ask the broker, through a running venue's session, and print the answer."""
    loaded = load_config(config)
    _check_venue(loaded, venue)
    named = dict(_argument(loaded, venue, text) for text in arguments or ())
    if len(named) < len(arguments or ()):
        raise InputError("an argument of the query is given twice")
    try:
        "".join((what, *named, *named.values())).encode()
    except UnicodeError:
        raise InputError("the query is not UTF-8 text; check the terminal's encoding") from None
    rows = Client(loaded).request(venue, "query", what=what, arguments=named, confirmed=confirm)
    if as_json:
        print_json(rows)
    elif not rows:
        print_line("The answer has no rows." if what else f"{venue} answers no queries.")
    elif len(rows) == 1 and what:
        print_table(["field", "value"], _fields(rows[0]))
    else:
        columns = list(dict.fromkeys(name for row in rows for name in row))
        print_table(columns, [[row.get(name) for name in columns] for row in rows])


def adjust_sequence(
    venue: Annotated[str, typer.Argument(help="A FIX venue's name in the config.")],
    reason: Annotated[str, typer.Option(help="Why. It is journalled.")],
    next_in: Annotated[
        int | None, typer.Option(help="The number of the next message to take from the broker.")
    ] = None,
    next_out: Annotated[
        int | None, typer.Option(help="The number that the broker expects of our next message.")
    ] = None,
    is_confirmed: ConfirmFlag = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Set a FIX session's sequence numbers, and log on again."""
    client = Client.at(config)
    if client.config.venues:  # a config that is being edited gives only the state folder
        _check_venue(client.config, venue)
    asked = {"next_in": next_in, "next_out": next_out, "reason": reason}
    shown = client.request(venue, "adjust_sequence", **asked)
    ask_operator("\n".join(shown["summary"]), is_confirmed)
    done = client.request(venue, "adjust_sequence", **asked, confirmed=True)
    if done.pop("needs_restart"):  # nothing else lifts a refusal
        client.request(SUPERVISOR, "restart", name=venue)
    if as_json:
        print_json(done)
        return
    for line in done["summary"] if is_confirmed else ():
        print_line(line)
    print_line("Done, and journalled.")


def _check_venue(config: Config, venue: str) -> None:
    if venue not in config.venues:
        hint = suggest(venue, config.venues)
        raise InputError(f"{config.file}: there is no venue {venue!r}{hint}")


def _fields(row: Row) -> Iterator[tuple[str, object]]:
    """A long text, such as a settlement statement, keeps its lines, all in the value's column."""
    for name, value in row.items():
        first, *rest = re.split(r"\r?\n", value) if isinstance(value, str) else [value]
        yield name, first
        yield from (("", line) for line in rest)


def _argument(config: Config, venue: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError("each argument of a query should read NAME=VALUE")
    return name, config.secret(venue, name, value) if is_secret(name) else value
