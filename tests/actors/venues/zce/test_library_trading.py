"""Real processes trade through ctypes and the C double, against a simulator of their own."""

from pathlib import Path

import pytest

from actors.sim.exchange.facts import Received
from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import positions, trades
from runtime.core.disk import FolderDisk
from runtime.supervisor.client import launch
from tests.support.running import bulkhead, wait_for
from tests.support.strategies import buyer
from tests.support.strategies.buyer import SYMBOL
from tests.support.venues.zceapi import build_double

SEAT = (
    "kind = 'zce'\nparticipant_id = '0001'\nuser_id = '00010010'\nclient_id = '00000001'\n"
    "password = 'file:password'\n"
)
PASSWORD = "hunter2"


def write_config(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "password").write_text(PASSWORD)
    (folder / "instruments.csv").write_text(f"symbol,kind,tick,multiplier\n{SYMBOL},future,1,10\n")
    (folder / "bulkhead.toml").write_text(text)
    return folder / "bulkhead.toml"


def trader_config(folder, address):
    return write_config(
        folder,
        f"[venues.broker]\n{SEAT}library = 'libZCEAPI.so'\nlibrary_logs = 'zce'\n"
        f"endpoints = {{ primary = ['{address}'] }}\n"
        "[risk]\nmax_order_volume = 1\nmax_position = 100\n"
        f"[strategies.buyer]\nclass = '{buyer.__file__}:Buyer'\nvenue = 'broker'\n"
        f"symbols = ['{SYMBOL}']\nparams = {{ target = '{folder}/target' }}\n",
    )


@pytest.fixture
def market(tmp_path):
    with launch(write_config(tmp_path / "market", f"[sim.guests.broker]\n{SEAT}")) as client:
        yield client


def test_a_segfault_with_an_order_in_flight_costs_only_the_venue(tmp_path, market):
    build_double(tmp_path / "libZCEAPI.so")
    (tmp_path / "target").write_text("3")
    config = trader_config(tmp_path, market.status().actor("sim").listeners["broker"])
    with launch(config) as client:

        def fills_reach(count):
            return client.wait_until(
                lambda now: now.ready and now.actor("risk").counters.get("fills", 0) >= count
            )

        fills_reach(3)
        (tmp_path / "zce" / "crash").touch()
        (tmp_path / "target").write_text("6")
        wait_for(lambda: client.status().actor("broker").restarts)
        status = fills_reach(6)
    restarts = {actor.name: actor.restarts for actor in status.actors if actor.restarts}
    assert restarts == {"broker": 1}
    assert status.actor("risk").counters["fills"] == 6
    disk, world = (FolderDisk(Path(each.config.state)) for each in (client, market))
    evidence = gather(client.config, disk, world=world)
    # The checker matches orders by our ids, which the library does not carry.
    assert list(positions(evidence).values()) == [(6, 6)]
    assert len(evidence.orders) == len(evidence.fills) == 6
    assert len(trades(evidence)) == 6
    assert sum(isinstance(fact, Received) for _, fact in evidence.exchange) == 6
    assert (tmp_path / "zce" / "calls").read_text().count("init") == 2
    written = [path for path in Path(client.config.state).rglob("*") if path.is_file()]
    assert written
    assert not [path for path in written if PASSWORD.encode() in path.read_bytes()]


def test_check_names_a_missing_library(tmp_path):
    trader_config(tmp_path, "127.0.0.1:1")
    result = bulkhead(tmp_path, "check")
    assert result.returncode == 2
    assert f"{tmp_path}/libZCEAPI.so does not exist" in result.stderr
