"""`bulkhead keys`: a key pair for one machine."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from runtime.cli.output import DEFAULT_CONFIG, ConfigOption, JsonFlag, print_json, print_line
from runtime.core.curve import new_keys
from runtime.model.errors import InputError, StorageError


def keys(
    name: Annotated[str, typer.Argument(help="The site or host that this machine is.")],
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Write keys/NAME.secret beside the config, and print the lines for the machine's table."""
    if not re.fullmatch(r"\w[\w-]{0,23}", name):
        raise InputError(f"{name!r}: a name is up to 24 letters, digits, '_' and '-'")
    relative = f"keys/{name}.secret"
    path, pair = config.absolute().parent / relative, new_keys()
    _write_private(path, pair.secret)
    lines = {"public_key": pair.public, "secret_key": f"file:{relative}"}
    if as_json:
        print_json({"file": str(path), **lines})
        return
    print_line(f"# Wrote {path}. It stays on this machine.")
    print_line("# These lines go in its table, in each copy of the config.")
    for key, value in lines.items():
        print_line(f'{key} = "{value}"')


def _write_private(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists, and a key is never overwritten")
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(f"{text}\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise StorageError(f"{path}: cannot write: {error.strerror}") from None
