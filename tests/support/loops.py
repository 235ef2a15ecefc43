import time

from runtime.core.actor import MILLISECOND_NS


def run_until(loop, condition, each_turn=lambda: None):
    """Runs a process loop's callbacks, and returns what the condition at last gave."""
    deadline = time.monotonic() + 20
    while not (found := condition()):
        assert time.monotonic() < deadline
        each_turn()
        for callback in loop.wait(MILLISECOND_NS):
            callback()
    return found
