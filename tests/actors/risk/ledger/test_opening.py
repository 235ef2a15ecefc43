"""An account that begins from the config, and the commands that report on it."""

import json

import pytest

from actors.risk.operator import reports
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.model.orders import Side
from tests.support.risk.ledger import STOCK, TUESDAY, Books


def write_config(folder, holdings):
    (folder / "instruments.csv").write_text(
        f"symbol,kind,tick,minimum_fee,T+0\n{STOCK},stock,0.01,5,no\n"
    )
    (folder / "holdings.csv").write_text(holdings, encoding="gbk")
    path = folder / "bulkhead.toml"
    path.write_text("[venues.a]\nopening = { cash = 5000.5, holdings = 'holdings.csv' }\n")
    return path


def test_the_opening_is_used_once_and_the_commands_show_what_followed(tmp_path, capsys):
    path = write_config(tmp_path, f"证券代码;持仓数量;成本价\n{STOCK};1000;8\n")
    config = load_config(path)
    books = Books(config, FolderDisk(tmp_path / "state"))
    books.mark(STOCK, 10, previous=9)
    books.trade(STOCK, Side.SELL, 400, 10, strategy="")

    def shown(command, *names):
        command(path, as_json=True)
        (row,) = json.loads(capsys.readouterr().out)
        return [row[name] for name in names]

    assert shown(reports.fills, "venue", "strategy", "fee") == ["a", "", 5]
    # 400 were sold, and 600 are held, each 1 above the previous close.
    names = "long_yesterday", "long_price", "realised", "open_profit"
    assert shown(reports.positions, *names) == [600, 8, 400, 600]
    assert shown(reports.funds, "available", "equity", "profit") == [8995.5, 14995.5, 995]
    books.rig.node.close()
    books.rig.restart()
    books.begin_day(TUESDAY)
    assert shown(reports.positions, *names) == [600, 8, 0, 0]
    books.rig.node.close()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,100,", "line 2: '1' is not in the instruments"),
        (f"{STOCK},-100,", "line 2: quantity must be"),
        (f"{STOCK},100,up", "line 2: side: 'up'"),
        (f"{STOCK},100,\n{STOCK},200,long", "line 3: 000001.SZ is listed twice"),
    ],
)
def test_bad_holdings_are_refused_with_their_line(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        load_config(write_config(tmp_path, f"symbol,quantity,side\n{rows}\n"))
