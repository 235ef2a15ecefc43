"""A project's files as other programs export them, and as people mistype them."""

import contextlib
import random

import pytest

from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.model.instruments import Fee
from runtime.model.orders import Side

FUTURE, STOCK = "IF2601.CFFEX", "000002.SZ"
INSTRUMENTS = (
    f"symbol,kind,tick,lot,multiplier\n{FUTURE},future,0.2,1,300\n{STOCK},stock,0.01,100,1\n"
)
VENUE = "[venues.broker]\nkind = 'fix'\nopening = { holdings = 'holdings.csv' }\n"


@pytest.fixture
def load(tmp_path):
    def loaded(instruments=INSTRUMENTS, holdings="symbol,quantity\n", toml=""):
        files = {"instruments.csv": instruments, "holdings.csv": holdings}
        for name, text in (files | {"bulkhead.toml": VENUE + toml}).items():
            (tmp_path / name).write_text(text, "utf-8")
        return load_config(tmp_path / "bulkhead.toml")

    return loaded


def held(config):
    return [(x.symbol, x.side, x.yesterday) for x in config.openings["broker"].holdings]


@pytest.mark.parametrize(
    "text",
    [
        f"symbol,kind,tick,size\n{FUTURE},future,0.2,300",
        f"合约代码,类型,最小变动价位,交易单位\n{FUTURE},期货,0.2,300元/点",
        f"symbol,kind,tick,size,multiplier\n{FUTURE},future,0.2,7,300",
        "symbol,exchange,product,size,pricetick\nIF2601,Exchange.CFFEX,Product.FUTURES,300.0,0.2",
        f"symbol,kind,tick,multiplier,margin_rate,price\n{FUTURE},future,0.2,300",
    ],
)
def test_the_multiplier_is_found_under_its_usual_names(load, text):
    assert load(text).instruments[FUTURE].multiplier == 300


@pytest.mark.parametrize(
    ("title", "cell", "cause"),
    [
        ("multipler", ",300", "did you mean 'multiplier'"),
        ("mutliplier", ",300", "did you mean 'multiplier'"),
        ("合约乘数(元/点)", ",300", "did you mean 'multiplier'"),
        ("margin_rat", ",0.1", "did you mean 'margin_rate'"),
        ("multiplier", "", "ends before its multiplier"),
    ],
)
def test_a_near_miss_or_a_cut_row_is_refused(load, title, cell, cause):
    with pytest.raises(InputError, match=f"instruments.csv: line 2: .*{cause}"):
        load(f"symbol,kind,tick,{title}\n{FUTURE},future,0.2{cell}\n")


def test_whatever_is_ignored_or_assumed_is_named(load):
    assert load().warnings == ()
    text = f"A.SZ,stock,1\nsymbol,kind,tick,note,今结算价,\n{FUTURE},future,0.2,x,1,y\n"
    columns, assumed, above = load(text).warnings
    assert columns.endswith("ignored: 'note', '今结算价', number 6")
    assert "line 3: this future has no multiplier" in assumed
    assert "line 1: it is above the header" in above


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("lot,multiplier", "100"),
        ("lot,size", "100,100"),
        ("交易单位", "100"),
        ("lot,mult", "100,1"),
    ],
)
def test_a_stock_needs_no_multiplier_and_borrows_none(load, titles, cells):
    stock = load(f"symbol,kind,tick,{titles}\n{STOCK},stock,0.01,{cells}").instruments[STOCK]
    assert (stock.lot, stock.multiplier) == (100, 1)


def test_a_commission_is_paid_both_ways_and_stamp_duty_on_selling(load):
    header = "symbol,kind,tick,commission,印花税\n"
    found = load(f"{header}{STOCK},stock,0.01,0.00025,0.05%\n{FUTURE},future,1,3,").instruments
    assert (found[STOCK].open_fee, found[STOCK].close_fee) == (Fee(0, 25_000), Fee(0, 75_000))
    assert found[FUTURE].open_fee == found[FUTURE].close_fee == Fee(30_000)
    with pytest.raises(InputError, match="line 2: commission: '5' is not a rate"):
        load(f"{header}{STOCK},stock,0.01,5,")


@pytest.mark.parametrize("title", ["持仓方向", "买/卖", "direction"])
@pytest.mark.parametrize("cells", ["2,空", "2,卖出", "2,Direction.SHORT", "-2,净"])
def test_a_short_holding_stays_short(load, title, cells):
    config = load(holdings=f"symbol,quantity,{title}\n{FUTURE},{cells}")
    assert held(config) == [(FUTURE, Side.SELL, 2)]


@pytest.mark.parametrize(("title", "cell"), [("sied", ",short"), ("头寸", ",空"), ("side", "")])
def test_a_side_that_would_be_lost_is_refused(load, title, cell):
    with pytest.raises(InputError, match=r"holdings.csv: line 2: .*side"):
        load(holdings=f"symbol,quantity,{title}\n{FUTURE},2{cell}")


@pytest.mark.parametrize("code", ["000002", "000002.sz", "SZ000002", "000002.XSHE"])
@pytest.mark.parametrize("total", ["合计,,500", ",合 计:,500", "Total"])
def test_a_terminals_holdings_are_read(load, code, total):
    config = load(holdings=f"证券代码,证券名称,股票余额\n{code},万科,500\n{total}\n")
    assert held(config) == [(STOCK, Side.BUY, 500)]


def test_a_symbol_is_the_same_however_the_config_spells_it(load):
    config = load(
        INSTRUMENTS.replace(".SZ", ".sz"),
        toml="[strategies.s]\nclass = 'a:B'\nvenue = 'broker'\nsymbols = ['000002']\n"
        "watch = ['if2601.cffex']\n[risk.accounts.broker]\nbarred_symbols = ['000002.sz']\n"
        "[risk.symbols.000002]\nmax_position = 1\n",
    )
    assert config.strategies["s"].followed == [STOCK, FUTURE]
    assert config.risk["accounts"]["broker"]["barred_symbols"] == [STOCK]
    assert list(config.risk["symbols"]) == [STOCK]
    assert "line 3: the symbol is read with its exchange last" in config.warnings[0]


@pytest.mark.parametrize(("written", "read"), [("2330.tw", "2330.tw"), ("000009.sz", "000009.SZ")])
def test_a_project_that_worked_in_lower_case_keeps_its_spelling(load, written, read):
    strategy = f"[strategies.s]\nclass = 'a:B'\nvenue = 'broker'\nsymbols = ['{written}']\n"
    config = load(
        f"{INSTRUMENTS}{written},stock,0.5,1000,1", f"symbol,quantity\n{written},1", strategy
    )
    assert (config.strategies["s"].followed, held(config)) == ([read], [(read, Side.BUY, 1)])
    assert read in config.instruments


def test_a_bare_code_of_two_exchanges_is_refused(load):
    with pytest.raises(InputError, match=r"may be 000002.SZ or 000002.SH"):
        load(INSTRUMENTS + "000002.SH,stock,0.01,100,1", "symbol,quantity\n000002,1")


BAD_TOML = {
    "line 4.*no-break space": "a =\u00a01\n",
    "line 4.*curly quote": "a = “x”\n",
    "curly quote": 'a = "x”',
    "fullwidth comma": "a = [1\uff0c2]\n",
    "nested": "a = " + "[" * 5000 + "]" * 5000,
    "nested more": "a = " + "{a = " * 150 + "1" + "}" * 150,
    "nested more than": "a." * 500_000 + "a = 1",
    "not valid TOML": "a = " + "9" * 5000,
}


@pytest.mark.parametrize("cause", BAD_TOML)
def test_bad_toml_is_refused_with_its_cause(load, cause):
    with pytest.raises(InputError, match=cause):
        load(toml=BAD_TOML[cause])


def test_damaged_files_are_read_or_refused_but_never_crash(load):
    rng = random.Random(1)
    pieces = [*",\n\"'.[]{}=%-“\u00a0空", "", "size", "合计", "1e999", "nan", "exchange", "9" * 30]
    files = [
        f"symbol,kind,tick,交易单位,commission,印花税\n{FUTURE},期货,1,10吨/手,3,\n{STOCK},股票,1,1,0,0",
        f"代码,direction,volume,市场\n{FUTURE},净,-2,\n2,多,100,深A\n合计,,98,",
        "[risk]\nbarred_symbols = ['2']\nsymbols.IF2601 = {}\n[sim.accounts.a]\nholdings = [{}]",
    ]
    assert len(held(load(*files))) == 2
    for _ in range(600):
        damaged, which = list(files), rng.randrange(len(files))
        for _ in range(rng.randint(1, 3)):
            text, at = damaged[which], rng.randrange(len(damaged[which]))
            damaged[which] = text[:at] + rng.choice(pieces) + text[at + rng.randrange(4) :]
        with contextlib.suppress(InputError):
            load(*damaged)
