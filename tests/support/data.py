"""Finds the real data, which lives beside the checkout and is never committed."""

import os
import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def missing(reason):
    """Skips on a developer's machine; in CI, nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def need_program(name):
    return shutil.which(name) or missing(f"{name} is not installed")


def shared_data(*parts):
    if not DATA.parent.exists():
        missing("the real data and manuals of ../shared are not here")
    path = DATA.joinpath(*parts)
    if not path.exists():
        missing(f"the data set ../shared/data/{'/'.join(parts)} is not here")
    return path
