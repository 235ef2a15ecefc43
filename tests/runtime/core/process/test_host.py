import time

import pytest

from runtime.core.actor import Actor
from runtime.core.loader import load_config
from runtime.core.process.host import ProcessHost
from runtime.core.process.transport.libzmq import REMOTE_MESSAGES_A_TURN
from runtime.core.streams.frames import Note
from runtime.model.control import Reply
from tests.support.hosts import free_block, machine_table
from tests.support.trading import busy_config


class Listener(Actor):
    def start(self):
        self.heard = []

    def on_control(self, peer, control):
        self.heard.append(control.id)


@pytest.fixture(params=["zmq", "direct", "tcp"])
def host(request, tmp_path, socket_folder):
    machines = [machine_table(table, tmp_path, free_block()) for table in ("home", "hosts.far")]
    is_local = request.param != "tcp"
    supervisor = f"[supervisor]\ntransport = '{request.param}'\n" if is_local else ""
    config = load_config(busy_config(tmp_path, extra=supervisor + "".join(machines)))
    inboxes = {"risk": f"{socket_folder}/risk"} if is_local else {}
    host = ProcessHost("risk", config, inboxes)
    host.start(Listener, 1, lambda entry: None)
    yield host
    host.node.close()
    host.shut_down()


@pytest.mark.parametrize("count", [1, REMOTE_MESSAGES_A_TURN, 2 * REMOTE_MESSAGES_A_TURN + 1])
def test_each_burst_is_read_to_its_end_though_nothing_follows_it(host, count):
    heard, deadline = host.node.actor.heard, time.monotonic() + 20
    for _ in range(3):
        heard.clear()
        for number in range(count):
            host.send("risk", Note("peer", 1, Reply(number)))
        while len(heard) < count or host.mailbox.may_have_more:  # or an idle actor would spin
            assert time.monotonic() < deadline
            host.turn()
        assert heard == list(range(count))
