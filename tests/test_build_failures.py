"""Runs the real setup.py on a tiny project, with one step of the build failing."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from runtime.compiled import SWITCH

ROOT = Path(__file__).parents[1]
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
FILES = {
    "pyproject.toml": "[project]\nname = 'tiny'\nversion = '1'\n"
    "[tool.setuptools.packages.find]\ninclude = ['runtime*', 'actors*']\n"
    "[tool.bulkhead.compiled]\nactors = ['first', 'second']\n",
    "actors/__init__.py": "import runtime\n",
    "actors/first.py": "ONE = 1\n",
    "actors/second.py": "TWO = 2\n",
    "actors/native.pyx": "THREE = 3\n",
    f"actors/first{SUFFIX}": "left by an earlier build",
    f"actors/moved{SUFFIX}": "left by an earlier build",
}
REPORT = """
import actors.first, actors.native, actors.second, runtime.compiled
print(actors.first.ONE + actors.second.TWO + actors.native.THREE, end=" ")
print(runtime.compiled.why_interpreted(), end="")
"""


@pytest.fixture
def project(tmp_path):
    for package in ("actors", "runtime"):
        (tmp_path / package).mkdir()
    for name in ("setup.py", "runtime/__init__.py", "runtime/compiled.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def python(folder, *arguments, **variables):
    variables = os.environ | {SWITCH: "", "CFLAGS": "-O0"} | variables
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)


def build(project, **variables):
    """As `pip install --editable` does."""
    hook = "from setuptools import build_meta; build_meta.build_editable('dist')"
    return python(project, "-c", hook, **variables)


def compiler_failing_on(project, pattern):
    script = project / "compiler"
    real = sysconfig.get_config_var("CC")
    script.write_text(f'#!/bin/sh\ncase "$*" in {pattern}) exit 1 ;; esac\nexec {real} "$@"\n')
    script.chmod(0o755)
    return str(script)


def why_from_source(project, built):
    assert built.returncode == 0, built.stderr
    assert [file.name for file in (project / "actors").glob(f"*{SUFFIX}")] == [f"native{SUFFIX}"]
    total, _, why = python(project, "-c", REPORT).stdout.partition(" ")
    assert total == "6"
    return why


@pytest.mark.parametrize("step", ["*-c*/__native*.c*", f"*-o*/second{SUFFIX}*"])
def test_a_failed_compile_or_link_of_the_order_path_leaves_all_of_it_as_source(project, step):
    built = build(project, CC=compiler_failing_on(project, step))
    assert why_from_source(project, built).startswith("compiling mypyc's C failed during")


def test_code_that_mypyc_refuses_runs_from_source(project):
    (project / "actors/first.py").write_text("ONE: str = 1\n")
    assert why_from_source(project, build(project)).startswith("mypyc failed during")


@pytest.mark.parametrize(
    ("stand_in", "cause"),
    [(None, "ModuleNotFoundError"), ("def mypycify(*_, **__): {}['bug']", "KeyError: 'bug'")],
)
def test_an_absent_or_crashing_mypyc_is_named_as_the_reason(project, stand_in, cause):
    (project / "mypyc").mkdir()
    (project / "mypyc/__init__.py").touch()
    if stand_in:
        (project / "mypyc/build.py").write_text(stand_in)
    assert cause in why_from_source(project, build(project))


def test_a_cython_module_that_does_not_compile_fails_the_install(project):
    built = build(project, CC=compiler_failing_on(project, "*actors/native.c*"), **{SWITCH: "1"})
    assert built.returncode != 0
    assert "compiler" in built.stderr.splitlines()[-1]
    assert not (project / "runtime/_order_path.json").exists()
