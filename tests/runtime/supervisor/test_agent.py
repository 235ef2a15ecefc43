"""A real agent, called by a test that plays the supervisor."""

import msgspec
import pytest
import zmq

from runtime.core.actor import SECOND_NS
from runtime.core.loader import load_config
from runtime.core.process.routes import Routes
from runtime.supervisor.hosts.messages import Call, Roll, Wanted, Wish, layout_of
from tests.support.hosts import agent, free_block, machine_table
from tests.support.running import is_gone, probe_config, wait_for


@pytest.fixture
def call(tmp_path):
    tables = machine_table("home", tmp_path, free_block())
    tables += machine_table("hosts.far", tmp_path, free_block())
    config = load_config(probe_config(tmp_path, probe=f"host = 'far'\n{tables}"))
    with agent(tmp_path), zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 30_000
        Routes(config).connect_to_agent(socket, "far")

        def call(heard, *runs, name="probe"):
            message = Call(
                site="",
                layout=layout_of(config),
                boot=heard.boot,
                echo_ns=heard.sent_ns,
                alive_for_ns=60 * SECOND_NS,
                wanted=[Wanted(name, run, Wish.RUN) for run in runs],
            )
            socket.send(msgspec.msgpack.encode(message))
            return msgspec.msgpack.decode(socket.recv(), type=Roll)

        yield call


def test_an_agent_starts_only_a_fresh_call_for_a_new_run_of_its_own_actor(call):
    roll = call(Roll(boot="", sent_ns=0, running={}, ended={}))
    late = msgspec.structs.replace(roll, sent_ns=roll.sent_ns - 61 * SECOND_NS)
    assert not call(late, 5).running
    assert not call(msgspec.structs.replace(roll, boot="an earlier agent"), 5).running
    assert 5 in call(roll, 5, name="risk").ended

    pid = call(roll, 7).running[7].pid
    answer = call(roll, 7, 6)
    assert list(answer.running) == [7]
    assert "a later run" in answer.ended[6].text

    call(roll)
    wait_for(lambda: is_gone(pid))
    wait_for(lambda: not call(roll).running)
    call(roll)
    assert not call(roll, 7).running
