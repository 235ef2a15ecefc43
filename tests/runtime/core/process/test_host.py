import pytest

from runtime.core.actor import Actor
from runtime.core.config import Config
from runtime.core.frames import Note
from runtime.core.process.host import ProcessHost
from runtime.core.process.mailbox import MAX_FRAMES_A_TURN
from runtime.model.control import Reply


class Listener(Actor):
    def start(self):
        self.heard = []

    def on_control(self, peer, control):
        self.heard.append(control.id)


@pytest.fixture
def host(tmp_path):
    config = Config(
        file=str(tmp_path / "bulkhead.toml"),
        state=str(tmp_path),
        venues={"peer": {}},
    )
    host = ProcessHost("risk", config, {"risk": "inproc://risk"})
    host.start(Listener, 1, lambda entry: None)
    yield host
    host.node.close()
    host.shut_down()


@pytest.mark.parametrize("count", [1, MAX_FRAMES_A_TURN, 2 * MAX_FRAMES_A_TURN + 1])
def test_each_burst_is_read_to_its_end_though_nothing_follows_it(host, count):
    heard = host.node.actor.heard
    for _ in range(3):
        heard.clear()
        for number in range(count):
            host.send("risk", Note("peer", 1, Reply(number)))
        for _ in range(0, count, MAX_FRAMES_A_TURN):
            host.turn()
        assert heard == list(range(count))
        assert not host.mailbox.may_have_more  # or an idle actor would spin
