from random import Random

from runtime.core.actor import SECOND_NS
from runtime.core.config import SupervisorSettings
from runtime.model.control import SessionHealth, SessionState
from runtime.supervisor.dialler import Dialler


def dialled():
    dialler = Dialler({"main": ["a", "b"], "backup": ["c"]}, SupervisorSettings(), Random(1))
    dialler.begin(dialler.endpoint, 0)
    return dialler


def report(dialler, state, now_ns=0):
    dialler.observe(SessionHealth(dialler.dial.attempt, state), now_ns)


def fail(dialler, now_ns=0):
    """Dials again, and returns the milliseconds that it had to wait."""
    report(dialler, SessionState.DOWN, now_ns)
    wait = next(ms for ms in range(10_000) if dialler.is_due(now_ns + ms * 10**6))
    dialler.begin(dialler.endpoint, 0)
    return wait


def test_failures_back_off_up_to_a_limit_and_go_round_the_centres():
    dialler, addresses = dialled(), ""
    for longest in (50, 100, 200, 400, 800, 1600, 3200, 5000, 5000):
        addresses += dialler.dial.address
        assert longest / 2 <= fail(dialler) <= longest
    assert addresses == "abacccaba"


def test_a_silent_centre_gets_one_try_at_each_address():
    dialler, addresses = dialled(), ""
    for _ in range(4):
        addresses += dialler.dial.address
        fail(dialler, 10 * SECOND_NS)
    assert addresses == "abca"


def test_a_move_dials_at_once_unless_the_session_is_there_already():
    dialler = dialled()
    report(dialler, SessionState.UP)
    dialler.move("main")
    assert not dialler.is_due(0)
    dialler.move("backup")
    assert dialler.is_due(0)
    assert dialler.endpoint == "c"


def test_only_a_steady_session_resets_the_backoff():
    dialler = dialled()
    for _ in range(4):
        report(dialler, SessionState.UP)
        wait = fail(dialler)
    assert wait >= 200
    report(dialler, SessionState.UP)
    report(dialler, SessionState.UP, 2 * SECOND_NS)
    assert fail(dialler, 2 * SECOND_NS) <= 50


def test_a_dial_times_out_and_word_of_an_older_one_is_ignored():
    dialler = dialled()
    fail(dialler)
    dialler.observe(SessionHealth(1, SessionState.DOWN), 9 * SECOND_NS)
    assert not dialler.is_due(20 * SECOND_NS)
    dialler.observe(SessionHealth(1, SessionState.UP), 11 * SECOND_NS)
    assert dialler.is_due(20 * SECOND_NS)


def test_a_refused_login_is_tried_again_only_when_an_operator_asks():
    dialler = dialled()
    report(dialler, SessionState.REFUSED)
    dialler.restart()
    assert not dialler.is_due(1000 * SECOND_NS)
    dialler.restart(by_operator=True)
    assert dialler.is_due(0)
