"""What a run says on a machine that lacks things."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
TESTS = """
import os, pytest
from tests.support.rerun import rerun

@pytest.mark.parametrize("outcome", ["skip", "skip", "fail", "pass"])
def test_it(request, outcome):
    if not os.environ.get("INSIDE"):
        rerun(request.node.nodeid, request.config.rootpath, variables={"INSIDE": "1"})
    elif outcome != "pass":
        getattr(pytest, outcome)("no telescope")
"""


def test_an_inner_run_passes_on_its_outcome_and_skips_are_counted_by_reason(tmp_path):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text(TESTS)
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=no"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    lines = result.stdout.splitlines()
    assert [line for line in lines if line.startswith("Skipped")] == ["Skipped 2: no telescope"]
    assert lines[-1].startswith("1 failed, 1 passed, 2 skipped")
