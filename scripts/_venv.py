"""Lets a script be run with any Python."""

import os
import sys
from pathlib import Path

_VENV = Path(__file__).resolve().parents[1] / ".venv"


def enter_venv() -> None:
    """Starts the script again in the project's .venv, unless it is in an environment already."""
    if sys.prefix == sys.base_prefix and (_VENV / "pyvenv.cfg").exists():
        python = str(_VENV / "bin" / "python")
        os.execv(python, [python, *sys.argv])
