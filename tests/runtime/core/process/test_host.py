import pytest

from runtime.core.actor import Actor
from runtime.core.config import Config
from runtime.core.frames import Batch, Note, Resume
from runtime.core.process.host import ProcessHost
from runtime.core.process.mailbox import MAX_FRAMES_A_TURN
from runtime.core.process.ration import MAX_WAITING_FRAMES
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


def send_orders(host, batches):
    host.send(host.node.name, Resume("peer", 5, 1, 0, 0, 0, False))
    host.turn()
    for index in range(batches):
        orders = [CancelOrder("1")] * SHORT_BATCH
        host.send(host.node.name, Batch("peer", 5, 1 + index * SHORT_BATCH, orders))


@pytest.mark.parametrize(
    ("host", "sent", "taken"),
    [("process", 3, 1), ("disk", 3, 3), ("process", *[MAX_WAITING_FRAMES + 1] * 2)],
    indirect=["host"],
)
def test_risk_takes_a_short_burst_in_short_turns_unless_each_costs_a_sync(host, sent, taken):
    send_orders(host, sent)
    host.turn()
    assert len(host.node.actor.heard) == taken * SHORT_BATCH
    for _ in range(sent - taken):
        host.turn()
    assert len(host.node.actor.heard) == sent * SHORT_BATCH


def test_nothing_else_waits_behind_a_burst_of_orders_or_overtakes_it(host):
    send_orders(host, 5)
    host.turn()
    host.send("risk", Note("peer", 5, Reply(7)))
    host.turn()
    assert host.node.actor.heard == [CancelOrder("1")] * 5 * SHORT_BATCH + [7]
