import inspect
import os
import pkgutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from runtime import compiled
from runtime.core.actor import Io
from runtime.core.node import Node

# A background job starts with SIGINT ignored, and the processes under test would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


class _Patcher(pytest.MonkeyPatch):
    """Compiled code would not see a patch, and the test might then pass for no reason."""

    def setattr(self, target, *arguments, **options):
        owner = pkgutil.resolve_name(target.rpartition(".")[0]) if type(target) is str else target
        file = getattr(inspect.getmodule(owner), "__file__", "")
        is_compiled = file.endswith(".so") and Path(file.partition(".cpython")[0] + ".py").exists()
        is_called_by_name = owner is Node and hasattr(Io, arguments[0])
        assert is_called_by_name or not is_compiled, "mark this test `interpreted`"
        super().setattr(target, *arguments, **options)


@pytest.fixture
def monkeypatch():
    with _Patcher.context() as patcher:
        yield patcher


def pytest_pyfunc_call(pyfuncitem):
    """Compiled code cannot be patched, so a test that does so runs in a process of its own."""
    if not pyfuncitem.get_closest_marker("interpreted") or compiled.why_interpreted():
        return None
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", pyfuncitem.nodeid],
        cwd=pyfuncitem.config.rootpath,
        env=os.environ | {compiled.SWITCH: "1"},
        capture_output=True,
        text=True,
    )
    if result.returncode or "1 passed" not in result.stdout:
        pytest.fail(result.stdout + result.stderr, pytrace=False)
    return True
