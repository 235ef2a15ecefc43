import os
import sys

import pytest

from runtime.supervisor.client import launch
from tests.support.running import bulkhead, foreground_run, probe_config

GBK_NAME = os.fsdecode("策略".encode("gbk"))


def test_an_argument_in_another_encoding_is_bad_input(tmp_path):
    with launch(probe_config(tmp_path)):
        for command in (["restart"], ["halt", "--strategy"]):
            done = bulkhead(tmp_path, *command, GBK_NAME)
            assert (done.returncode, "terminal's encoding" in done.stderr) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a file's name is always Unicode")
@pytest.mark.parametrize("command", ["check", "run"])
def test_a_project_in_a_folder_named_in_another_encoding_is_refused(tmp_path, command):
    (folder := tmp_path / GBK_NAME).mkdir()
    probe_config(folder)
    done = bulkhead(folder, command)
    assert (done.returncode, "this path is not UTF-8" in done.stderr) == (2, True)


def test_run_says_when_and_why_the_order_path_runs_from_source(tmp_path, monkeypatch):
    monkeypatch.setenv("BULKHEAD_INTERPRETED", "1")
    with foreground_run(probe_config(tmp_path)) as (process, _):
        assert bulkhead(tmp_path, "stop").returncode == 0
        output = process.stdout.read()
    assert output.count("runs from source, and slower: BULKHEAD_INTERPRETED is set\n") == 1
