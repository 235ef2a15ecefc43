"""The ctypes link, against a C double whose exchange is a socket of the test's."""

import gc
import shutil
import socket
from datetime import datetime

import pytest
from msgspec.structs import replace

from actors.venues.zce import ftd
from actors.venues.zce.connection import open_connection
from actors.venues.zce.fields import Fid
from actors.venues.zce.library import Library
from actors.venues.zce.packages import ENVELOPE, Package, Pid
from runtime.core.actor import MILLISECOND_NS
from runtime.core.links import Link
from runtime.core.process.bridges import Bridges
from runtime.core.process.loop import Loop
from runtime.model.market import MARKET_ZONE
from tests.support.running import wait_for
from tests.support.venues.zceapi import Heard, build_double, filled, frame

LOGIN = Package(Pid.REQ_USER_LOGIN, {Fid.DATA_FLOW_FLAG: 1, Fid.SEQUENCE_NO: 41, Fid.PASSWORD: "p"})
PLACEHOLDER = b"1.797693e308"


class Host:
    """As much of an Io as a flow needs, on the process host's own bridge threads."""

    def __init__(self, library, server):
        self.library, self.server, self.warnings = library, server, []
        self.loop = Loop()
        self.bridges = Bridges(self.loop)
        self.exchanges = []

    def connect(self, address, handler, bridge):
        link = Link(self._flush, address)
        link.handler = handler
        self.bridges.connect(link, bridge)
        return link

    def _flush(self, link):
        self.bridges.write(link, link.take_written())
        if link.closed:
            self.bridges.close(link)

    def cancel_timer(self, key):
        pass

    def warn(self, event, text):
        self.warnings.append(text)

    def until(self, condition):
        def turn():
            for callback in self.loop.wait(MILLISECOND_NS):
                callback()
            return condition()

        wait_for(turn)

    def dial(self, **settings):
        heard, address = Heard(), f"127.0.0.1:{self.server.getsockname()[1]}"
        flow = open_connection(self, address, 1, replace(self.library, **settings), heard)
        self.until(lambda: heard.is_open or heard.reason)
        return flow, heard

    def open(self, **settings):
        flow, heard = self.dial(**settings)
        assert heard.reason is None
        self.exchanges.append(exchange := self.server.accept()[0])
        exchange.settimeout(20)
        return flow, heard, exchange


def receive(exchange):
    head = exchange.recv(4, socket.MSG_WAITALL)
    body = exchange.recv(int.from_bytes(head[2:]), socket.MSG_WAITALL)
    ((_, package),) = ftd.Decoder(pytest.fail).feed(head + body)
    return package


def own_items(package):
    return {fid: value for fid, value in package.items.items() if fid not in ENVELOPE}


@pytest.fixture(scope="module")
def double(tmp_path_factory):
    return build_double(tmp_path_factory.mktemp("zceapi") / "libZCEAPI.so")


@pytest.fixture
def host(double, tmp_path):
    # A copy has its own globals, and starts afresh.
    library = Library(path=str(shutil.copy(double, tmp_path)), log_folder=str(tmp_path), user="u1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        host = Host(library, server)
        yield host
        host.bridges.close_all()
        host.loop.close()
        for exchange in host.exchanges:
            exchange.close()


def test_three_connections_share_one_start_and_pass_every_setting(host, tmp_path):
    settings = {"gateway": "127.0.0.1:7", "gateway_version": "v5", "compress": False}
    flows = [host.open()[0], host.open()[0], host.open(**settings)[0]]
    for flow in flows:
        flow.close()
    host.until(lambda: (tmp_path / "calls").read_text().count("free") == 3)
    assert (tmp_path / "calls").read_text().splitlines() == [
        "init 1 0",
        *["create 1 1 1 20 150", "connect 4.0 u1  0 :0"] * 2,
        *["create 1 0 1 20 150", "connect 4.0 u1 v5 1 127.0.0.1:7"],
        *["free"] * 3,
    ]


def test_every_item_of_every_package_crosses_the_library_both_ways(host, tmp_path):
    flow, heard, exchange = host.open()
    gc.collect()  # would free a callback that nothing holds
    moment = datetime(2026, 1, 5, 9, 30, 1, 999_999, MARKET_ZONE)
    sent = [filled(pid, moment) for pid in Pid if Fid.SEQUENCE_NO not in pid.fids]
    arrived = []
    for package in sent:
        flow.send(package)
        arrived.append(receive(exchange))
        exchange.sendall(ftd.encode(package, 1))
    host.until(lambda: len(heard.packages) == len(sent))
    sent, arrived, returned = (
        [(p.pid, p.sequence, own_items(p)) for p in packages]
        for packages in (sent, arrived, heard.packages)
    )
    assert sent == arrived == returned
    assert not host.warnings
    assert "queued" not in (tmp_path / "calls").read_text()


@pytest.mark.parametrize("error", [b"", frame(1)], ids=["alone", "after an error callback"])
def test_a_refused_login_reaches_the_session_with_its_code(host, error):
    flow, heard, exchange = host.open()
    flow.login(LOGIN)
    assert receive(exchange).items == {**LOGIN.items, Fid.CHAIN: "N"}
    exchange.sendall(error + frame(0x10016, [(77, b"1")]))
    flow.send(Package(Pid.REQ_QRY_MARKET, {Fid.MARKET_ID: ""}))
    assert receive(exchange).pid == Pid.REQ_QRY_MARKET  # so the refusal did not end the flow
    host.until(lambda: heard.packages)
    assert heard.packages[0].items[Fid.ERROR_CODE] == "1"


def test_an_error_during_a_granted_login_still_ends_the_flow(host):
    flow, heard, exchange = host.open()
    flow.login(LOGIN)
    receive(exchange)
    exchange.sendall(frame(1) + frame(0x10016))
    host.until(lambda: heard.reason)
    assert heard.reason == "the ZCE library reports: bad FTD header (3014)"


def test_a_login_that_is_never_answered_ends_the_flow(host):
    flow, heard, _ = host.open(wait_seconds=0.05)
    flow.login(LOGIN)
    host.until(lambda: heard.reason)
    assert heard.reason.startswith("API_Login failed for REQ_USER_LOGIN")


def test_a_library_that_cannot_be_used_is_named(host, tmp_path):
    def reason(path):
        return host.dial(path=str(path))[1].reason

    assert reason(tmp_path / "no.so") == f"the ZCE library {tmp_path}/no.so does not exist"
    (tmp_path / "text.so").write_text("not a library")
    assert f"cannot be loaded: {tmp_path}/text.so" in reason(tmp_path / "text.so")
    old = build_double(tmp_path / "old.so", "-DOLD_EDITION")
    assert reason(old) == f"{old} is the wrong edition of the ZCE library: it lacks API_ConnectEx"


def test_a_failed_connection_gives_the_librarys_reason(host):
    host.server.shutdown(socket.SHUT_RDWR)  # keeps the port, and refuses
    assert host.dial()[1].reason == "the ZCE library cannot connect: no gateway (-6)"


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "the ZCE library lost its connection: 断开 (0)"),
        (frame(0), "the ZCE library gave an unreadable package: it is a null pointer"),
        (frame(1), "the ZCE library reports: bad FTD header (3014)"),
        (
            frame(0x11001, [(154, PLACEHOLDER)]),
            "unreadable data: TRADE_INSERT_SINGLE: PRICE holds the placeholder 1.79769e+308",
        ),
    ],
    ids=["closed", "null package", "error", "fill without a price"],
)
def test_a_fault_ends_the_flow_after_what_came_before_it(host, data, reason):
    _, heard, exchange = host.open()
    exchange.sendall(frame(0x11003, sequence=5) + (data and data + frame(0x11003, sequence=7)))
    exchange.shutdown(socket.SHUT_WR)
    host.until(lambda: heard.reason)
    assert ([package.sequence for package in heard.packages], heard.reason) == ([5], reason)


def test_bad_text_and_placeholder_prices_warn_once_and_lose_nothing_else(host):
    _, heard, exchange = host.open()
    exchange.sendall(frame(0x10002, [(98, b"CF601"), (78, b"ab\xff"), (32, PLACEHOLDER)]) * 2)
    host.until(lambda: len(heard.packages) == 2)
    assert own_items(heard.packages[1]) == {Fid.INSTRUMENT_ID: "CF601", Fid.ERROR_TEXT: r"ab\xff"}
    assert host.warnings == [
        "RSP_QRY_MARKET_MATCH_DATA: BID_PRICE holds the placeholder 1.79769e+308, and was left out",
        r"ERROR_TEXT is not valid GBK; its bad bytes are shown as \xNN",
    ]


def test_a_value_that_is_too_long_never_reaches_the_library(host):
    flow, _, exchange = host.open()
    with pytest.raises(ValueError, match="MARKET_ID has 11 bytes"):
        flow.send(Package(Pid.REQ_QRY_MARKET, {Fid.MARKET_ID: "x" * 11}))
    flow.send(Package(Pid.REQ_QRY_DEPOSIT))
    package = receive(exchange)
    assert (package.pid, package.sequence) == (Pid.REQ_QRY_DEPOSIT, 1)
