import pytest

from runtime.core.loading.instrument_file import read_instruments
from runtime.model.errors import InputError
from runtime.model.instruments import Fee


def read(tmp_path, header, cells):
    path = tmp_path / "instruments.csv"
    path.write_bytes(f"symbol;kind;tick;{header}\nIF2501.CFFEX;期货;0.2;{cells}".encode("gbk"))
    return read_instruments(path)["IF2501.CFFEX"]


@pytest.mark.parametrize("rate", ["0.125", "0,125", "12.5%", "12,5 %", "1.25E-1"])
def test_a_rate_is_a_decimal_or_a_percentage(tmp_path, rate):
    assert read(tmp_path, "保证金率", rate).margin_rate == 12_500_000


def test_a_free_close_today_differs_from_one_left_out(tmp_path):
    header = "close_fee;close_fee_rate;平今手续费;price"
    free = read(tmp_path, header, "1.5;0.0023%;0;3900.2")
    assert (free.close_fee, free.close_today_fee) == (Fee(15_000, 2300), Fee())
    assert free.reference_price == 39_002_000
    assert read(tmp_path, header, "1.5;;;").close_today_fee is None


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("margin_rate", "12", "not from 0 to 1"),
        ("margin_rate", "nan", "not from 0 to 1"),
        ("open_fee_rate", "万分之一", "not a rate"),
        ("open_fee_rate", "1e-9", "finer than"),
        ("open_fee", "-1", "must be from 0"),
        ("price", "3900.1", "off the tick"),
    ],
)
def test_a_bad_figure_is_refused(tmp_path, column, cell, message):
    with pytest.raises(InputError, match=f"line 2: {column}.*{message}"):
        read(tmp_path, column, cell)
