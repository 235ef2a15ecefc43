import pytest

from actors.feed.recording import read_frames
from actors.feed.szse.auction import indicative_match
from actors.feed.szse.layouts import MsgType
from actors.feed.szse.native.market import Market
from actors.feed.szse.verify import verify
from actors.feed.szse.wire import decode, encode, frame_type
from runtime.model.market import Book
from tests.support.feeds.real_days import real_day
from tests.support.feeds.szse import BUY, SELL, SYMBOL, TIME, cancel, order, snapshot, trade

# Ticks, and snapshots from 09:15 with distinct times.
DAYS = {"000001_20170103": (42_033, 4_685), "000001_20190102": (68_640, 4_797)}


@pytest.fixture(scope="module", params=DAYS)
def day(request):
    recording = real_day(request.param)
    return [frame for _, frame in read_frames(recording)], *DAYS[request.param]


def test_every_snapshot_of_a_real_day_is_reproduced(day):
    frames, ticks, snapshots = day
    result = verify(frames)
    assert (result.mismatches, result.ok, result.ticks) == ([], True, ticks)
    assert result.matched == result.snapshots >= snapshots


def with_changed_quantity(frames):
    frames = list(frames)
    index = [i for i, frame in enumerate(frames) if frame_type(frame) == MsgType.ORDER][10_000]
    _, fields = decode(frames[index])
    frames[index] = encode(MsgType.ORDER, **fields | {"OrderQty": fields["OrderQty"] + 10_000})
    return frames


def test_one_changed_quantity_in_a_real_day_is_found(day):
    result = verify(with_changed_quantity(day[0]))
    assert result.matched < result.snapshots
    assert result.mismatches
    assert not result.ok


def test_a_real_day_never_shows_a_crossed_book_and_is_not_stale_once_ticks_flow(day):
    market = Market([SYMBOL])
    books = [u for frame in day[0] for u in market.feed(frame) if isinstance(u, Book)]
    assert not any(0 < book.ask <= book.bid for book in books)
    assert not any(book.stale for book in books[10:])
    assert sum(0 < book.bid < book.ask for book in books) > day[1] / 2


def test_the_running_check_raises_no_false_alarm_on_a_real_day(day):
    market = Market([SYMBOL])
    market.feed(b"".join(day[0]))
    assert market.take_divergences() == []
    assert market.take_counts()["checked_snapshots"] > 0.95 * day[2]


def test_the_running_check_finds_one_changed_quantity_in_a_real_day(day):
    market = Market([SYMBOL])
    *_, book = market.feed(b"".join(with_changed_quantity(day[0])))
    [divergence] = market.take_divergences()
    assert "differs from the snapshot" in divergence
    assert (book.from_snapshot, book.stale) == (True, False)


def test_a_real_day_cut_to_start_late_is_usable_but_cannot_be_verified(day):
    frames = day[0][len(day[0]) // 2 :]
    result = verify(frames)
    assert (result.ok, result.mismatches) == (False, [])
    assert "does not start at tick 1" in result.unchecked[0]
    market, whole = Market([SYMBOL]), Market([SYMBOL])
    market.feed(b"".join(frames[:100]))
    market.give_up(*market.gaps())
    *_, book = market.feed(b"".join(frames[100:]))
    *_, expected = whole.feed(b"".join(day[0]))
    assert (book.stale, book.bids, book.asks) == (False, expected.bids, expected.asks)


def test_snapshots_without_ticks_are_unchecked_and_not_mismatched():
    result = verify([bid(100), encode(MsgType.INDEX_SNAPSHOT)])
    assert (result.ok, result.mismatches) == (False, [])
    assert "indices" in result.unchecked[0]
    assert "no ticks" in result.unchecked[1]


def test_ticks_that_start_after_the_opening_auction_say_so():
    result = verify([cancel(1, 77, 0, 100), bid(100)])
    assert (result.ok, result.mismatches) == (False, [])
    assert "after the opening auction" in result.unchecked[0]


TICKS = [order(1, BUY, 999, 100), order(2, BUY, 999, 50), cancel(3, 1, 0, 100)]


def bid(shares):
    return snapshot(bids=[(999, shares)])


def test_snapshots_may_lead_or_trail_their_ticks():
    snapshots = [bid(100), bid(150), bid(50)]
    assert verify(snapshots + TICKS).matched == verify(TICKS + snapshots).matched == 3


def test_snapshots_may_not_go_back_to_an_earlier_book():
    assert verify([*TICKS, bid(150), bid(100)]).matched == 1


def test_one_wrong_snapshot_is_described_and_does_not_fail_the_next():
    result = verify([*TICKS, bid(7), snapshot(trades=99), bid(150)])
    assert (result.snapshots, result.matched, result.ok) == (3, 1, False)
    assert "bid 1 is 7 at 9.99 in the snapshot" in result.mismatches[0]
    assert "no book with 99 trades" in result.mismatches[1]


def test_a_change_that_no_snapshot_shows_is_found_by_its_cancel():
    result = verify([order(1, BUY, 999, 200), *TICKS[1:], bid(50)])
    assert (result.matched, result.faults, result.ok) == (1, 1, False)


def test_a_missing_tick_is_named():
    result = verify([TICKS[0], TICKS[2]])
    assert not result.ok
    assert "lacks tick 2" in result.mismatches[0]


def test_a_halt_shows_nothing_and_then_a_call_auction():
    frames = [
        *(order(1, BUY, 1010, 300), snapshot("H0"), order(2, SELL, 1005, 100)),
        snapshot("V0", bids=[(1010, 100), (0, 200)], asks=[(1010, 100)]),
        *(trade(3, 1, 2, 1010, 100), snapshot(bids=[(1010, 200)], trades=1)),
    ]
    assert verify(frames).matched == 3


def test_each_day_of_a_recording_is_checked_by_itself():
    tomorrow = TIME + 10**9
    frames = [*TICKS, bid(50), order(1, SELL, 5, 1, time=tomorrow)]
    assert verify([*frames, snapshot(asks=[(5, 1)], time=tomorrow)]).matched == 2


@pytest.mark.parametrize(
    ("bids", "asks", "reference", "expected"),
    [
        ([(105, 10)], [(95, 10)], 100, (100, 10, 0)),
        ([(105, 10)], [(95, 10)], 200, (105, 10, 0)),
        ([(105, 30)], [(95, 10)], 100, (105, 10, 20)),
        ([(105, 10), (100, 5)], [(95, 10)], 90, (101, 10, 0)),
        ([(102, 10), (101, 10)], [(100, 5), (101, 20)], 102, (101, 20, -5)),
    ],
)
def test_an_auction_takes_most_volume_then_least_surplus_then_the_nearest_price(
    bids, asks, reference, expected
):
    assert indicative_match(bids, asks, reference, tick=1) == expected
