"""The files in config/."""

import configparser
import re
import shutil
from pathlib import Path

import pytest

from actors.quickstart.init import init
from runtime.core.loader import check_config, load_config
from runtime.core.loading.plugins import entry_points
from runtime.supervisor.virtual import VirtualSystem
from tests.support.configs import check_with_stand_ins

FOLDER = Path(__file__).parents[1] / "config"
EXAMPLES = sorted(path.name for path in FOLDER.glob("*.toml"))
VENUES = [*entry_points("bulkhead.venues"), "jrt0087"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "config", ignore=shutil.ignore_patterns("state"))


def assert_it_buys(path, strategy):
    system = VirtualSystem(load_config(path))
    assert system.run_until(lambda: system.ready)
    [symbol] = system.config.strategies[strategy].symbols
    assert system.run_until(lambda: system.node(strategy).actor.strategy.position(symbol) > 0)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_valid_as_it_stands_and_with_its_keys_uncommented(folder, name, monkeypatch):
    path = folder / name
    check_config(load_config(path))
    path.write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", path.read_text()))
    config = check_with_stand_ins(path, monkeypatch)
    assert (config.sim is None) == (path.stem not in ("paper", "exchange"))
    assert config.is_paper == (path.stem == "paper")


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_names_only_loopback_addresses(name):
    assert set(re.findall(r"([\w.]+):\d+", (FOLDER / name).read_text())) == {"127.0.0.1"}


@pytest.mark.parametrize("venue", VENUES)
def test_each_venue_has_an_example_that_trades_on_the_simulator(folder, venue):
    assert_it_buys(folder / f"{venue}.toml", "first")


def test_a_new_project_trades_under_the_stock_preset(tmp_path):
    init(tmp_path)
    path = tmp_path / "bulkhead.toml"
    path.write_text(path.read_text().replace("# preset", "preset"))
    assert "preset" in load_config(path).risk
    assert_it_buys(path, "maker")


def test_the_systemd_unit_lets_the_supervisor_stop_in_stages_and_be_reached():
    unit = configparser.ConfigParser()
    unit.read(FOLDER / "bulkhead.service")
    service = unit["Service"]
    assert (service["KillMode"], service["PrivateTmp"]) == ("mixed", "no")
    for key in ("ExecStart", "ExecReload"):
        assert service[key].split()[1] in entry_points("bulkhead.commands")


def test_the_systemd_unit_outlives_one_actor_that_is_killed_for_its_memory():
    unit = configparser.ConfigParser()
    unit.read(FOLDER / "bulkhead.service")
    assert unit["Service"].get("OOMPolicy") == "continue"
