import re

import pytest

from actors.venues.sysjust.grammar import (
    read_fields,
    read_reply,
    split_records,
    write_record,
)
from actors.venues.sysjust.instruments import price_step, read_listing
from actors.venues.sysjust.tables import FUTURES, STOCKS, arguments
from runtime.model.errors import InputError
from runtime.model.prices import to_scaled
from tests.support.data import shared_data


def example(start):
    """One of the manual's records, less the scan's line breaks and misread bars."""
    text = shared_data("..", "specs", "manuals", "sysjust-api.txt").read_text("utf-8")
    text = text.replace("<FO=", "<F0=")
    record = re.search(rf"<({re.escape(start)}[^>]*)>", re.sub(" +", " ", text).replace("\n", ""))[
        1
    ]
    return re.sub(r"\|F (?=\d)", "|F", re.sub(r"[I\[](?=F\d+=)", "|", record))


def test_the_manuals_pushes_and_replies_are_read():
    stock = STOCKS.push.read(example("F0=20601-0101093|F1=03"))
    assert (stock["number"], stock["code"], stock["price"]) == ("X0001", "1108", "00000743")
    future = FUTURES.push.read(example("F0=15000-3314559|F 1=04"))
    assert (future["operation"], future["price"], future["quantity"]) == ("11", "8866.000", "1")
    order = STOCKS.order.read(example("F0=20601-0101093|F1=20110408"))
    assert (order["oid"], order["price"], order["time"]) == ("633330", "7.38", "104132")
    assert STOCKS.placed.read(example("F0=0|F1=20110408"))["oid"] == "12345"
    assert FUTURES.placed.read(example("F0=1|F1=622617"))["date"] == "20110411"
    assert FUTURES.position.read(example("F0=0|F1=TXFD1"))["average"] == "8866.000"


@pytest.mark.parametrize(
    ("layout", "start"),
    [
        (STOCKS.match, "F0=20110408|F1=0|F2=1108"),
        (FUTURES.match, "F0=20110408|F1=0|F2=TXFD1"),
        (FUTURES.order, "F0=20110411|F1=15000"),
    ],
)
def test_the_manuals_shifted_examples_are_refused(layout, start):
    record = example(start)
    with pytest.raises(ValueError, match=r"F1 \(date\)"):
        layout.read(record)


def test_escapes_are_undone_once():
    written = write_record({"F0": "a<b>|=&lt;"})
    assert written == "<F0=a&lt;b&gt;&bar;&equ;&amp;lt;>"
    assert read_fields(*split_records(written)) == {"F0": "a<b>|=&lt;"}


@pytest.mark.parametrize("text", ["", "<rc=1|count=2><F0=1>", "<rc=1|count=0>x", "<rc=1|rc=1>"])
def test_a_damaged_reply_is_refused(text):
    with pytest.raises(ValueError, match=r"field|count|outside"):
        read_reply(text)


def test_a_number_past_32_bits_is_refused():
    with pytest.raises(ValueError, match="quantity is too large"):
        arguments("Stock_NewOrder", {"quantity": 2**31})


@pytest.mark.parametrize("encoding", ["cp950", "utf-8-sig", "utf-16", "gbk"])
def test_an_instrument_file_is_read_however_it_was_saved(tmp_path, encoding):
    text = '<?xml version="1.0" encoding="big5" ?><Result Code="0"><Symbol>'
    text += '<Item ID="2353" Name="宏碁" LT="500" P="35"U="37.45"/></Symbol></Result>'
    (path := tmp_path / "stocks.xml").write_bytes(text.encode(encoding))
    assert [(i["Name"], i["LT"]) for i in read_listing(path).values()] == [("宏碁", "500")]
    path.write_bytes(b'<Result Code="0">\n\x81\x20</Result>')
    with pytest.raises(InputError, match="line 2: this is not Big5"):
        read_listing(path)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [(each, names) for each in ("cp950", "gbk") for names in ("台泥", "台積電 鴻海 聯發科 中華電")]
    + [("gbk", "台积电 鸿海 联发科")],
)
def test_names_saved_as_gbk_are_not_taken_for_big5(tmp_path, encoding, names):
    items = "".join(f'<Item ID="{n}" Name="{name}"/>' for n, name in enumerate(names.split()))
    (path := tmp_path / "a.xml").write_bytes(f'<Result Code="0">{items}</Result>'.encode(encoding))
    assert [item["Name"] for item in read_listing(path).values()] == names.split()


def test_the_price_step_grows_with_the_price():
    steps = {9.99: 0.01, 10: 0.05, 50: 0.1, 100: 0.5, 500: 1, 1000: 5}
    for price, step in steps.items():
        assert price_step("2330", to_scaled(price)) == to_scaled(step)
    assert price_step("0050", to_scaled(150)) == to_scaled(0.05)
