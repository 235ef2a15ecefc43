from pathlib import Path

import pytest

from runtime.core.actor import Actor
from runtime.core.config import Config
from runtime.core.disk import FolderDisk, MemoryDisk
from runtime.core.journal import journal as journal_module
from runtime.core.journal.journal import Journal
from runtime.core.journal.reading import read_facts, trading_days
from runtime.core.journal.records import Record, WriterState
from runtime.core.journal.segments import HEADER
from runtime.core.streams.frames import Batch
from runtime.core.virtual.host import Crash, Step, VirtualHost
from runtime.model.base import Tagged
from runtime.model.errors import InputError
from runtime.model.messages import CancelOrder

FIRST = "journal/v/00000000-000001.journal"


class Added(Tagged, frozen=True):
    amount: int
    note: str = ""  # not in the sample, which so shows that a field may be added


class Total(Tagged, frozen=True):
    amount: int


class Adder(Actor):
    facts = (Added, Total)
    total = recovered = 0

    def recover(self, fact):
        self.total += fact.amount
        self.recovered += 1

    def snapshot(self):
        return [Total(self.total)]

    def add(self, amount, day=0):
        if day:
            self.io.roll_day(day)
        self.total += amount
        self.io.record(Added(amount))
        self.io.send("risk", CancelOrder(str(amount)))


class Rig(VirtualHost):
    def __init__(self, durability="process", disk=None):
        super().__init__(
            Config(file="", state="", durability=durability, venues={"v": {}}), 0, disk
        )
        self.sent = []
        self.restart()

    def post(self, name, frame):
        if isinstance(frame, Batch):
            self.sent += [int(message.id) for message in frame.messages]

    def restart(self):
        self.kill("v")
        self.start("v", Adder)
        return self.node("v").actor

    def add(self, amount, day=0):
        self.deliver("v", 0, lambda: self.node("v").actor.add(amount, day))
        self.run_for(0.001)

    def amounts(self, from_day=0):
        return [fact.amount for _, fact in read_facts(self.disk, "v", [Added], from_day)]


def three_turns():
    """The file, and where the snapshot, the start and each turn end in it."""
    rig = Rig()
    content = rig.disk.files[FIRST]
    ends = [content.rindex(b"\xb7REC"), len(content)]
    for amount in (1, 10, 100):
        rig.add(amount)
        ends.append(len(content))
    return bytes(content), ends


def disk_with(content):
    disk = MemoryDisk()
    disk.create(FIRST, content)
    return disk


def test_a_tail_torn_at_any_byte_is_cut_and_the_journal_goes_on():
    content, ends = three_turns()
    for size in range(ends[0], len(content) + 1):
        rig = Rig(disk=disk_with(content[:size]))
        kept = [amount for amount, end in zip((1, 10, 100), ends[2:], strict=True) if end <= size]
        assert ("journal_torn" in rig.node("v").counters) == (size not in ends)
        rig.add(1000)
        assert rig.restart().total == sum(kept) + 1000
        assert rig.amounts() == [*kept, 1000]


def test_damage_at_any_byte_before_the_last_record_is_an_error_and_changes_nothing():
    content, ends = three_turns()
    for index in range(len(HEADER), ends[-2]):
        damaged = bytearray(content)
        damaged[index] ^= 0x40
        disk = disk_with(damaged)
        start = max(end for end in (len(HEADER), *ends) if end <= index)
        with pytest.raises(InputError, match=f"{FIRST}: the record at byte {start} is damaged"):
            Rig(disk=disk)
        assert disk.files == {FIRST: damaged}


@pytest.mark.parametrize(
    ("head", "cause"), [(b"\x02", "version 2 needs a newer"), (b"a,b,c", "not a journal")]
)
def test_a_newer_version_or_another_file_is_refused(head, cause):
    with pytest.raises(InputError, match=cause):
        Rig(disk=disk_with(head + three_turns()[0][len(head) :]))


def test_a_fact_of_an_unknown_type_is_refused():
    with pytest.raises(InputError, match="another kind of actor"):
        list(Journal(disk_with(three_turns()[0]), "v", sync=False).recover([Total]))


def test_snapshots_bound_a_restart_and_history_has_each_fact_once(monkeypatch):
    monkeypatch.setattr(journal_module, "SEGMENT_BYTES", 300)
    rig = Rig()
    for amount in range(200):
        rig.add(amount)
    actor = rig.restart()
    assert actor.total == sum(range(200))
    assert actor.recovered < 70
    assert rig.amounts() == list(range(200))


def test_each_day_has_its_files_and_history_can_start_at_one():
    rig = Rig()
    for amount, day in [(1, 20260105), (2, 0), (3, 20260106), (4, 20260107), (5, 0)]:
        rig.add(amount, day)
    assert trading_days(rig.disk, "v") == [20260105, 20260106, 20260107]
    assert rig.amounts(20260107) == [4, 5]
    assert rig.restart().total == 15


def test_history_finds_a_day_that_older_days_followed():
    rig = Rig()
    for amount, day in enumerate([20260105, 20190102, 20190103, 20190104]):
        rig.add(amount, day)
    assert rig.amounts(20260105) == [0, 1, 2, 3]


def test_a_day_begun_just_before_a_crash_still_gets_its_files():
    def crash(name, step):
        if step is Step.SEND:
            raise Crash

    rig = Rig()
    rig.before_step = crash
    rig.add(1, 20260105)
    assert trading_days(rig.disk, "v") == []
    rig.before_step = lambda name, step: None
    rig.restart()
    assert trading_days(rig.disk, "v") == [20260105]


@pytest.mark.parametrize(("durability", "expected"), [("disk", [([], [7])]), ("process", [])])
def test_disk_durability_syncs_after_writing_and_before_sending(
    monkeypatch, tmp_path, durability, expected
):
    rig, syncs = Rig(durability, FolderDisk(tmp_path)), []
    monkeypatch.setattr("os.fsync", lambda _: syncs.append((list(rig.sent), rig.amounts())))
    rig.add(7)
    rig.kill("v")
    assert (syncs, rig.sent) == (expected, [7])


def test_a_turn_that_a_full_disk_refused_is_neither_sent_nor_recovered():
    rig = Rig()
    rig.add(1)
    rig.disk.full = True
    rig.add(2)
    assert (rig.is_running("v"), rig.sent) == (False, [1])
    torn = bytes(rig.disk.files[FIRST])
    assert rig.amounts() == [1]
    assert rig.disk.files[FIRST] == torn  # a reader must not cut what may still be being written
    rig.disk.full = False
    assert rig.restart().total == 1


def test_the_version_1_sample_opens():
    disk = MemoryDisk()
    sample = Path(__file__).with_name("samples") / "version-1.journal"
    disk.create("journal/v/20260105-000001.journal", sample.read_bytes())
    assert list(Journal(disk, "v", sync=False).recover(Adder.facts)) == [
        Record(
            1,
            [Total(5)],
            {"risk": (3, 9)},
            runs=[(4, {"risk": 0})],
            writers={"risk": WriterState(2, [CancelOrder("a")])},
        ),
        Record(2, [Added(6)], {"risk": (3, 10)}, {"risk": [CancelOrder("b")]}, new_day=20260106),
    ]


def test_a_file_is_synced_before_the_next_begins():
    rig = Rig()
    rig.add(1)
    rig.add(10, day=20260105)
    assert rig.disk.synced_bytes[FIRST] == len(rig.disk.files[FIRST])
