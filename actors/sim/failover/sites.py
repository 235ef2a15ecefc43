"""The configs of two sites, and of the simulated world that outlives either."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from actors.sim.failover.etcd import free_ports
from runtime.core.curve import new_keys

SITES: Final = ("a", "b")
FEED: Final = "szse"
VENUE: Final = "broker"
INSTRUMENTS: Final = "symbol,kind,tick,lot\n000001.SZ,stock,0.01,100\n"

_SITES: Final = """\
site = "{first}"

[failover]
etcd = {etcd}
lease_seconds = {lease_seconds}
{sites}
[feeds.{feed}]
kind = "szse"
endpoints = {{ primary = ["{live}"] }}
resend_endpoints = {{ primary = ["{resend}"] }}

[venues.{name}]
endpoints = {{ primary = ["{front}"] }}
{venue}

{tables}
"""
_SITE: Final = """
[sites.{site}]
address = "{address}"
public_key = "{public_key}"
secret_key = "file:{site}.secret"
state = "state-{site}"
"""
_WORLD: Final = """\
state = "state-world"

[sim]
gateways = ["{feed}"]
listen = {{ {feed} = "{live}", "{feed}.resend" = "{resend}", {name} = "{front}" }}
{sim}

[sim.guests.{name}]
{venue}
"""


@dataclass(frozen=True)
class TwoSites:
    config: Path  # serves both sites
    world: Path


def write_two_sites(
    folder: Path,
    etcd_urls: Sequence[str],
    *,
    tables: str,
    venue: str = "kind = 'fix'",
    sim: str = "",
    lease_seconds: int = 2,
) -> TwoSites:
    """`tables` holds risk and the strategies; `venue` and `sim` are lines for those tables.

    An instruments.csv that is in the folder already is kept.
    """
    live, resend, front, *addresses = (f"127.0.0.1:{port}" for port in free_ports(3 + len(SITES)))
    if not (instruments := folder / "instruments.csv").exists():
        instruments.write_text(INSTRUMENTS, "utf-8")
    sites = ""
    for site, address in zip(SITES, addresses, strict=True):
        keys = new_keys()
        secret = folder / f"{site}.secret"
        secret.touch(0o600)
        secret.write_text(keys.secret, "ascii")
        sites += _SITE.format(site=site, address=address, public_key=keys.public)
    shared = {"feed": FEED, "name": VENUE, "venue": venue}
    shared |= {"live": live, "resend": resend, "front": front}
    paths = TwoSites(folder / "bulkhead.toml", folder / "world.toml")
    paths.world.write_text(_WORLD.format(sim=sim, **shared), "utf-8")
    paths.config.write_text(
        _SITES.format(
            first=SITES[0],
            etcd=json.dumps(list(etcd_urls)),
            lease_seconds=lease_seconds,
            sites=sites,
            tables=tables,
            **shared,
        ),
        "utf-8",
    )
    return paths
