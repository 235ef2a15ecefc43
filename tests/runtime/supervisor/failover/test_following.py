"""The standby's copy is fit to take over with at every moment, and loses nothing that it had."""

import time
from pathlib import Path
from random import Random

import msgspec
import pytest

from actors.verification.two_sites.sites import write_two_sites
from runtime.core.config import Config, StrategySettings
from runtime.core.curve import new_keys
from runtime.core.disk import FolderDisk, MemoryDisk
from runtime.core.journal.journal import Journal
from runtime.core.journal.records import Record
from runtime.core.journal.segments import HEADER, Segment, frame_record, list_segments, read_segment
from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.supervisor.failover.following import (
    Follower,
    JournalFollower,
    JournalServer,
    Shipment,
    Source,
)
from runtime.supervisor.failover.following.shipments import Fork, Piece
from tests.support.running import wait_for

ONE = StrategySettings(class_path="one.py:One", venue="broker", symbols=[])
CONFIG = Config(file="/bulkhead.toml", state="/", venues={"broker": {}}, strategies={"one": ONE})
ACTORS = ["broker", "risk", "one"]
DAY = 20260105


class Leader:
    """Stamps each record with a count, which shows how late a copy of each journal is."""

    def __init__(self, disk, seed=0, clock=0, day=DAY):
        self.disk, self.random, self.clock, self.day = disk, Random(seed), clock, day
        self.journals = {actor: Journal(disk, actor, sync=False) for actor in ACTORS}
        self.stamps = {actor: [] for actor in ACTORS}
        for actor, journal in self.journals.items():
            list(journal.recover(()))
            if not journal.trading_day:
                journal.start_segment(self.record(actor), day)

    def record(self, actor):
        self.clock += 1
        self.stamps[actor].append(self.clock)
        return Record(self.clock, [], {"x" * self.random.randrange(200): (0, 0)})

    def write(self, turns, rolls=0.05):
        for _ in range(turns):
            actor = self.random.choice(ACTORS)
            if self.random.random() < rolls:
                self.journals[actor].start_segment(self.record(actor), self.day)
            else:
                self.journals[actor].append(self.record(actor))
        return self

    def close(self):
        for journal in self.journals.values():
            journal.close()


class DiedError(Exception):
    pass


class HookedDisk(MemoryDisk):
    def __init__(self):
        super().__init__()
        self.on_read = self.on_write = lambda: None

    def names(self, folder):
        self.on_read()
        return super().names(folder)

    def read(self, name):
        self.on_read()
        return super().read(name)

    def need_room(self, name):
        self.on_write()


def reach(disk, actor):
    segments = list_segments(disk, actor)
    last = segments and read_segment(disk, segments[-1]).records[-1]
    return msgspec.msgpack.decode(last)[0] if last else 0


def journals(disk):
    return {name: bytes(data) for name, data in disk.files.items() if name.startswith("journal/")}


def follow(leader_disk, disk, limit_bytes=2_000):
    source, follower, alerts = Source(leader_disk, CONFIG, limit_bytes), Follower(disk, CONFIG), []
    for _ in range(2_000):
        want = follower.want()
        shipment = source.answer(want)
        alerts += follower.apply(shipment)
        if shipment.refusal or (shipment.current and not (want.older or shipment.pieces)):
            return alerts
    raise AssertionError("following does not end")


@pytest.mark.parametrize("seed", range(20))
def test_a_readers_copy_is_never_behind_its_writers_whenever_the_standby_dies(seed):
    random, disk = Random(seed), HookedDisk()
    leader = Leader(HookedDisk(), seed).write(random.randrange(100))
    source = Source(leader.disk, CONFIG, random.choice([1_500, 4_000, 1 << 20]))

    def check_and_perhaps_die():
        for writer, reader in (("broker", "risk"), ("risk", "one")):
            written = reach(disk, writer)
            read = max((stamp for stamp in leader.stamps[reader] if stamp < written), default=0)
            assert reach(disk, reader) >= read
        if random.random() < 0.1:
            raise DiedError

    leader.disk.on_read = lambda: leader.write(random.random() < 0.3)
    disk.on_write = check_and_perhaps_die
    follower = Follower(disk, CONFIG)
    for _ in range(40):
        try:
            assert follower.apply(source.answer(follower.want())) == []
        except DiedError:
            for name, data in disk.files.items():  # a write may have been under way
                data += leader.disk.files[name][len(data) :][: random.randrange(12)]
            follower = Follower(disk, CONFIG)
    assert reach(disk, "broker")
    leader.disk.on_read = disk.on_write = lambda: None
    assert follow(leader.disk, disk) == []
    assert journals(disk) == journals(leader.disk)


def test_the_newest_files_come_first_in_shipments_of_bounded_size():
    leader, disk = Leader(MemoryDisk()).write(600), MemoryDisk()
    source, follower = Source(leader.disk, CONFIG, 500), Follower(disk, CONFIG)
    shipment = Shipment()
    while not shipment.current:
        shipment = source.answer(follower.want())
        assert sum(len(piece.data) for piece in shipment.pieces) <= 500
        follower.apply(shipment)
    assert [reach(disk, actor) for actor in ACTORS] == [leader.stamps[a][-1] for a in ACTORS]
    assert len(disk.files) < 6 < len(leader.disk.files)


@pytest.mark.parametrize("seed", range(20))
def test_a_returning_leader_sets_its_tail_aside_be_it_longer_or_shorter(seed):
    random, copy = Random(seed), MemoryDisk()
    old = Leader(MemoryDisk(), seed).write(100)
    follow(old.disk, copy)
    before = journals(old.write(random.randrange(1, 60)).disk)
    new = Leader(copy, seed, clock=10_000).write(random.randrange(30, 60))
    alerts = follow(new.disk, old.disk)
    assert journals(old.disk) == journals(new.disk)
    aside = {name: data for name, data in old.disk.files.items() if name.startswith("set-aside/")}
    assert aside and all(any(name in alert for alert in alerts) for name in aside)
    for name, data in before.items():
        kept = [old.disk.files.get(name, b""), aside.get(f"set-aside/1/{name}", b"")]
        assert any(each.startswith(data) for each in kept)


def test_a_tail_of_the_same_length_is_told_apart_by_its_content():
    old, copy = Leader(MemoryDisk()).write(20), MemoryDisk()
    follow(old.disk, copy)
    name = list_segments(copy, "risk")[-1].name
    old.disk.files[name] += frame_record(b"ours")
    copy.files[name] += frame_record(b"hers")
    (alert,) = follow(copy, old.disk)
    assert "the last 16 bytes" in alert
    assert journals(old.disk) == journals(copy)


@pytest.mark.parametrize("poorer", ["empty", "afresh", "yesterday"])
def test_a_leader_with_a_poorer_journal_is_not_followed(poorer):
    ours, theirs = Leader(MemoryDisk()).write(100), MemoryDisk()
    if poorer == "afresh":
        Leader(theirs, clock=10_000).write(5, rolls=0)
    elif poorer == "yesterday":
        follow(ours.disk, theirs)
        ours.day += 1
        ours.write(100)
    before = journals(ours.disk)
    (alert,) = follow(theirs, ours.disk)
    assert "keeping this site's journals" in alert
    assert ours.disk.files == before


WHOLE = HEADER + frame_record(b"record")


@pytest.mark.parametrize(
    "shipment",
    [
        Shipment([Piece(Segment("../risk", 1, DAY), 0, WHOLE)]),
        Shipment([Piece(Segment("supervisor", 1, DAY), 0, WHOLE)]),
        Shipment([Piece(Segment("risk", -1, DAY), 0, WHOLE)]),
        Shipment([Piece(Segment("risk", 1, -DAY), 0, WHOLE)]),
        Shipment([Piece(Segment("risk", 1, DAY), 0, WHOLE[:-1])]),
        Shipment([Piece(Segment("risk", 1, DAY), 0, WHOLE[:-1] + b"?")]),
        Shipment([Piece(Segment("risk", 1, DAY), 99, frame_record(b"record"))]),
        Shipment(fork=Fork(Segment("../risk", 1, DAY), [])),
    ],
)
def test_a_piece_that_does_not_belong_is_refused(shipment):
    disk = MemoryDisk()
    with pytest.raises(InputError, match="the leader"):
        Follower(disk, CONFIG).apply(shipment)
    assert not disk.files


@pytest.fixture
def sites(tmp_path):
    path = write_two_sites(tmp_path, ["http://127.0.0.1:1"], tables="").config
    a, b = (load_config(path, site) for site in "ab")
    leader, server = Leader(FolderDisk(Path(a.state))).write(50), JournalServer(a)
    yield leader, server, b
    server.close()
    leader.close()


def test_a_standby_follows_over_curve_and_the_leader_learns_of_it(sites):
    leader, server, b = sites
    follower = JournalFollower(b, "a")
    try:
        for _ in range(2):
            leader.write(20)
            written_ns = time.monotonic_ns()
            wait_for(lambda at=written_ns: server.followed_since(at) == "b")
            assert reach(FolderDisk(Path(b.state)), "risk") == leader.stamps["risk"][-1]
            # The standby counts from when it asked, so it may know one round later.
            wait_for(lambda at=written_ns: follower.caught_up_since(at))
        assert follower.lag_seconds is not None and not follower.take_alerts()
    finally:
        follower.close()


def test_a_key_that_no_site_has_gets_nothing(sites, tmp_path):
    _, server, b = sites
    keys = new_keys()
    (tmp_path / "b.secret").write_text(keys.secret)
    b.sites["b"] = msgspec.structs.replace(b.sites["b"], public_key=keys.public)
    follower, alerts = JournalFollower(b, "a"), []
    try:
        wait_for(lambda: alerts.extend(server.take_alerts()) or alerts)
        wait_for(lambda: "are the keys right" in follower.error)
    finally:
        follower.close()
    assert keys.public in alerts[0]
    assert not server.followed_since(0) and not Path(b.state).exists()


def test_a_power_cut_at_the_standby_can_shorten_only_its_newest_files():
    leader, disk = Leader(MemoryDisk()), MemoryDisk()
    for _ in range(20):
        follow(leader.write(30).disk, disk)
    older = [segment.name for actor in ACTORS for segment in list_segments(disk, actor)[:-1]]
    assert older
    assert [disk.synced_bytes[name] for name in older] == [len(disk.files[name]) for name in older]
