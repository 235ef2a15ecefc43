import json
import re
import tracemalloc

import pytest
from msgspec.structs import replace

from actors.risk.settlement.files import encode, read_file, stream_file
from actors.risk.settlement.records import FILES, FundChange
from runtime.cli.main import main
from runtime.model.errors import InputError
from tests.support.data import shared_data

CHANGE = "2026-01-05@007@-12.50@@@@@{}@N@0001@0002"
# Of each example's last row.
EXPECTED = {
    "cusfund": {"account": "000002", "available": 300000, "risk_percent": 46,
                "previous_balance_by_trade": 510000, "floating_pnl_by_trade": -10000},
    "fundchg": {"amount": -1000000, "client_bank": "05", "broker_bank": "03", "remark": None},
    "trddata": {"date": "2005-01-21", "serial": "00038331", "contract": "WT501", "side": "buy",
                "quantity": 100, "price": 1560, "time": "09:30:55", "offset": "open",
                "close_pnl": 200, "order_number": "000001000001", "non_clearing_member": False},
    "holddata": {"side": "sell", "hedge": "hedge", "quantity": 200, "margin": 166000,
                 "previous_settlement_price": 11000, "settlement_price": 11100},
    "liquiddetails": {"serial": "00013914", "quantity": 2, "pnl": 60, "open_serial": "00002140"},
    "holddetails": {"quantity": 5, "open_price": 2148, "pnl": 50, "pnl_by_trade": -150},
    "delivdetails": {"delivery_price": 78100, "payment": 781000, "fee": 100, "pnl": 91300},
}  # fmt: skip


def example(name):
    return shared_data("settlement", f"{name}.example.txt")


def read(folder, data, name="0001fundchg20260105.txt", kind=None):
    (folder / name).write_bytes(data)
    return read_file(folder / name, kind)


def test_a_long_file_is_never_held_whole(tmp_path):
    path = tmp_path / "0001fundchg20260105.txt"
    path.write_bytes((CHANGE.format("入金" * 250) + "\r\n").encode("gbk") * 20_000)
    tracemalloc.start()
    try:
        assert sum(1 for _ in stream_file(path)) == 20_000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", FILES)
def test_the_standards_examples_are_read_and_written_back(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["settle", "read", str(example(name)), "--json"])
    assert json.loads(capsys.readouterr().out)[-1].items() >= EXPECTED[name].items()
    assert encode(read_file(example(name))).split() == example(name).read_bytes().split()


@pytest.mark.parametrize("encoding", ["gbk", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n\r\n \r\n"])
def test_encodings_line_ends_and_blank_lines_change_nothing(tmp_path, encoding, end):
    for name in FILES:
        text = end + end.join(example(name).read_text().split()) + end + "\x1a"
        assert read(tmp_path, text.encode(encoding), f"{name}.txt") == read_file(example(name))


@pytest.mark.parametrize(
    ("remark", "encoding"),
    [
        ("丂入金", "gbk"),  # a second byte is "@"
        ("入金丂", "gbk"),
        ("小说", "gbk"),  # valid UTF-8 too
        (b"\xe4\xb8\xad@".decode("gbk"), "gbk"),  # as UTF-8, Chinese and one more separator
        ("入金", "utf-8"),  # valid GBK too
        ("入金额", "utf-8"),  # as GBK, it swallows the separator
    ],
)
def test_a_remark_is_decoded_before_the_line_is_split(tmp_path, remark, encoding):
    (row,) = read(tmp_path, CHANGE.format(remark).encode(encoding))
    assert (row.remark, row.amount, row.trading_member) == (remark, -125_000, "0002")


def test_written_text_cannot_add_a_field_or_a_line(tmp_path):
    (row,) = read(tmp_path, CHANGE.format("").encode())
    (again,) = read(tmp_path, encode([replace(row, remark="a@b\n丂")]))
    assert again.remark == "a＠b 丂"


def test_a_file_of_any_name_is_known_by_its_fields_unless_two_types_fit(tmp_path):
    assert isinstance(read(tmp_path, CHANGE.format("").encode(), "x.txt")[0], FundChange)
    data = example("holddata").read_bytes()
    with pytest.raises(InputError, match="cusfund and holddata both have 17 fields; choose with"):
        read(tmp_path, data, "x.txt")
    assert read(tmp_path, data, "x.txt", FILES["holddata"]) == read_file(example("holddata"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("01-05", "02-30", "field 1 (date): '2026-02-30' is not a date"),
        ("007", "", "field 2 (account) is empty"),
        ("-12.50", "1e5", "field 3 (amount): '1e5' is not a number"),
        ("-12.50", "1.00001", "field 3 (amount): 1.00001 has more than four decimal places"),
        ("-12.50", "1234567890123.4567", "field 3 (amount): '1234567890123.4567' has more than 15"),
        ("@N", "@Q", "field 9 (non_clearing_member): 'Q' is not one of Y, N"),
        ("@0002", "", "fundchg has 11 fields split by '@', but this line has 10"),
    ],
)
def test_a_bad_row_is_refused_with_its_place_and_cause(tmp_path, old, new, cause):
    good = CHANGE.format("")
    with pytest.raises(InputError, match=re.escape(f"20260105.txt: line 3: {cause}")):
        read(tmp_path, f"{good}\n\n{good.replace(old, new)}".encode())
