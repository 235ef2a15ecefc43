"""`bulkhead init`: a new project that trades on the simulator."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Final

import typer

from runtime.cli.output import print_line
from runtime.model.errors import InputError

_FILES: Final = ("bulkhead.toml", "instruments.csv", "maker.py")


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write a config, instruments and a first strategy that trades on the simulator."""
    template = files("actors.quickstart") / "template"
    try:
        for name in _FILES:
            if (folder / name).exists() or (folder / name).is_symlink():
                raise InputError(f"{folder / name}: already exists, so nothing was written")
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            with (folder / name).open("xb") as file:
                file.write((template / name).read_bytes())
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot write: {error.strerror}") from None
    print_line(f"Wrote {', '.join(_FILES)} in {folder}. To start trading on the simulator:")
    print_line(f"  cd {shlex.quote(str(folder))} && bulkhead run")
