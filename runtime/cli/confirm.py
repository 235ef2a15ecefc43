"""Asks the operator before a command does what cannot be taken back."""

import sys
from typing import Annotated

import typer

from runtime.cli.output import print_error
from runtime.model.errors import InputError

ConfirmFlag = Annotated[
    bool, typer.Option("--confirm", help="Do it without asking. Needed if there is no terminal.")
]


def confirm(summary: str, is_confirmed: bool) -> None:
    """Returns if the operator agrees to the summary, and raises InputError if not.

    `is_confirmed` is the command's `--confirm`. Without it the summary is shown on stderr, which
    leaves stdout to `--json`, and a terminal is asked.
    """
    if is_confirmed:
        return
    print_error(summary)
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError("nothing was changed; give --confirm to do this")
    print("Do this? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("nothing was changed")
