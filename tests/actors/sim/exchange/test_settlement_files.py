import json
import shutil

import pytest

from actors.risk.settlement.folder import load_day
from actors.risk.settlement.records import FILES, ClosedLots, HeldPosition, Trade
from runtime.cli.main import main
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.model.control import Request
from runtime.supervisor.virtual import VirtualSystem

SUGAR, CALL, STOCK = "SR605.CZCE", "m2605-C-3000.DCE", "600000.SH"
INSTRUMENTS = f"""\
symbol,kind,tick,multiplier,margin_rate,open_fee,close_fee,close_today_fee_rate,price
{SUGAR},future,1,10,0.1,3,2,0.000123,5000
{CALL},option,0.5,10,0.1,1.5,1.5,,80
{STOCK},stock,0.01,1,,0.01,0.01,,10
"""
CONFIG = f"""\
[venues.broker]
kind = "fix"
[sim.accounts.broker]
holdings = [{{ symbol = "{SUGAR}", quantity = 5 }}]
"""
DAYS = {
    20240102: [
        (SUGAR, "buy", "open", 4),
        (SUGAR, "sell", "close", 7),  # the starting five, and two of today's
        (SUGAR, "sell", "open", 3),
        (CALL, "buy", "open", 6),
        (STOCK, "buy", "none", 100),
    ],
    20240103: [
        (SUGAR, "buy", "open", 1),
        (SUGAR, "buy", "close", 2),
        (CALL, "sell", "close", 2),
        (CALL, "sell", "open", 1),
    ],
}


def ask(system, action, **arguments):
    request = Request(0, action, arguments)
    system.deliver("sim", 0, lambda: system.node("sim").actor.on_request(request))
    system.run_for(3)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """After two days, on which the fills reached risk's journal through the FIX venue."""
    folder = tmp_path_factory.mktemp("two-days")
    (folder / "instruments.csv").write_text(INSTRUMENTS)
    (folder / "bulkhead.toml").write_text(CONFIG)
    config = load_config(folder / "bulkhead.toml")
    system = VirtualSystem(config, disk=FolderDisk(folder / config.state))
    for orders, ending in zip(DAYS.values(), ("next_day", "close"), strict=True):
        assert system.run_until(lambda: system.ready)
        for symbol, side, offset, lots in orders:
            ask(system, "outside_order", symbol=symbol, side=side, offset=offset, quantity=lots)
        ask(system, ending)
    return config


def files(config, day):
    return config.folder / config.state / "settlement" / "broker" / str(day)


def test_all_seven_files_are_written_and_hold_no_stocks(config):
    first, second = (load_day(files(config, day)) for day in DAYS)
    assert set(first.files) == set(FILES.values())
    assert [row.quantity for row in first.rows(Trade)] == [4, 7, 3, 6]
    assert [row.quantity for row in first.rows(ClosedLots)] == [5, 2]
    assert {(row.contract, row.side): row.quantity for row in second.rows(HeldPosition)} == {
        ("SR605", "buy"): 3,
        ("SR605", "sell"): 1,
        ("m2605-C-3000", "buy"): 4,
        ("m2605-C-3000", "sell"): 1,
    }


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("alone", [False, True])
def test_each_day_agrees_with_the_journal(config, day, alone, tmp_path, capsys):
    folder = shutil.copytree(files(config, day), tmp_path / "copy") if alone else files(config, day)
    with pytest.raises(SystemExit) as ended:
        main(["settle", "reconcile", str(folder), "-c", config.file, "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["breaks"], report["fills"], ended.value.code) == ([], 4, 0)


def test_the_files_and_the_journal_agree_after_a_bust_and_a_correction(tmp_path, capsys):
    (tmp_path / "instruments.csv").write_text(INSTRUMENTS)
    (tmp_path / "bulkhead.toml").write_text(CONFIG)
    config = load_config(tmp_path / "bulkhead.toml")
    system = VirtualSystem(config, disk=FolderDisk(tmp_path / config.state))
    assert system.run_until(lambda: system.ready)
    for side, offset, lots in [("buy", "open", 4), ("sell", "close", 3), ("buy", "open", 2)]:
        ask(system, "outside_order", symbol=SUGAR, side=side, offset=offset, quantity=lots)
    ask(system, "amend", kind="bust", order="OUT1")
    ask(system, "amend", kind="correct", order="OUT2", quantity=1, price=5020)
    ask(system, "close")
    day = load_day(folder := files(config, 20240102))
    sale, purchase = day.rows(Trade)
    assert (sale.quantity, sale.price, purchase.quantity) == (1, 5020 * 10_000, 2)
    assert [row.quantity for row in day.rows(HeldPosition)] == [6]
    with pytest.raises(SystemExit) as ended:
        main(["settle", "reconcile", str(folder), "-c", config.file, "--json"])
    assert (json.loads(capsys.readouterr().out)["breaks"], ended.value.code) == ([], 0)
