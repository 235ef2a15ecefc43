import pytest

from runtime.core.actor import SECOND_NS
from runtime.core.disk import MemoryDisk
from runtime.core.epochs import first_run
from runtime.model.errors import InputError, StorageError
from runtime.supervisor.runs import RunNumbers

NOW_NS = 1_800_000_000 * SECOND_NS
YEAR_NS = 365 * 86_400 * SECOND_NS


def take(disk, wall_ns):
    return RunNumbers(disk, lambda: wall_ns).take()


def test_numbers_grow_when_the_clock_stands_still_or_jumps_back():
    disk = MemoryDisk()
    first = take(disk, NOW_NS)
    assert [take(disk, NOW_NS), take(disk, 0)] == [first + 1, first + 2]


def test_numbers_grow_when_the_state_folder_is_wiped():
    assert take(MemoryDisk(), NOW_NS + SECOND_NS) > take(MemoryDisk(), NOW_NS)


def test_numbers_fit_seven_base_36_digits_for_two_centuries_and_never_exceed_them():
    assert take(MemoryDisk(), NOW_NS + 200 * YEAR_NS) < 36**7
    with pytest.raises(InputError, match="clock"):
        take(MemoryDisk(), NOW_NS + 300 * YEAR_NS)


def test_a_number_that_cannot_be_stored_is_not_given_out():
    disk = MemoryDisk()
    disk.full = True
    with pytest.raises(StorageError):
        take(disk, NOW_NS)


def test_a_version_1_file_is_read():
    disk = MemoryDisk()
    disk.create("runs", b"bulkhead-runs 1 9000000000\n")
    assert take(disk, NOW_NS) == 9_000_000_001


@pytest.mark.parametrize("content", [b"", b"12", b"bulkhead-runs 2 12\n", b"bulkhead-runs 1 x"])
def test_a_damaged_file_is_refused(content):
    disk = MemoryDisk()
    disk.create("runs", content)
    with pytest.raises(InputError, match="runs: damaged"):
        take(disk, NOW_NS)


def test_within_an_epoch_the_clock_has_no_say_and_a_later_epoch_is_higher():
    early, late = RunNumbers(MemoryDisk(), lambda: NOW_NS + 300 * YEAR_NS), RunNumbers(MemoryDisk())
    early.enter(7)
    late.enter(8)
    late.enter(3)
    assert take(MemoryDisk(), NOW_NS) < early.take() < late.take() < 36**8
    assert (early.epoch, late.epoch) == (7, 8)


def test_an_epoch_never_spills_into_the_next():
    disk = MemoryDisk()
    disk.create("runs", b"bulkhead-runs 1 %d\n" % (first_run(2) - 1))
    with pytest.raises(InputError, match="used up"):
        take(disk, NOW_NS)
