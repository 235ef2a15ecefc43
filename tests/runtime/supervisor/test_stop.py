import os
import signal

import psutil
import pytest

from runtime.supervisor.client import launch
from tests.support.running import bulkhead, foreground_run, probe_config


def test_stop_says_what_did_not_stop_cleanly_and_exits_1(tmp_path):
    with launch(probe_config(tmp_path, "stop_timeout_seconds = 0.5", "stubborn = true")):
        result = bulkhead(tmp_path, "stop")
    assert result.returncode == 1
    assert result.stdout.splitlines() == [
        "Stopped, but not cleanly:",
        "  probe did not stop cleanly: still running after 1.5 s",
    ]


def test_a_stop_while_risk_is_down_says_that_nothing_was_cancelled(tmp_path):
    with launch(probe_config(tmp_path)) as client:
        (tmp_path / "state/journal/risk/00000000-000009.journal").write_text("damaged")
        os.kill(client.status().actor("risk").pid, signal.SIGKILL)
        client.wait_until(lambda status: status.actor("risk").state == "failed")
        [fault] = client.stop()
    assert "no open order was cancelled" in fault


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs prlimit")
def test_a_stop_that_cannot_be_journalled_is_still_orderly(tmp_path):
    with foreground_run(probe_config(tmp_path)) as (run, client):
        psutil.Process(run.pid).rlimit(psutil.RLIMIT_FSIZE, (0, 0))
        assert client.stop() == []
        output = run.communicate(timeout=20)[0]
    assert run.returncode == 0
    assert "may be missing from the journal" in output
