"""The vendor's own 3.02 library, in a network namespace that has only loopback."""

import ctypes.util

import msgspec
import pytest

from actors.venues.femas.binding.bridge import FemasBridge
from actors.venues.femas.binding.build import build
from actors.venues.femas.packets import Call
from runtime.model.errors import InputError
from tests.support import femas_front
from tests.support.femas_front import recording, serving_front
from tests.support.femas_sdk import vendor_sdk
from tests.support.namespace import on_loopback_only
from tests.support.running import wait_for


@pytest.fixture(scope="module")
def binding(tmp_path_factory):
    folder = tmp_path_factory.mktemp("femas")
    build(vendor_sdk(folder / "sdk"), folder / "binding")
    return folder / "binding"


@on_loopback_only
def test_the_library_and_the_front_exchange_the_recorded_bytes(binding, tmp_path):
    packets = []

    def callbacks(name, count=1):
        wait_for(lambda: sum(getattr(each, "name", "") == name for each in packets) >= count)
        return [each for each in packets[1:] if each.name == name]

    def call(name, fields, request_id):
        bridge.call(msgspec.to_builtins(Call(name, fields, request_id)))

    with serving_front(binding) as front:
        bridge = FemasBridge(binding, tmp_path / "flow")
        bridge.emit = bridge.fail = packets.append
        try:
            bridge.open(front.address)
            callbacks("OnFrontConnected")
            call("ReqUserLogin", {"BrokerID": "0001", "UserID": "USER01", "Password": "pw"}, 1)
            (login,) = callbacks("OnRspUserLogin")
            order = {
                "BrokerID": "0001", "ExchangeID": "CFFEX", "InvestorID": "INV01",
                "UserID": "USER01", "InstrumentID": "IF2612", "UserOrderLocalID": "000000000001",
                "OrderPriceType": "2", "Direction": "0", "OffsetFlag": "0", "HedgeFlag": "1",
                "LimitPrice": 4000.2, "Volume": 3, "TimeCondition": "3", "VolumeCondition": "1",
                "ForceCloseReason": "0",
            }  # fmt: skip
            call("ReqOrderInsert", order, 3)
            (trade,) = callbacks("OnRtnTrade")
            call("ReqQryClientMarginCombType", {}, 10)
            (empty,) = callbacks("OnRspQryClientMarginCombType")
        finally:
            bridge.close()

    assert "3.02" in packets[0].edition
    assert (login.error_text, login.fields["MaxOrderLocalID"]) == ("正确", "000000000007")
    assert (trade.fields["TradePrice"], trade.fields["TradeVolume"]) == (4000.0, 3)
    assert (empty.fields, empty.request_id, empty.is_last) == (None, 10, True)
    greeting, _, recorded_order = recording("login_order_unanswered", "vendor_lib")
    assert {greeting, recorded_order, recording("queries", "vendor_lib")[2]} <= {*front.received}
    assert {*recording("queries", "mock")[:2]} <= {*front.sent}


def test_every_recorded_request_has_the_layout_that_the_headers_give(binding):
    wire = femas_front.Wire(binding)
    frames = recording("dialog_requests", "vendor_lib") + recording("queries", "vendor_lib")
    messages = {frame: wire.decode(frame) for frame in frames if frame[0] == 2}
    known = {f: m for f, m in messages.items() if m.records and m.tid != femas_front.LOGIN}
    assert len({message.tid for message in known.values()}) >= 26
    assert [wire.encode(message) for message in known.values()] == list(known)


def test_without_openssl_the_build_says_what_to_install(tmp_path):
    if ctypes.util.find_library("ssl") == "libssl.so.10":
        pytest.skip("this machine has OpenSSL 1.0")
    sdk = vendor_sdk(tmp_path / "sdk", with_openssl=False)
    (sdk / "USTPFtdcMduserApi.h").unlink()
    with pytest.raises(InputError, match=r"needs OpenSSL 1\.0 \(libssl\.so\.10 and libcrypto"):
        build(sdk, tmp_path / "binding")
