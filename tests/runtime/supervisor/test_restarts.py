from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.core.config import SupervisorSettings
from runtime.supervisor.restarts import STABLE_NS, RestartPolicy


def test_the_first_restart_is_immediate_and_later_ones_back_off_until_the_limit():
    policy = RestartPolicy(SupervisorSettings(max_restarts=9))
    delays_ms = [policy.delay_ns(0, 0) // MILLISECOND_NS for _ in range(9)]
    assert delays_ms == [0, 50, 100, 200, 400, 800, 1600, 2000, 2000]
    assert policy.delay_ns(0, 0) is None
    policy.forgive()
    assert policy.delay_ns(0, 0) == 0


def test_a_process_that_lived_a_while_is_restarted_at_once():
    policy = RestartPolicy(SupervisorSettings())
    for _ in range(4):
        policy.delay_ns(0, 0)
    assert policy.delay_ns(STABLE_NS, STABLE_NS) == 0


def test_deaths_outside_the_window_are_no_crash_loop():
    policy = RestartPolicy(SupervisorSettings(max_restarts=2, restart_window_seconds=10))
    assert all(policy.delay_ns(n * 6 * SECOND_NS, STABLE_NS) == 0 for n in range(20))
