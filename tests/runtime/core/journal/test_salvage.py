from random import Random

import pytest

from runtime.core.disk import MemoryDisk
from runtime.core.journal.reading import Gap, read_facts
from runtime.core.journal.salvage import salvage_journal
from runtime.core.journal.segments import HEADER, list_segments
from runtime.model.errors import InputError
from tests.runtime.core.journal.test_journal import Added, Rig, Total

AMOUNTS = [1 << shift for shift in range(9)]


@pytest.fixture(scope="module")
def files():
    """Three files, each with three turns."""
    rig = Rig()
    for index, amount in enumerate(AMOUNTS):
        rig.add(amount, day={2: 20260105, 5: 20260106}.get(index, 0))
    return {each.name: bytes(rig.disk.files[each.name]) for each in list_segments(rig.disk, "v")}


def repaired(files, name, content):
    disk = MemoryDisk()
    for each, data in (files | {name: content}).items():
        disk.create(each, data)
    repairs = salvage_journal(disk, "v", 1).repairs
    for repair in repairs:
        disk.create(repair.name, repair.content)
    assert salvage_journal(disk, "v", 1).repairs == []
    return Rig("disk", disk), repairs


def total(rig):
    return rig.node("v").actor.total


def test_a_sound_journal_needs_nothing(files):
    assert repaired(files, *next(iter(files.items())))[1] == []


def test_a_bit_flipped_in_any_byte_is_mended_and_nothing_is_lost(files):
    random = Random(1)
    for name, content in files.items():
        for index in range(len(content)):
            damaged = bytearray(content)
            damaged[index] ^= 1 << random.randrange(8)
            rig, [repair] = repaired(files, name, damaged)
            assert (rig.amounts(), total(rig)) == (AMOUNTS, sum(AMOUNTS)), (name, index)
            assert not repair.loses_records
            assert rig.node("v").may_have_lost_records == (name == max(files))


def test_a_flipped_bit_in_the_last_record_is_not_cut_as_a_torn_tail(files):
    disk, newest = MemoryDisk(), files[max(files)]
    disk.create(max(files), newest[:-1] + bytes([newest[-1] ^ 4]))
    with pytest.raises(InputError, match="bulkhead recover"):
        Rig(disk=disk)


def test_a_lost_snapshot_is_made_again_from_the_file_before(files):
    damaged = bytearray(files[max(files)])
    damaged[len(HEADER) + 14 : len(HEADER) + 24] = b"\xff" * 10
    assert total(repaired(files, max(files), damaged)[0]) == sum(AMOUNTS)


def test_an_empty_newest_file_goes_on_from_the_file_before(files):
    rig, _ = repaired(files, max(files), b"")
    assert total(rig) == sum(AMOUNTS[:6])
    assert rig.node("v").may_have_lost_records


def test_history_takes_up_the_next_snapshot_after_a_gap(files):
    name = sorted(files)[1]
    rig, _ = repaired(files, name, files[name][:-5])
    facts = [fact for _, fact in read_facts(rig.disk, "v", [Added, Total, Gap])]
    assert facts[5:7] == [Gap(), Total(sum(AMOUNTS[:6]))]


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_flipped_cut_or_zeroed_the_actor_starts_from_a_state_that_it_had(files, seed):
    random = Random(seed)
    states = {sum(AMOUNTS[:count]) for count in range(len(AMOUNTS) + 1)}
    for _ in range(150):
        damaged = dict(files)
        for name in random.sample(sorted(files), random.randint(1, 2)):
            content = bytearray(files[name])
            start = random.randrange(1, len(content))
            match random.choice(["flip", "cut", "zero"]):
                case "flip":
                    for _ in range(3):
                        content[random.randrange(1, len(content))] ^= 1 << random.randrange(8)
                case "cut":
                    del content[start:]
                    if files[name][start:].startswith(b"\xb7REC"):
                        content += b"\xb7"  # only a peer can tell a cut between two records
                case "zero":
                    size = random.randrange(1, 100)
                    content[start : start + size] = bytes(size)
            damaged[name] = content
        rig, _ = repaired(damaged, name, content)
        assert total(rig) in states
        assert total(rig) == sum(AMOUNTS) or rig.node("v").may_have_lost_records
        assert rig.amounts() == sorted(set(rig.amounts()) & set(AMOUNTS))
