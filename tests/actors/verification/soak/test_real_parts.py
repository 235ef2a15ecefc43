import contextlib
import socket
import subprocess
import sys
import time

import pytest

from actors.verification.soak import report
from actors.verification.soak.outcome import InjectedFault, Outcome, Sample, Soak
from actors.verification.soak.plan import Fault, Kind
from actors.verification.soak.real.clock import MovableClock
from actors.verification.soak.real.relay import Relay
from actors.verification.soak.real.usage import leaks


def life(memory_mb=lambda at: 40, descriptors=lambda at: 20, pid=1, start=0):
    where = {"site": "a", "actor": "risk", "pid": pid}
    return [
        Sample(at=start + at, memory_mb=memory_mb(at), descriptors=descriptors(at), **where)
        for at in range(0, 600, 2)
    ]


def test_memory_that_warms_up_and_then_stays_is_level():
    assert leaks(life(memory_mb=lambda at: 40 + min(at, 200) / 10), 1800) == []


def test_a_steady_leak_is_found_though_a_restart_frees_it():
    samples = life(memory_mb=lambda at: 40 + at / 50) + life(pid=2, start=600)[:100]
    (leak,) = leaks(samples, 1800)
    assert leak.startswith("a risk did not level off: memory grew from 46.0 to 50.0 MB")


def test_a_descriptor_lost_each_minute_is_found_but_only_in_a_long_soak():
    samples = life(descriptors=lambda at: 20 + at // 60)
    assert "descriptors grew" in leaks(samples, 1800)[0]
    assert leaks(samples, 600) == []


def test_the_clock_moves_for_a_running_process_and_not_for_us(tmp_path):
    clock = MovableClock(tmp_path / "时钟")
    script = "import sys, time\nfor _ in sys.stdin: print(time.time_ns(), flush=True)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", script], env=clock.environment, **pipes) as child:
        for offset_ns in (0, -3600 * 10**9, 90 * 10**9):
            clock.move(offset_ns)
            before_ns = time.time_ns()
            child.stdin.write(b"\n")
            assert before_ns <= int(child.stdout.readline()) - offset_ns <= time.time_ns()


def test_a_blocked_relay_holds_bytes_until_it_is_opened():
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        relay = Relay(f"127.0.0.1:{server.getsockname()[1]}")
        stack.callback(relay.close)
        near = stack.enter_context(socket.create_connection(relay.address.split(":")))
        far = stack.enter_context(server.accept()[0])
        relay.block(True)
        near.sendall(b"late")
        deadline = time.monotonic() + 10
        while not relay.held:
            assert time.monotonic() < deadline
            time.sleep(0.001)
        far.setblocking(False)
        with pytest.raises(BlockingIOError):
            far.recv(4)
        relay.block(False)
        far.settimeout(10)
        assert far.recv(4) == b"late"


def outcome(**changes):
    empty = {"faults": [], "orders": 0, "fills": 0, "denials": {}, "events": {}, "violations": []}
    return Outcome(soak=Soak(seconds=600, sites=2), started_wall_ns=10**18, **empty | changes)


def test_the_timeline_has_a_lane_for_each_actor_of_each_site():
    kill = Fault(1, Kind.KILL, "risk")
    faults = [
        InjectedFault(fault=kill, at=1, wall_ns=0, site=s, recovery_seconds=0.75) for s in "ab"
    ]
    page = report.render(outcome(faults=faults, samples=life(), latencies=[(2, 0.004)]))
    for text in ("a: risk", "b: risk", "trading after 0.75 s", "4.0 ms", "40.0 → 40.0"):
        assert text in page


def test_a_run_without_one_order_still_has_a_page_and_a_violation_stays_text():
    page = report.render(outcome(violations=["<script>alert(1)</script>"]))
    assert "&lt;script&gt;" in page
    assert "<script" not in page
