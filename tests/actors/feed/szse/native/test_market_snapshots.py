"""What snapshots give a book: phases, auctions, limits, Level 1 and the running check."""

import csv

import pytest

from actors.feed.recording import read_frames
from actors.feed.szse.importing import import_source
from actors.feed.szse.layouts import NO_UPPER_LIMIT, MsgType
from actors.feed.szse.native.market import Market
from actors.feed.szse.wire import encode
from actors.strategy import views
from runtime.model.market import Phase
from tests.support.data import shared_data
from tests.support.feeds.szse import BUY, SELL, SYMBOL, TIME, levels, order, snapshot, trade

OPENING = order(1, BUY, 999, 100) + order(2, SELL, 1001, 100)


def message(kind, *entries):
    entries = [{"MDEntryType": code, "MDEntryPx": price * 100} for code, price in entries]
    return encode(kind, OrigTime=TIME, SecurityID="000001", NoMDEntries=entries)


@pytest.mark.parametrize("snapshots_only", [False, True])
def test_a_call_auction_reaches_the_strategy(snapshots_only):
    market = Market([SYMBOL], snapshots_only=snapshots_only)
    [book] = market.feed(OPENING + snapshot("O0", [(1000, 300)], [(1000, 300), (0, 50)]))
    view = views.Book(book)
    assert (view.auction_price, view.auction_volume, view.auction_surplus) == (10.0, 300, -50)
    assert (view.bid, view.asks, view.from_snapshot) == (None, [], snapshots_only)
    [book] = market.feed(snapshot("T0", [(999, 100)], [(1001, 100)], time=TIME + 3000))
    assert (book.auction_price, book.auction_volume, book.bid) == (0, 0, 99900)


@pytest.mark.parametrize("code", ["H0", "V0", "S1", "T1"])
def test_a_halted_book_shows_no_levels(code):
    [book] = Market([SYMBOL]).feed(OPENING + snapshot(code))
    assert (book.phase, levels(book)) == (Phase.HALTED, ([], []))


def test_no_limit_is_shown_as_none():
    frame = message(MsgType.SNAPSHOT, ("xe", NO_UPPER_LIMIT), ("xf", -NO_UPPER_LIMIT))
    [book] = Market([SYMBOL]).feed(frame)
    assert (book.upper_limit, book.lower_limit) == (0, 0)


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        (MsgType.SNAPSHOT, "2"),
        (MsgType.BOND_SNAPSHOT, "2"),
        (MsgType.BLOCK_SNAPSHOT, "0"),
        (MsgType.FIXED_PRICE_SNAPSHOT, "1"),
        (MsgType.HONG_KONG_SNAPSHOT, "2"),
        (MsgType.INDEX_SNAPSHOT, "3"),
        (MsgType.FUND_VALUE_SNAPSHOT, "x8"),
    ],
)
def test_every_kind_of_snapshot_with_prices_gives_a_last_price(kind, code):
    market = Market([SYMBOL])
    [book] = market.feed(message(kind, ("zz", 1), (code, 123_400)))
    assert (book.last, book.stale) == (123_400, False)
    assert market.take_counts() == {"snapshots": 1, "unknown_entries": 1}


def test_after_hours_snapshots_leave_the_main_book_alone():
    market = Market([SYMBOL], snapshots_only=True)
    market.feed(snapshot(bids=[(999, 1)]))
    assert market.feed(message(MsgType.BLOCK_SNAPSHOT, ("0", 5))) == []


def test_five_levels_are_a_book_and_vouch_for_only_five():
    bids = [(999 - index, 100) for index in range(6)]
    [book] = Market([SYMBOL], snapshots_only=True).feed(snapshot(bids=bids[:5]))
    assert (book.stale, levels(book)) == (False, (bids[:5], []))
    market = Market([SYMBOL])
    market.feed(b"".join(order(seq, BUY, *bid) for seq, bid in enumerate(bids, 1)))
    market.feed(snapshot(bids=bids[:5]))
    assert market.take_counts()["checked_snapshots"] == 1
    assert market.take_divergences() == []


@pytest.mark.parametrize(
    "proof",
    [
        order(3, SELL, 999, 1) + trade(4, 1, 3, 999, 1),
        order(3, BUY, 5, 1, code="000002", time=TIME + 200_000),
    ],
    ids=["a later trade", "two minutes"],
)
def test_a_book_diverges_once_its_ticks_have_passed_the_snapshot(proof):
    market, wrong = Market([SYMBOL]), ([(999, 200)], [(1001, 100)])
    [book] = market.feed(OPENING + snapshot("T0", *wrong))
    assert not book.from_snapshot
    *_, book = market.feed(proof + snapshot("T0", *wrong, time=TIME + 200_000))
    assert (book.from_snapshot, book.stale, levels(book)) == (True, False, wrong)
    assert market.take_counts()["diverged_books"] == 1
    assert f"snapshot of {TIME}" in market.take_divergences()[0]


def test_a_real_day_of_snapshots_alone_gives_the_vendors_books(tmp_path):
    source = shared_data("szse", "other-vendors", "000333_20230201_snapshots.csv")
    import_source(source, tmp_path / "day.rec")
    market = Market(["000333.SZ"], snapshots_only=True)
    books = [book for _, frame in read_frames(tmp_path / "day.rec") for book in market.feed(frame)]
    by_time = {book.market_time % 10**9: book for book in books}
    assert not any(book.stale for book in books)
    with source.open() as lines:
        rows = list(csv.DictReader(lines))

    def level(row, side, number):
        price, size = (float(row[f"{side}{name}{number}"] or 0) for name in ("Price", "Volume"))
        return round(price * 10_000), round(size)

    for row in rows:
        book = by_time[int(row["UpdateTime"].replace(":", "").replace(".", ""))]
        if row["TradingPhaseCode"][0] in "OC":
            assert (book.auction_price, book.auction_volume) == level(row, "Bid", 1)
            assert book.auction_surplus == level(row, "Bid", 2)[1] - level(row, "Ask", 2)[1]
        elif row["TradingPhaseCode"][0] == "T":
            assert book.bids == [level(row, "Bid", number) for number in range(1, 11)]
            assert book.asks == [level(row, "Ask", number) for number in range(1, 11)]
        assert (book.lower_limit, book.upper_limit) == (496_800, 607_200)
    assert sum(book.auction_price > 0 for book in books) > 20
