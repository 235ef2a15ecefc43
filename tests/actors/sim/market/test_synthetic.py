from itertools import islice, pairwise, takewhile

import pytest

from actors.feed.szse.native.market import Market
from actors.feed.szse.verify import verify
from actors.sim.market.synthetic import SyntheticMarket
from runtime.core.actor import SECOND_NS
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.market import Book, Phase, TradePrint

STOCK = Instrument("000001.SZ", InstrumentKind.STOCK, 100, 100)
FUND = Instrument("159915.SZ", InstrumentKind.STOCK, 10, 100)


def cues(seconds, instruments=(STOCK,), **terms):
    market = SyntheticMarket(instruments, **terms)
    played = market.play(market.first_bookmark(0))
    return list(takewhile(lambda cue: cue[0] < seconds * SECOND_NS, played))


def published(played):
    market = Market(None)
    return [(due_ns, item) for due_ns, frame, _ in played for item in market.feed(frame)]


@pytest.mark.parametrize("seed", range(3))
def test_every_snapshot_agrees_with_the_ticks_over_several_days(seed):
    result = verify(frame for _, frame, _ in cues(60, [STOCK, FUND], seed=seed, day_seconds=15))
    assert result.ok, result.mismatches
    assert result.snapshots > 100
    assert 100 * 50 < result.ticks < 200 * 60


def test_a_seed_fixes_the_market():
    assert cues(3, seed=1) == cues(3, seed=1) != cues(3, seed=2)


def test_any_bookmark_resumes_the_same_market():
    played = cues(30, day_seconds=7)
    starts = {cue[2]: index for index, cue in reversed(list(enumerate(played)))}
    assert len(starts) > 5
    for bookmark, start in starts.items():
        resumed = SyntheticMarket([STOCK], day_seconds=7).play(bookmark)
        assert list(islice(resumed, len(played) - start)) == played[start:]


def test_a_day_closes_and_the_next_weekday_opens():
    books = [item for _, item in published(cues(18, day_seconds=2)) if isinstance(item, Book)]
    phases = list(dict.fromkeys((book.market_time // 10**9, book.phase) for book in books))
    days = [20240102, 20240103, 20240104, 20240105, 20240108]
    expected = [(day, phase) for day in days for phase in (Phase.CONTINUOUS, Phase.CLOSED)]
    assert phases == expected[:-1]


def test_trades_keep_coming_at_both_touches_and_within_the_limits():
    book, hits = None, {"bid": [0], "ask": [0]}
    for due_ns, item in published(cues(120)):
        if isinstance(item, TradePrint):
            assert book.lower_limit < item.price < book.upper_limit
            hits["bid" if item.price <= book.bid else "ask"].append(due_ns)
        else:
            book = item
    for times in hits.values():
        assert max(b - a for a, b in pairwise([*times, 120 * SECOND_NS])) < 2 * SECOND_NS
