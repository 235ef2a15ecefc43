from random import Random

import pytest

from runtime.core.actor import Actor
from runtime.core.config import Config
from runtime.core.journal import journal
from runtime.core.process.transport.libzmq import REMOTE_QUEUED_MESSAGES
from runtime.core.streams import durable
from runtime.core.streams.durable import StreamReader, StreamWriter
from runtime.core.streams.frames import Resume
from runtime.core.virtual.host import Crash, VirtualHost
from runtime.model.base import Tagged
from runtime.model.messages import CancelOrder

PEERS = {"risk": "venue", "venue": "risk"}


class Event(Tagged, frozen=True):
    kind: str
    number: int = 0


class Talker(Actor):
    facts = (Event,)

    def __init__(self, config, io):
        super().__init__(config, io)
        self.events = []

    def recover(self, fact):
        self.events.append(fact)

    def snapshot(self):
        return self.events

    def note(self, *fields):
        self.events.append(Event(*fields))
        self.io.record(self.events[-1])

    def say(self, number):
        self.note("said", number)
        self.io.send(PEERS[self.io.name], CancelOrder(str(number)))

    def on_message(self, peer, message):
        self.note("heard", int(message.id))

    def on_stream_break(self, peer):
        self.note("break")


class Pair(VirtualHost):
    def __init__(self, seed=0):
        super().__init__(Config(file="", state="", venues={"venue": {}}), seed)
        self.count = 0
        self.revive()

    def revive(self):
        for name in PEERS:
            if not self.is_running(name):
                self.start(name, Talker)

    def say(self, name):
        self.count = number = self.count + 1
        self.deliver(name, 0, lambda: self.node(name).actor.say(number))

    def numbers(self, name, kind):
        return [event.number for event in self.node(name).actor.events if event.kind == kind]

    def newest_file(self, name):
        return self.disk.files[self.disk.names(f"journal/{name}")[-1]]

    def cut_power(self, name, size):
        self.kill(name)
        content = self.newest_file(name)
        snapshot_end = 22 + int.from_bytes(content[14:18], "little")
        del content[max(size, snapshot_end) :]

    def storm(self, power_cuts):
        random = Random(self.random.random())

        def sometimes_crash(name, step):
            if random.random() < 0.02:
                raise Crash

        self.frame_loss, self.before_step = 0.2, sometimes_crash
        for _ in range(150):
            name = random.choice(list(PEERS))
            self.say(name)
            self.run_for(random.choice([0, 0.00003, 0.001, 0.2]))
            if power_cuts and random.random() < 0.02:
                self.cut_power(name, len(self.newest_file(name)) - random.randrange(300))
            self.revive()
        self.frame_loss, self.before_step = 0, lambda name, step: None
        self.revive()
        self.run_for(2)


@pytest.fixture(autouse=True)
def small_segments(monkeypatch):
    monkeypatch.setattr(journal, "SEGMENT_BYTES", 1000)


@pytest.mark.parametrize("seed", range(25))
def test_through_loss_and_crashes_each_message_arrives_once_and_in_order(seed):
    pair = Pair(seed)
    pair.storm(power_cuts=False)
    for name, peer in PEERS.items():
        assert len(pair.numbers(name, "said")) > 30
        assert pair.numbers(peer, "heard") == pair.numbers(name, "said")
        assert pair.numbers(name, "break") == []
        assert pair.node(name).backlog(peer) == 0


@pytest.mark.parametrize("seed", range(60))
def test_after_power_cuts_nothing_is_doubled_and_any_difference_was_reported(seed):
    pair = Pair(seed)
    pair.storm(power_cuts=True)
    for name, peer in PEERS.items():
        pair.say(name)
        pair.run_for(1)
        heard = pair.numbers(peer, "heard")
        assert heard == sorted(set(heard))
        assert heard[-1] == pair.count
        assert heard == pair.numbers(name, "said") or pair.numbers(peer, "break")
        assert pair.node(name).backlog(peer) == 0


@pytest.mark.parametrize("loser", PEERS)
def test_both_hear_once_of_a_lost_tail_though_neither_has_more_to_say(loser):
    pair = Pair()
    pair.run_for(1)
    size = len(pair.newest_file(loser))
    pair.say("risk")
    pair.run_for(1)
    pair.cut_power(loser, size)
    pair.revive()
    post, lost = pair.post, []
    pair.post = lambda to, frame: lost.append(frame) if type(frame) is Resume else post(to, frame)
    pair.run_for(1)
    pair.post = post
    pair.run_for(1)
    assert sum(resume.broken for resume in lost) > 1
    assert [len(pair.numbers(name, "break")) for name in PEERS] == [1, 1]


@pytest.mark.interpreted
def test_a_reader_that_stays_away_past_the_bound_finds_the_stream_broken(monkeypatch):
    monkeypatch.setattr(durable, "MAX_UNCONFIRMED", 3)
    pair = Pair()
    pair.kill("venue")
    for _ in range(5):
        pair.say("risk")
    pair.run_for(1)
    pair.revive()
    pair.run_for(1)
    assert pair.node("venue").actor.events == [
        Event("break"),
        *(Event("heard", number) for number in (3, 4, 5)),
    ]


@pytest.mark.parametrize("count", [1, 50, 51, 800, 20_000, 200_000])
def test_a_burst_arrives_whole_in_few_frames(count):
    writer, reader = StreamWriter("risk", 1), StreamReader("venue", 2)
    reader.writer_run = 1
    writer.append(messages := [CancelOrder(str(number)) for number in range(count)])
    batches = writer.batches(messages)
    assert [each for batch in batches for each in reader.accept(batch)] == messages
    assert (len(batches) > 1) == (count > 50)
    assert len(batches) <= REMOTE_QUEUED_MESSAGES // 5


def test_a_reader_confirms_though_new_messages_overtake_the_answer_to_its_question():
    writer, reader = StreamWriter("risk", 1), StreamReader("venue", 2)
    reader.writer_run = 1
    question = reader.position()
    writer.append(messages := [CancelOrder("1")])
    assert reader.accept(writer.batches(messages)[0]) == messages
    reader.resume(writer.resume(question, [(1, 0)]))
    reader.tick()
    position = reader.position()
    assert (position.number, position.resend) == (1, False)
