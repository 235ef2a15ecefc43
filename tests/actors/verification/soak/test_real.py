import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from actors.verification.soak.outcome import Soak
from actors.verification.soak.real import run as real
from runtime.core.config import TransportKind
from runtime.core.loader import load_config
from tests.support.etcd import need_etcd
from tests.support.feeds.real_days import real_day

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="a real soak needs Linux")


def living(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


@pytest.mark.parametrize(
    ("sites", "seed", "transport"),
    [(1, 87, TransportKind.ZMQ), (2, 35, TransportKind.ZMQ), (1, 87, TransportKind.DIRECT)],
)
def test_a_real_day_keeps_every_promise_under_real_faults(tmp_path, sites, seed, transport):
    soak = Soak(
        seconds=25, seed=seed, sites=sites, feed=real_day("000001_20190102"), transport=transport
    )
    before = set(psutil.Process().children(recursive=True))

    outcome = real.run(soak, tmp_path)

    assert outcome.violations == []
    assert f"--transport {transport}" in soak.command
    for name in ("bulkhead.toml", "world.toml"):
        assert load_config(tmp_path / name).supervisor.transport == transport
    assert len(outcome.faults) >= 6
    assert outcome.orders >= 200
    assert outcome.fills >= 50
    assert len({strike.site for strike in outcome.faults}) == sites
    assert {"supervisor", "risk", "sim"} <= {sample.actor for sample in outcome.samples}
    # A clock jump is minutes long. A stamp is from its turn's start, so may be a little early.
    assert all(-1 < seconds < 30 for _, seconds in outcome.latencies)
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_no_process_outlives_a_soak_even_one_that_is_frozen(tmp_path, ending):
    need_etcd()
    command = [sys.executable, "-m", "runtime.cli", "soak", "--sites", "2", "--seconds", "600"]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with psutil.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.DEVNULL) as soak:
        try:
            deadline = time.monotonic() + 60
            while len(family := soak.children(recursive=True)) < 12:
                assert time.monotonic() < deadline
                time.sleep(0.05)
            for child in soak.children():
                child.suspend()
            soak.send_signal(signal.Signals[ending])
            soak.wait(30)
            while living(family):
                assert time.monotonic() < deadline
                time.sleep(0.05)
        finally:
            if soak.poll() is None:
                soak.kill()

    if ending == "SIGINT":
        assert list(tmp_path.iterdir()) == []
