"""The project that a soak runs: three busy strategies on one account, with tight limits."""

from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import Final, NamedTuple

import msgspec
import orjson

from actors.sim.market.busiest import STOCK_TICK, busiest_symbol
from actors.verification.soak.outcome import Soak
from actors.verification.soak.plan import AMENDMENTS, DENIAL_PAUSE_SECONDS, Fault, Kind, plan
from actors.verification.soak.setup import Setup, choose_limits
from actors.verification.two_sites.sites import FEED, SITES, VENUE, write_two_sites
from runtime.core.config import RISK, Table
from runtime.model.prices import format_scaled

# Each with how often it acts, as a multiple of the project's interval.
STRATEGIES: Final = {"maker": 1.0, "taker": 1.3, "greedy": 3.7}
# About what one lot is worth, in the made-up markets.
_STOCK_VALUE: Final = 1_000
_FUTURE_VALUE: Final = 10_000


class VenueKind(NamedTuple):
    table: str  # the venue's keys in the config
    future: str = ""  # what it trades, if not a Shenzhen stock
    has_client_ids: bool = True
    amendments: tuple[Kind, ...] = ()  # those that its protocol has a message for


VENUES: Final = {
    "zce": VenueKind("kind = 'zce'", "SR501.CZCE"),
    "femas": VenueKind("kind = 'femas'", "SR501.CZCE"),
    "sysjust": VenueKind(
        "kind = 'sysjust'\nmarket = 'futures'\nsimulator = true\n"
        "poll_seconds = 1\nabsence_seconds = 1",
        "TXFA7.TAIFEX",
        has_client_ids=False,
    ),
    "fix": VenueKind("kind = 'fix'\nheartbeat_seconds = 1", amendments=AMENDMENTS),
    "jrt0087": VenueKind(
        "kind = 'fix'\ndialect = 'jrt0087'\nheartbeat_seconds = 1\n"
        "client_id = 'SOAK'\ncustomer_password = 'file:password'",
        "SR501.CZCE",
    ),
}


class Case(msgspec.Struct, frozen=True):
    """All that decides a run. Stored, it means the same run whatever becomes of the planning."""

    soak: Soak
    faults: list[Fault]
    setup: Setup = Setup()


class Project(NamedTuple):
    config: Path
    world: Path  # the simulator's config
    sites: tuple[str, ...]  # with one site, ("",)


def choose_case(soak: Soak) -> Case:
    """A virtual run trades more slowly and fails more often, so that a seed is cheap."""
    kind, random = VENUES[soak.venue], Random(f"setup/{soak.seed}")
    symbol, value = (kind.future, _FUTURE_VALUE) if kind.future else (_stock(soak)[0], _STOCK_VALUE)
    turns = 1 / _interval(soak)
    setup = Setup(
        list_orders=random.random() < 0.6,
        reset_on_logon=random.random() < 0.3 and soak.venue == "fix",
        centres=random.choice([1, 2, 2]),
        limits=choose_limits(random, symbol, _size(kind), value, turns, soak.seconds),
    )
    actors, every = [FEED, VENUE, RISK, *STRATEGIES], 1.0 if soak.virtual else 3.0
    without = set(AMENDMENTS) - set(kind.amendments)
    return Case(soak, plan(soak.seed, soak.seconds, soak.sites, actors, every, without), setup)


def write_project(folder: Path, case: Case, etcd_urls: Sequence[str] = ()) -> Project:
    soak, setup = case.soak, case.setup
    kind = VENUES[soak.venue]
    stock, tick = _stock(soak)
    rows = ["symbol,kind,tick,lot,multiplier", f"{stock},stock,{format_scaled(tick)},100,1"]
    rows += [f"{kind.future},future,1,1,10"] if kind.future else []
    (folder / "instruments.csv").write_text("\n".join(rows) + "\n", "utf-8")
    (folder / "password").write_text("simulated", "ascii")  # for a kind that needs one

    venue = f"{kind.table}\nreply_timeout_seconds = 1\n"
    venue += f"denial_pause_seconds = {DENIAL_PAUSE_SECONDS}\n"
    if soak.venue == "fix":
        venue += _keys({"list_orders": setup.list_orders, "reset_on_logon": setup.reset_on_logon})
    tables = _limits(setup, _size(kind)) + _strategies(kind, stock, _interval(soak))
    supervisor = (
        "max_restarts = 1000\nconnect_timeout_seconds = 2\nmax_reconnect_delay_seconds = 0.5\n"
        f"transport = '{soak.transport}'"
    )
    paths = write_two_sites(
        folder,
        etcd_urls,
        tables=tables,
        venue=venue,
        sim=_sim(soak),
        supervisor=supervisor,
        centres=setup.centres,
    )
    return Project(paths.config, paths.world, SITES if etcd_urls else ("",))


def _stock(soak: Soak) -> tuple[str, int]:
    return busiest_symbol(soak.feed) if soak.feed else ("000001.SZ", STOCK_TICK)


def _interval(soak: Soak) -> float:
    return 0.15 if soak.virtual else 0.008


def _size(kind: VenueKind) -> int:
    return 1 if kind.future else 100


def _keys(table: Table) -> str:
    return "".join(f"{key} = {orjson.dumps(value).decode()}\n" for key, value in table.items())


def _limits(setup: Setup, size: int) -> str:
    top = {"max_order_volume": 3 * size, "max_position": 8 * size} | setup.limits.get("risk", {})
    tables = setup.limits | {"risk": top}
    return "".join(f"\n[{name}]\n{_keys(tables[name])}" for name in sorted(tables))


def _strategies(kind: VenueKind, stock: str, interval: float) -> str:
    symbol, size, futures, text = kind.future or stock, _size(kind), bool(kind.future), ""
    for name, pace in STRATEGIES.items():
        params = f"interval = {pace * interval:g}, size = {size}, futures = {str(futures).lower()}"
        text += (
            f"\n[strategies.{name}]\nclass = 'actors.verification.soak.strategies:{name.title()}'\n"
            f"venue = '{VENUE}'\nsymbols = ['{symbol}']\nparams = {{ {params} }}\n"
            "replay_megabytes = 0\n"
        )
    return text


def _sim(soak: Soak) -> str:
    text = f"seed = {soak.seed}\nday_seconds = 7200\n"
    if soak.feed is None:
        return text + f"ticks_per_second = {10 if soak.virtual else 150}\n"
    quoted = orjson.dumps(str(soak.feed.absolute())).decode()  # also a TOML string
    # The market must outlast the faults, or nothing could show that trading resumes.
    return text + f"feed = {quoted}\nseconds = {1.1 * soak.seconds + 30:g}\n"
