import pytest

from runtime.core.actor import SECOND_NS
from runtime.core.journal.reading import read_facts
from runtime.core.loader import load_config
from runtime.model.control import SUPERVISOR
from runtime.supervisor.conductor import OperatorAction
from runtime.supervisor.virtual import VirtualSystem
from tests.support.running import probe_config


@pytest.fixture
def system(tmp_path):
    system = VirtualSystem(load_config(probe_config(tmp_path)))
    assert system.run_until(lambda: system.ready)
    return system


def turn(system, call, *arguments):
    system.deliver(SUPERVISOR, 0, lambda: call(*arguments))
    system.run_for(0.01)


def alerts(system):
    return [(alert.actor, alert.event) for alert in system.conductor.alerts]


def test_actors_hear_who_is_down_though_the_first_word_is_lost(system):
    heard = []
    system.run_for(0.01)
    system.node("risk").actor.on_directive = lambda directive: heard.append(directive.down)
    system.frame_loss = 1
    system.stop("probe")
    system.run_for(0.5)
    assert (system.conductor.ready, heard) == (False, [])
    system.frame_loss = 0
    system.run_for(3)
    assert heard == [{"probe"}]


def test_every_request_gets_exactly_one_answer(system):
    replies, request = [], system.conductor.request
    turn(system, request, "probe", "note", {"text": "a"}, replies.append)
    turn(system, request, "nobody", "note", {}, replies.append)
    system.pause("probe", 11 * SECOND_NS)
    turn(system, request, "probe", "note", {"text": "b"}, replies.append)
    system.run_for(20)
    assert [reply.error for reply in replies] == [
        "",
        "there is no actor 'nobody'",
        "probe did not answer in time",
    ]


def test_the_supervisors_own_warnings_join_the_actors_and_are_bounded(system):
    turn(system, system.conductor.request, "probe", "alert", {"text": "a"}, lambda reply: None)
    turn(system, system.conductor.io.warn, "own", "b")
    assert alerts(system) == [("probe", "probe_alert"), (SUPERVISOR, "own")]
    for number in range(300):
        turn(system, system.conductor.io.warn, str(number), "")
    assert alerts(system) == [(SUPERVISOR, str(number)) for number in range(100, 300)]


def test_the_supervisor_outlives_a_full_disk_and_its_journal_stays_readable(system):
    turn(system, system.conductor.note_action, "before")
    system.disk.full = True
    for _ in range(2):
        turn(system, system.conductor.note_action, "lost")
    system.disk.full = False
    turn(system, system.conductor.note_action, "after")
    system.run_for(1)
    assert (system.ready, system.restarts) == (True, {})
    assert alerts(system) == [(SUPERVISOR, "journal_failed")]
    facts = read_facts(system.disk, SUPERVISOR, [OperatorAction])
    assert [fact.action for _, fact in facts] == ["before", "after"]
