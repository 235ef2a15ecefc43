"""Builds a wheel from a clean copy of the sources, and uses it far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.running import wait_for

ROOT = Path(__file__).parents[1]
PACKAGES = ("actors", "runtime")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

pytestmark = pytest.mark.timeout(400)


def output(*command, **options):
    options = {"env": ENVIRONMENT, "capture_output": True, "text": True} | options
    result = subprocess.run(command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def link_dependencies(requirements, site):
    """Gives an environment what is declared and nothing else, with no network."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        installed = distribution(requirement.name)
        for top in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(installed.locate_file(top))
        link_dependencies(installed.requires or (), site)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    built = shutil.ignore_patterns("__pycache__", "*.so")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=built)
    # MANIFEST.in is left out, so that the package data has to be complete by itself.
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    offline = ("--no-deps", "--no-index", "--no-build-isolation")
    output(*PIP, "wheel", *offline, "-w", folder, sources, env=ENVIRONMENT | {"CFLAGS": "-O0"})
    [file] = folder.iterdir()
    return file


@pytest.fixture(scope="module")
def bulkhead(sources, wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    project = tomllib.loads((sources / "pyproject.toml").read_text())["project"]
    link_dependencies(project["dependencies"], site)
    output(*PIP, "--python", folder / "bin/python", "install", "--no-index", wheel)
    return folder / "bin/bulkhead"


def test_the_wheel_holds_every_file_of_the_packages(sources, wheel):
    files = [file for name in PACKAGES for file in (sources / name).rglob("*") if file.is_file()]
    with zipfile.ZipFile(wheel) as archive:
        shipped = set(archive.namelist())
    assert {file.relative_to(sources).as_posix() for file in files} - shipped == set()
    assert {"actors/py.typed", "runtime/py.typed"} <= shipped
    assert any(name.endswith("/LICENSE") for name in shipped)


def test_every_installed_command_loads(bulkhead, tmp_path):
    result = subprocess.run(
        [bulkhead, "--help"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True
    )
    assert (result.returncode, result.stderr) == (0, b"")


def test_the_installed_demo_trades_and_recovers(bulkhead, tmp_path):
    report = json.loads(output(bulkhead, "demo", "--seconds", "6", "--json", cwd=tmp_path))
    assert report["violations"] == []
    assert min(report["orders"], report["fills"], report["restarts"]) > 0


def test_a_new_project_is_checked_run_and_stopped(bulkhead, tmp_path):
    def ask(*arguments):
        return output(bulkhead, *arguments, cwd=tmp_path)

    ask("init", ".")
    assert "is valid" in ask("check")
    with subprocess.Popen([bulkhead, "run"], cwd=tmp_path, env=ENVIRONMENT) as run:
        try:
            wait_for(lambda: (tmp_path / "state/logs/maker.jsonl").exists(), 60)
            wait_for(lambda: json.loads(ask("fills", "--json")), 60)
            ask("stop")
            assert run.wait(30) == 0
        finally:
            run.kill()
