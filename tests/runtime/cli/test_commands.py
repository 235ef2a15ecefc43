import os
import sys

import pytest

from runtime.supervisor.client import launch
from tests.support.running import bulkhead, probe_config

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
