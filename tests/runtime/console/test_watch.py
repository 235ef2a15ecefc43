import pytest

from runtime.console.verdict import reasons_not_to_trade
from runtime.console.watch import MAX_PROFIT_POINTS, ProfitCurve
from runtime.supervisor.status import Status

READY = Status(ready=True, pid=1, actors=[], counters={})
STANDBY = Status(ready=True, pid=1, actors=[], counters={}, site="b", role="standby")
QUIET = {"halts": [], "accounts": [], "books": [], "orders": []}
DOWN = {"venue": "broker", "ready": False, "halted": False, "reason": "offline"}


@pytest.mark.parametrize(
    ("status", "overview", "codes"),
    [
        (READY, QUIET, []),
        (None, QUIET, ["no_status"]),
        (READY, None, ["no_overview"]),
        (STANDBY, None, ["standby"]),
        (Status(ready=False, pid=1, actors=[], counters={}), QUIET, ["not_ready"]),
        (READY, QUIET | {"halts": ["maker may only reduce"]}, ["halted"]),
        (READY, QUIET | {"accounts": [DOWN]}, ["account"]),
        (READY, QUIET | {"books": [{"symbol": "A", "stale": True}]}, ["stale_book"]),
        (READY, QUIET | {"orders": [{"id": "1", "state": "unknown"}]}, ["unknown_order"]),
    ],
)
def test_it_is_safe_to_trade_only_when_all_is_known_to_be_well(status, overview, codes):
    assert [reason.code for reason in reasons_not_to_trade(status, overview)] == codes


def test_the_profit_curve_spans_a_long_day_in_bounded_points():
    curve = ProfitCurve()
    for second in range(20_000):
        curve.add(second, -second)
    assert MAX_PROFIT_POINTS // 2 <= len(curve.points) <= MAX_PROFIT_POINTS
    assert (curve.points[0], curve.points[-1]) == ((0, 0), (19_999, -19_999))
