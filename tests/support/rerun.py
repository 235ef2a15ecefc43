"""Runs one test in a pytest of its own, and takes on its outcome."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest


def rerun(test_id, root, *options, through=(), variables=None):
    """`through` is the start of a command line that runs the rest of it."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider"]
        result = subprocess.run(
            [*through, *command, f"--junitxml={report}", *options, test_id],
            cwd=root,
            env=os.environ | (variables or {}),
            capture_output=True,
            text=True,
        )
        cases = [] if result.returncode else ElementTree.parse(report).findall(".//testcase")
    if len(cases) != 1:
        pytest.fail(result.stdout + result.stderr, pytrace=False)
    if (skipped := cases[0].find("skipped")) is not None:
        pytest.skip(skipped.get("message"))
