"""The broker's rows here are worked out apart from the simulator, and so are the sums."""

import json

import pytest
from msgspec.structs import replace

from actors.risk.actor import RiskActor
from runtime.cli.main import main
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.model.messages import Reconciled, Report, TradingDay, VenueUp
from runtime.model.orders import Fill, Offset, OrderState, Side, Terms
from tests.support.harness import Rig

SUGAR, DAY = "SR605.CZCE", 20260106
YESTERDAY = Fill("7", "a", SUGAR, Side.BUY, 2, 4990_0000, offset=Offset.OPEN)
OPEN = Fill("2026010600000011", "b", SUGAR, Side.BUY, 4, 5010_0000, offset=Offset.OPEN)
CLOSE = Fill("12", "c", SUGAR, Side.SELL, 3, 5030_0000, offset=Offset.CLOSE)
TRADES = [
    "00000011@sr605@B@4@5010.00@200400.00@09:30:00@O@S@0@0@12.00@1@Z@N@000000000021@1",
    "00000012@sr605@S@3@5030.00@150900.00@09:31:00@L@S@800@1000@10.00@1@Z@N@000000000022@1",
]
# P&L: 10 * (2 * 30 + 1 * 20 + 3 * 10) = 1100. Fees: 4 * 3 + 2 * 2 + 1 * 6 = 22.
ROWS = {
    "trddata": TRADES,
    "holddata": ["sr605@B@S@3@15060.00@300@300@5010.00@5000.00@5020.00@1@Z@N"],
    "holddetails": ["sr605@00000011@B@S@3@5010.00@5000.00@5020.00@300@300@1"],
    "liquiddetails": [
        "sr605@00000012@S@5030.00@4990.00@2@5000.00@5020.00@600@800@00000007@1",
        "sr605@00000012@S@5030.00@5010.00@1@5000.00@5020.00@200@200@00000011@1",
    ],
    "fundchg": ["500.00@@@@@@N"],
    "cusfund": ["101578.00@86518.00@0@14.83@100000.00@@101578.00@@1100@@@0@N"],
    "delivdetails": [],
}


class Office:
    def __init__(self, folder, capsys):
        self.folder, self.capsys, self.config = folder, capsys, folder / "bulkhead.toml"
        (folder / "instruments.csv").write_text(
            "symbol,kind,tick,multiplier,open_fee,close_fee,close_today_fee\n"
            f"{SUGAR},future,1,10,3,2,6\n"
        )
        self.config.write_text(
            "[risk]\nmax_order_volume = 10\n"
            "[venues.broker]\nkind = 'fix'\nendpoints = { primary = ['127.0.0.1:1'] }\n"
        )
        for name, rows in ROWS.items():
            self.write(name, rows)

    def journal(self, today=(OPEN, CLOSE), yesterday=(YESTERDAY,)):
        config = load_config(self.config)
        rig = Rig(RiskActor, "risk", config, FolderDisk(self.folder / config.state))
        for day, messages in ((DAY - 1, yesterday), (DAY, today)):
            rig.message("broker", TradingDay("broker", day), *messages)
        return self

    def path(self, name, day=DAY):
        return self.folder / f"0001{name}{day}_9.txt"

    def write(self, name, rows, day=DAY):
        lines = (f"2026-01-{day % 100:02d}@88@{row}@0001@0001\n" for row in rows)
        self.path(name, day).write_text("".join(lines))

    def plant(self, name, old, new):
        text = self.path(name).read_text()
        assert old in text
        self.path(name).write_text(text.replace(old, new))

    def run(self, *options):
        with pytest.raises(SystemExit) as ended:
            main(["settle", "reconcile", str(self.folder), "-c", str(self.config), *options])
        return ended.value.code, self.capsys.readouterr()

    def breaks(self, *options):
        code, output = self.run("--json", *options)
        assert not output.err
        report = json.loads(output.out)
        self.notes = " ".join(report["notes"])
        assert code == bool(report["breaks"])
        return [(b["kind"], b["subject"], b["ours"], b["broker"]) for b in report["breaks"]]


@pytest.fixture
def office(tmp_path, capsys):
    return Office(tmp_path, capsys)


def test_a_day_that_agrees_has_no_breaks_and_no_notes(office):
    assert (office.journal().breaks(), office.notes) == ([], "")


FIRST, SECOND = "trade 00000011 sr605", "trade 00000012 sr605"


@pytest.mark.parametrize(
    ("name", "old", "new", "found"),
    [
        ("trddata", "@5030.00", "@5031.00", ("price", SECOND, "5030.00", "5031.00")),
        ("trddata", "@10.00", "@10.01", ("fee", SECOND, "10.00", "10.01")),
        ("trddata", "@B@4", "@B@5", ("quantity", FIRST, "4", "5")),
        ("trddata", "@B@4", "@S@4", ("side", FIRST, "buy", "sell")),
        ("trddata", "@O@S", "@O@H", ("hedge", FIRST, "speculation", "hedge")),
        ("trddata", "@O@S", "@L@S", ("offset", FIRST, "open", "close")),
        ("holddata", "@S@3", "@S@4", ("position", "SR605 long speculation", "3", "4")),
        ("cusfund", "@@101578", "@@101579", ("balance", "account 88", "101578.00", "101579.00")),
        ("fundchg", "500.00", "400.00", ("balance", "account 88", "101478.00", "101578.00")),
    ],
)
def test_a_planted_difference_is_the_only_break(office, name, old, new, found):
    office.journal().plant(name, old, new)
    assert office.breaks() == [found]


def test_a_missing_and_an_extra_trade_are_named(office):
    office.journal().write("trddata", TRADES[1:])
    assert office.breaks() == [("missing_trade", f"fill {OPEN.id} {SUGAR}", "buy 4 at 5010.00", "")]
    office.write("trddata", [TRADES[0].replace("00000011", "00000010"), *TRADES])
    assert office.breaks() == [("extra_trade", "trade 00000010 sr605", "", "buy 4 at 5010.00")]


def test_lots_from_before_the_journal_are_taken_from_the_details_and_noted(office):
    assert office.journal(yesterday=()).breaks() == []
    assert "SR605 long speculation: 2 lots from before the day" in office.notes


def test_more_lots_of_one_of_our_own_trades_are_not_excused_as_older(office):
    for name in ("holddata", "holddetails"):
        office.plant(name, "@S@3", "@S@4")
    assert [found[0] for found in office.journal().breaks()] == ["position"]


def test_the_previous_days_files_give_older_lots_and_the_previous_balance(office):
    office.path("liquiddetails").unlink()
    office.write("holddata", [ROWS["holddata"][0].replace("@S@3", "@S@2")], DAY - 1)
    office.write("cusfund", ROWS["cusfund"], DAY - 1)
    assert "choose with --day from: 20260105, 20260106" in office.journal(yesterday=()).run()[1].err
    assert office.breaks("--day", str(DAY)) == [
        ("previous_balance", "account 88", "101578.00", "100000.00")
    ]


def test_a_broker_may_close_todays_lots_first(office):
    office.write("liquiddetails", [ROWS["liquiddetails"][1].replace("@1@5000", "@3@5000")])
    office.plant("trddata", "@10.00", "@18.00")
    office.plant("cusfund", "101578", "101570")
    assert office.journal().breaks() == []


def test_execution_ids_need_not_be_the_exchanges_serials(office):
    assert office.journal([replace(OPEN, id="E-x"), replace(CLOSE, id="E-y")]).breaks() == []


@pytest.mark.parametrize(("average", "kinds"), [(5010_0000, []), (5011_0000, ["price"])])
def test_an_inferred_fill_is_held_against_all_the_trades_of_its_order(office, average, kinds):
    terms = Terms(SUGAR, Side.BUY, 4, 5015_0000, offset=Offset.OPEN)
    status = Report("b", OrderState.FILLED, 4, average, "21", terms=terms)
    office.journal([VenueUp("t"), status, Reconciled("t"), CLOSE])
    half = TRADES[0].replace("@B@4", "@B@2").replace("@12.00", "@6.00")
    office.write("trddata", [half, half.replace("00000011", "00000010"), TRADES[1]])
    assert [found[0] for found in office.breaks()] == kinds
    assert "inferred from a status report" in office.notes


def test_delivered_lots_leave_the_position(office):
    office.write("delivdetails", ["sr605@B@4990.00@99800@5020.00@100400@2@5.00@400.00@1"])
    for name in ("trddata", "holddata", "holddetails", "liquiddetails"):
        office.write(name, [])
    office.plant("cusfund", "101578", "100895")
    assert office.journal(today=()).breaks() == []


def test_what_cannot_be_checked_is_never_passed(office):
    code, output = office.run()
    assert (code, f"no journal of broker for {DAY}" in output.err) == (2, True)
    office.journal([OPEN, CLOSE, replace(OPEN, symbol="m2605.DCE")]).path("trddata").unlink()
    assert [found[:2] for found in office.breaks()] == [
        ("missing_file", "trddata"),
        ("position", "M2605 long speculation"),
        ("unchecked", "M2605"),
    ]


def test_one_of_several_accounts_must_be_chosen(office):
    text = office.journal().path("trddata").read_text()
    office.path("trddata").write_text(text + text.replace("@88@", "@99@"))
    assert "choose with --account from: 88, 99" in office.run()[1].err
    assert office.breaks("--account", "88") == []


def adjusted(office, kind, *messages, **asked):
    config = load_config(office.config)
    rig = Rig(RiskActor, "risk", config, FolderDisk(office.folder / config.state))
    rig.message("broker", *messages)
    reply = rig.request(f"adjust_{kind}", venue="broker", reason="why", confirmed=True, **asked)
    assert not reply.error


def test_an_order_that_is_settled_next_morning_counts_on_its_own_day(office):
    terms = Terms(SUGAR, Side.SELL, 3, 5030_0000, offset=Offset.CLOSE)
    office.journal((OPEN, Report("c", OrderState.UNKNOWN, terms=terms)))
    assert office.breaks()
    adjusted(office, "order", TradingDay("broker", DAY + 1), order="c", state="filled", price=5030)
    assert office.breaks() == []


def test_a_position_that_the_operator_set_is_taken_as_set(office):
    phantom = replace(YESTERDAY, id="8", order_id="z", quantity=5)
    assert office.journal(yesterday=(YESTERDAY, phantom)).breaks()
    adjusted(office, "position", symbol=SUGAR, long=3)
    assert office.breaks() == []
