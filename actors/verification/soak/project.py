"""The project that a soak runs: three busy strategies on one account, with tight limits."""

from collections.abc import Sequence
from pathlib import Path
from typing import Final, NamedTuple

import orjson

from actors.sim.market.busiest import STOCK_TICK, busiest_symbol
from actors.verification.soak.outcome import Soak
from actors.verification.soak.plan import Fault, plan
from actors.verification.two_sites.sites import FEED, SITES, VENUE, write_two_sites
from runtime.core.config import RISK
from runtime.model.prices import format_scaled

# Each with how often it acts, as a multiple of the project's interval.
STRATEGIES: Final = {"maker": 1.0, "taker": 1.3, "greedy": 3.7}


class VenueKind(NamedTuple):
    table: str  # the venue's keys in the config
    future: str = ""  # what it trades, if not a Shenzhen stock
    needs_operator: bool = False  # its protocol cannot always tell what became of an order


VENUES: Final = {
    "zce": VenueKind("kind = 'zce'", "SR501.CZCE"),
    "femas": VenueKind("kind = 'femas'", "SR501.CZCE"),
    "sysjust": VenueKind(
        "kind = 'sysjust'\nmarket = 'futures'\nsimulator = true\n"
        "poll_seconds = 1\nabsence_seconds = 1",
        "TXFA7.TAIFEX",
        needs_operator=True,
    ),
    "fix": VenueKind("kind = 'fix'\nheartbeat_seconds = 1\nlist_orders = true"),
    "jrt0087": VenueKind(
        "kind = 'fix'\ndialect = 'jrt0087'\nheartbeat_seconds = 1\n"
        "client_id = 'SOAK'\ncustomer_password = 'file:password'",
        "SR501.CZCE",
    ),
}


class Project(NamedTuple):
    config: Path
    world: Path  # the simulator's config
    sites: tuple[str, ...]  # with one site, ("",)
    faults: list[Fault]


def write_project(folder: Path, soak: Soak, etcd_urls: Sequence[str] = ()) -> Project:
    """A virtual run trades more slowly and fails more often, so that a seed is cheap."""
    kind = VENUES[soak.venue]
    stock, tick = busiest_symbol(soak.feed) if soak.feed else ("000001.SZ", STOCK_TICK)
    rows = ["symbol,kind,tick,lot,multiplier", f"{stock},stock,{format_scaled(tick)},100,1"]
    rows += [f"{kind.future},future,1,1,10"] if kind.future else []
    (folder / "instruments.csv").write_text("\n".join(rows) + "\n", "utf-8")
    (folder / "password").write_text("simulated", "ascii")  # for a kind that needs one

    venue = f"{kind.table}\nreply_timeout_seconds = 1\ndenial_pause_seconds = 0.1"
    tables = _tables(kind.future or stock, 0.15 if soak.virtual else 0.008, bool(kind.future))
    actors = [FEED, VENUE, RISK, *STRATEGIES]
    faults = plan(soak.seed, soak.seconds, soak.sites, actors, 1.0 if soak.virtual else 3.0)
    supervisor = (
        "max_restarts = 1000\nconnect_timeout_seconds = 2\nmax_reconnect_delay_seconds = 0.5\n"
        f"transport = '{soak.transport}'"
    )
    paths = write_two_sites(
        folder, etcd_urls, tables=tables, venue=venue, sim=_sim(soak), supervisor=supervisor
    )
    return Project(paths.config, paths.world, SITES if etcd_urls else ("",), faults)


def _tables(symbol: str, interval: float, futures: bool) -> str:
    size = 1 if futures else 100
    text = f"[risk]\nmax_order_volume = {3 * size}\nmax_position = {8 * size}\n"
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
