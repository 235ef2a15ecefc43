import pytest

from runtime.core.loading.instrument_file import read_instruments
from runtime.core.tables import read_table
from runtime.core.text_files import MAX_LINE_CHARACTERS
from runtime.model.errors import InputError
from runtime.model.instruments import Instrument, InstrumentKind

COLUMNS = {"name": ["名称"], "unit_size": ["数量"]}
CLEAN = "名称,数量\n平安银行,100\n万科,2000\n"


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return [(row.text("name"), row.integer("unit_size")) for row in read_table(path, COLUMNS)]


SAVED = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "gbk", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r", "\r\n", ",\n", "\n,\n\n")},
    "title": "sep=,\nHoldings, 2024\n\n" + CLEAN,
    "nuls": CLEAN.replace("100", "100\0"),
    "other order and names": "Unit Size,note,NAME\n100,x,平安银行\n2000,,万科",
    "numbers": '名称,数量\n"平安银行",100.0\n万科,"2,000"\n',
    "joined files": "名称,数量\n平安银行,100\n\ufeff名称,数量\n万科,2000\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == [("平安银行", 100), ("万科", 2000)]


BAD = {
    "no header line with the columns name": "",
    "line 2: the header has no column unit_size": "title\nname,size\n",
    "line 1: the column name appears twice": "name,名称,unit_size\n",
    "line 5: unit_size: 'many' is not a whole number": CLEAN + "\nx,many\n",
    "line 4: unit_size: '8.1E+06' is not a whole number": CLEAN + "x,8.1E+06\n",
    "line 4: unit_size is missing": CLEAN + "x\n",
    "line 4: 3 cells, but the header has 2": CLEAN + "x,2,000\n",
    "line 2: unit_size: the comma in '2,000' may mark": "name;unit_size\nx;2,000\n",
    "line 4: bad quoting": CLEAN + '"x,1\n',
    "line 2: not text in UTF-8, UTF-16 or GBK": b"name,unit_size\n\xff\xff,1\n",
    "line 4: over 100,000 characters": CLEAN + "x" * MAX_LINE_CHARACTERS + ",1\n",
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_table_is_refused_with_file_line_and_cause(tmp_path, message):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, BAD[message])
    assert str(refusal.value).startswith(f"{tmp_path / 'table.csv'}: {message}")


def test_a_missing_table_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv: cannot read"):
        read_instruments(tmp_path / "none.csv")


def test_instruments_are_read_exactly(tmp_path):
    path = tmp_path / "instruments.csv"
    path.write_text(
        "symbol;kind;tick;lot;multiplier\n000001.SZ;Stock;0,01;100;\nSR501.CZCE;future;1;;10"
    )
    assert read_instruments(path) == {
        "000001.SZ": Instrument("000001.SZ", InstrumentKind.STOCK, 100, 100, 1),
        "SR501.CZCE": Instrument("SR501.CZCE", InstrumentKind.FUTURE, 10_000, 1, 10),
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no instrument is listed"),
        ("1,stock,0.01,100", "line 2: symbol: '1' is not a code and an exchange"),
        ("A.SZ,bond,0.01,100", "line 2: kind: 'bond' is not one of stock, future, option"),
        ("A.SZ,stock,0,100", "line 2: tick must be above 0"),
        ("A.SZ,stock,0.00001,100", "line 2: tick: .* more than four decimal places"),
        ("A.SZ,stock,0.01,0", "line 2: lot must be from 1"),
        ("A.SZ,stock,0.01,1\nA.SZ,stock,0.02,1", "line 3: A.SZ is listed twice"),
    ],
)
def test_a_bad_instrument_is_refused(tmp_path, rows, message):
    path = tmp_path / "instruments.csv"
    path.write_text(f"symbol,kind,tick,lot\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_instruments(path)
