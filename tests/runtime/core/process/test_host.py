import pytest

from runtime.core.actor import Actor
from runtime.core.config import Config
from runtime.core.frames import Batch, Note, Resume
from runtime.core.process.host import ProcessHost
from runtime.core.process.mailbox import MAX_FRAMES_A_TURN
from runtime.core.streams import SHORT_BATCH
from runtime.model.control import Reply
from runtime.model.messages import CancelOrder


class Listener(Actor):
    def start(self):
        self.heard = []

    def on_control(self, peer, control):
        self.heard.append(control.id)

    def on_message(self, peer, message):
        self.heard.append(message)


@pytest.fixture
def host(tmp_path, request):
    config = Config(
        file=str(tmp_path / "bulkhead.toml"),
        state=str(tmp_path),
        durability=getattr(request, "param", "process"),
        venues={"a": {}},
    )
    host = ProcessHost("a", config, {"a": "inproc://a"})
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
            host.send("a", Note("a", 1, Reply(number)))
        for _ in range(0, count, MAX_FRAMES_A_TURN):
            host.turn()
        assert heard == list(range(count))
        assert not host.mailbox.may_have_more  # or an idle actor would spin


@pytest.mark.parametrize(("host", "batches"), [("process", 1), ("disk", 3)], indirect=["host"])
def test_a_burst_of_orders_takes_short_turns_unless_each_turn_costs_a_sync(host, batches):
    host.send("a", Resume("risk", 5, 1, 0, 0, 0, False))
    for index in range(3):
        host.send("a", Batch("risk", 5, 1 + index * SHORT_BATCH, [CancelOrder("1")] * SHORT_BATCH))
    host.turn()
    assert len(host.node.actor.heard) == batches * SHORT_BATCH
    for _ in range(3 - batches):
        host.turn()
    assert len(host.node.actor.heard) == 3 * SHORT_BATCH
