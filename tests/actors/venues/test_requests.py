"""The request queue, under a venue whose replies the test gives by hand."""

import pytest

from actors.venues.requests import MAX_TRIES, RefusalError, RequestError, RequestQueue
from runtime.core.actor import MILLISECOND_NS, SECOND_NS, Actor
from tests.support.harness import Rig, make_config


class Queue(RequestQueue):
    def __init__(self, **options):
        self.rig = Rig(Actor, "broker", make_config(venues={"broker": {"kind": "fix"}}))
        super().__init__(self.rig.node, **{"timeout_ns": 5 * SECOND_NS, "max_steps": 3} | options)
        self.written, self.outcomes = [], []

    def _write(self, request):
        if request == "misspelt":
            raise ValueError("it does not fit")
        self.written.append((request, self.rig.now_ns // MILLISECOND_NS))

    def _on_timeout(self, request):
        self._finish(RequestError(f"{request} is late"))

    def _is_paced(self, request):
        return request != "login"

    @property
    def names(self):
        return [name for name, _ in self.written]

    def step(self, *requests):
        for request in requests:
            try:
                self.outcomes.append((yield request))
            except RequestError as error:
                self.outcomes.append(f"{type(error).__name__}: {error}")

    def ask(self, *requests):
        self.run(self.step(*requests))

    def answer_all(self):
        while not self.idle:
            if self.pending:
                self._finish([self.pending])
            else:
                self.rig.advance(0.05)


@pytest.mark.parametrize(("interleave", "order"), [(True, "acbd"), (False, "abcd")])
def test_one_request_is_out_at_a_time_and_steps_take_turns_or_run_whole(interleave, order):
    queue = Queue(interleave=interleave)
    queue.ask("a", "b")
    queue.ask("c", "d")
    assert queue.names == ["a"]
    queue.answer_all()
    assert queue.names == list(order)
    assert queue.outcomes == [[name] for name in order]


def test_only_paced_requests_wait_and_the_pace_outlasts_a_lost_session():
    queue = Queue(interval_ns=SECOND_NS)
    queue.ask("orders", "login", "fills")
    queue.answer_all()
    queue.clear()
    queue.ask("funds")
    queue.answer_all()
    assert queue.written == [("orders", 0), ("login", 0), ("fills", 1000), ("funds", 2000)]


def test_a_throttled_request_keeps_its_place_backs_off_and_is_given_up_in_the_end():
    queue = Queue()
    queue.ask("orders")
    queue.ask("fills")
    while queue._retry_throttled():
        while not queue.pending:
            queue.rig.advance(0.05)
    assert queue.names == ["orders"] * MAX_TRIES
    assert [at for _, at in queue.written] == [0, 100, 300, 700, 1500, 2300, 3100, 3900]
    queue._finish(RefusalError("busy"))
    assert (queue.outcomes, queue.pending, queue.tries) == (["RefusalError: busy"], "fills", 1)


def test_the_timeout_counts_from_the_last_part_and_not_from_joining_the_queue():
    queue = Queue()
    queue.ask("orders")
    queue.ask("fills")
    queue.rig.advance(4)
    queue._restart_timeout()
    queue.rig.advance(4.9)
    assert queue.outcomes == []
    queue.rig.advance(5)
    assert (queue.outcomes, queue.pending) == (["RequestError: orders is late"], "fills")
    queue._finish([])
    queue.rig.advance(60)
    assert queue.outcomes[1:] == [[]]


@pytest.mark.parametrize("interleave", [True, False])
def test_a_full_queue_fails_newcomers_at_once_and_finishes_those_it_holds(interleave):
    queue = Queue(interleave=interleave)
    for name in "abcd":
        queue.ask(name, name.upper())
    assert queue.outcomes == ["RequestError: too many requests are waiting"] * 2
    queue.answer_all()
    assert sorted(queue.names) == list("ABCabc")


def test_a_request_that_cannot_be_written_fails_alone_and_uses_no_turn_of_the_pace():
    queue = Queue(interval_ns=SECOND_NS)
    queue.ask("misspelt", "orders")
    assert (queue.outcomes, queue.written) == (["RequestError: it does not fit"], [("orders", 0)])


@pytest.mark.parametrize(("interleave", "order"), [(True, "acb"), (False, "abc")])
def test_a_step_may_start_another(interleave, order):
    def outer():
        yield "a"
        queue.ask("c")
        yield "b"

    queue = Queue(interleave=interleave)
    queue.run(outer())
    queue.answer_all()
    assert queue.names == list(order)


def test_a_step_that_ends_the_session_sends_nothing_more_and_nor_do_those_behind_it():
    def ending():
        yield "a"
        queue.clear()
        yield "b"

    queue = Queue()
    queue.run(ending())
    queue.ask("c")
    queue._finish([])
    queue.rig.advance(60)
    assert (queue.names, queue.outcomes, queue.idle) == (["a"], [], True)
