import random
import re
from datetime import UTC, datetime

import pytest

from actors.venues.zce import ftd
from actors.venues.zce.connection import PRIVATE, open_connection
from actors.venues.zce.errors import ERRORS
from actors.venues.zce.fields import FIDS, Fid
from actors.venues.zce.packages import Package, Pid
from runtime.core.actor import Actor
from runtime.model.market import MARKET_ZONE
from tests.support.data import shared_data
from tests.support.harness import Rig, make_config
from tests.support.venues.zceapi import Heard, filled, frame

MOMENT = datetime(2026, 1, 5, 9, 30, 1, 500, MARKET_ZONE)
FILL = Package(
    Pid.TRADE_INSERT_SINGLE,
    {
        Fid.CLIENT_ID: "棉1",
        Fid.DIRECTION: 1,
        Fid.PRICE: 13505.5,
        Fid.VOLUME: 258,
        Fid.MATCH_TIME: MOMENT,
        Fid.CHAIN: "N",
    },
    sequence=9,
)
FILL_BYTES = b"".join(
    [
        bytes.fromhex("01 00 005c"),  # FTDC, no extension, 92 bytes
        bytes.fromhex("01 00011001 53 0001 00000009 0005 004c"),
        bytes.fromhex("0000003a 0008 c3de31") + b"     ",
        bytes.fromhex("0000004a 0002 0001"),
        bytes.fromhex("0000009a 000c") + b"  13505.5000",
        bytes.fromhex("000000e2 0004 00000102"),
        bytes.fromhex("0000007c 0014") + b"20260105093001000500",
    ]
)


def decode(*pieces, complain=pytest.fail):
    decoder = ftd.Decoder(complain)
    return [package for piece in pieces for _, package in decoder.feed(piece)]


def test_the_tables_have_every_number_that_the_manual_has():
    text = shared_data("..", "specs", "manuals", "zce-api.txt").read_text()
    assert {int(n) for n in re.findall(r"^(\d+) +\| FID", text, re.M)} == set(FIDS) - {Fid.RESERVE}
    assert {int(n, 16) for n in re.findall(r"0x([0-9A-F]{5})\b", text)} == set(Pid)
    appendix = text.rpartition("ErrorCode ErrorText")[2]
    assert {int(n) for n in re.findall(r"^(\d+) ", appendix, re.M)} == set(ERRORS)


def test_a_fill_is_laid_out_as_the_standard_says():
    assert ftd.encode(FILL, PRIVATE) == FILL_BYTES
    assert decode(FILL_BYTES) == [FILL]
    assert decode(*(bytes([byte]) for byte in FILL_BYTES * 2)) == [FILL, FILL]
    assert decode(FILL_BYTES + FILL_BYTES[:30]) == [FILL]


def test_extensions_keep_alives_and_bytes_after_the_content_are_passed_over():
    extended = bytes.fromhex("01 04 005f 63 02 ffff") + FILL_BYTES[4:] + b"end"
    assert decode(bytes.fromhex("00 02 0000 04 00") + extended + FILL_BYTES) == [FILL, FILL]


def test_every_package_holds_its_widest_values():
    for pid in Pid:
        package = filled(pid, MOMENT)
        expected = Package(pid, {**package.items, Fid.CHAIN: "N"}, 7)
        assert decode(ftd.encode(package, 0)) == [expected]


def test_a_time_in_another_zone_goes_out_in_the_exchanges():
    items = {**FILL.items, Fid.MATCH_TIME: MOMENT.astimezone(UTC)}
    assert ftd.encode(Package(FILL.pid, items, 9), PRIVATE) == FILL_BYTES


@pytest.mark.parametrize(
    ("fid", "value", "cause"),
    [
        (Fid.CLIENT_ID, "棉花棉花1", "has 9 bytes, and at most 8 fit"),
        (Fid.CLIENT_ID, "😀", "GBK lacks"),
        (Fid.CLIENT_ID, "a\0b", "NUL"),
        (Fid.CLIENT_ID, 1, "is of type TEXT"),
        (Fid.VOLUME, -1, "from 0 to 4294967295"),
        (Fid.VOLUME, 2**32, "from 0 to 4294967295"),
        (Fid.VOLUME, 1.5, "is of type COUNT"),
        (Fid.PRICE, 1e7, "at most 12 characters"),
        (Fid.PRICE, float("nan"), "at most 12 characters"),
        (Fid.PRICE, 1.00001, "more than 4 decimals"),
        (Fid.PASSWORD, "x", "not an item of this package"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(fid, value, cause):
    with pytest.raises(ValueError, match=f"TRADE_INSERT_SINGLE: {fid.name} .*{cause}"):
        ftd.encode(Package(FILL.pid, {fid: value}), 0)


def test_a_password_is_in_no_error_or_repr():
    package = Package(Pid.REQ_USER_LOGIN, {Fid.PASSWORD: "hunter2" * 9})
    with pytest.raises(ValueError, match="PASSWORD") as error:
        ftd.encode(package, 0)
    assert "hunter2" not in f"{error.value} {package}"


def test_what_a_later_edition_adds_is_passed_over():
    complaints = []
    data = frame(0x19999) + frame(0x1000B, [(999, b"new"), (117, b"ZCE001")])
    (package,) = decode(data, complain=complaints.append)
    assert package.items == {Fid.CHAIN: "N", Fid.MARKET_ID: "ZCE001"}
    assert complaints == ["package 0x19999 is unknown, and was passed over"]


def test_damaged_frames_raise_nothing_but_value_error():
    chance, refused = random.Random(1), 0
    for _ in range(5000):
        data = bytearray(FILL_BYTES * 2)
        for _ in range(chance.randint(1, 4)):
            data[chance.randrange(len(data))] = chance.choice(b"\0\1\x7f\xff-9e ")
        try:
            decode(data, complain=lambda _: None)
        except ValueError:
            refused += 1
    assert 0 < refused < 5000


@pytest.fixture
def opened():
    rig, heard = Rig(Actor, "zce", make_config()), Heard()
    with rig.turn() as actor:
        flow = open_connection(actor.io, "127.0.0.1:1", PRIVATE, None, heard)
    with rig.turn():
        flow.link.connected()
    return rig, flow, rig.wires[flow.link], heard


def test_keep_alives_hold_a_flow_open_and_silence_ends_it(opened):
    rig, _, wire, heard = opened
    for _ in range(10):
        rig.advance(5)
        assert wire.take() == bytes.fromhex("00 02 0000 04 00")
        wire.send(ftd.KEEP_ALIVE)
    rig.advance(15)
    assert heard.reason is None
    rig.advance(5)
    assert (heard.reason, wire.closed) == ("nothing heard for 15 s", True)


def test_requests_count_from_one_and_chains_are_marked(opened):
    rig, flow, wire, _ = opened
    with rig.turn():
        numbers = [flow.send(Package(Pid.RSP_QRY_MARKET, {Fid.CHAIN: c})) for c in "YYNN"]
    assert numbers == [1, 2, 3, 4]
    marks = zip([b"F", b"C", b"L", b"S"], numbers, strict=True)
    assert wire.take() == b"".join(frame(0x1000B, (), *mark, PRIVATE) for mark in marks)


def test_packages_before_a_bad_frame_arrive_and_none_after(opened):
    _, _, wire, heard = opened
    wire.send(FILL_BYTES + bytes.fromhex("01 00 1001") + FILL_BYTES)
    assert heard.packages == [FILL]
    assert heard.reason == "unreadable data: a frame of 0 + 4097 bytes is too long"
