"""What the counters journal."""

from runtime.model.base import Tagged


class Counted(Tagged, frozen=True):
    """Something to add to the day's totals."""

    venue: str
    strategy: str
    symbol: str
    amounts: dict[int, int]  # by Total


class Messaged(Tagged, frozen=True):
    """When messages went. Neither clock alone can be trusted across a restart."""

    venue: str
    strategy: str
    symbol: str
    now_ns: int
    wall_ns: int
    times: int = 1


class Repeated(Tagged, frozen=True):
    """How often one order's terms have been sent today, by strategy."""

    venue: str
    terms: str
    times: dict[str, int]


class CancelCounted(Tagged, frozen=True):
    venue: str
    order_id: str


class CountsReset(Tagged, frozen=True):
    venue: str
    day: int
