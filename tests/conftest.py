import contextlib
import inspect
import os
import pkgutil
import signal
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from actors.verification.two_sites.etcd import NoEtcdError
from runtime import compiled
from runtime.core.actor import Io
from runtime.core.node import Node
from tests.support import bare
from tests.support.data import need_program
from tests.support.etcd import need_etcd
from tests.support.rerun import rerun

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
    rerun(pyfuncitem.nodeid, pyfuncitem.config.rootpath, variables={compiled.SWITCH: "1"})
    return True


@contextlib.contextmanager
def _absent_programs_count_as_missing():
    try:
        yield
    except NoEtcdError:
        need_etcd()
        raise
    except FileNotFoundError as error:
        if error.filename in ("cc", "c++"):
            need_program(error.filename)
        raise


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with _absent_programs_count_as_missing():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with _absent_programs_count_as_missing():
        return (yield)


@pytest.fixture(scope="session")
def bare_path():
    with tempfile.TemporaryDirectory() as folder:
        yield str(bare.link_programs(Path(folder), bare.LOCKED_DOWN))


@pytest.fixture(scope="module", autouse=True)
def _bare_unless_also_run_in_a_bare_copy(request):
    """A file that CI's bare copies leave out proves here that it needs none of their programs."""
    machines = (bare.BARE, bare.LOCKED_DOWN)
    with pytest.MonkeyPatch.context() as patcher:
        if os.environ.get("CI") and not any(bare.may_notice(request.path, m) for m in machines):
            patcher.setenv("PATH", request.getfixturevalue("bare_path"))
        yield


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", ())
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"Skipped {count}: {reason}", yellow=True)
