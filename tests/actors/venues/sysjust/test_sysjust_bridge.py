"""The real bridge, with stand-ins for pywin32."""

import os
import re
import socket
import sys
from pathlib import Path

import pytest

from actors.venues.sysjust.bridge import ComBridge
from actors.venues.sysjust.tables import arguments
from runtime.core.bridge import BridgeError
from runtime.supervisor.client import launch
from tests.support.hosts import agent, free_block, machine_table
from tests.support.running import wait_for
from tests.support.venues import sysjust_com

ROOT = Path(__file__).parents[4]
CONFIG = """
[feeds.quotes]
kind = 'quotes.py:Quotes'
endpoints = {{ primary = ['127.0.0.1:{quotes}'] }}
[venues.broker]
kind = 'sysjust'
host = 'far'
endpoints = {{ primary = ['127.0.0.1:{broker}'] }}
prog_id = '{prog_id}'
user = 'simulated'
password = 'file:password'
account = 'SIM-0000001'
poll_seconds = 600
[sim]
listen = {{ double = '127.0.0.1:{broker}' }}
guests.double = {{ kind = 'sysjust', password = 'file:password' }}
[risk]
max_order_volume = 1000
max_position = 1000
[strategies.buyer]
class = 'buyer.py:Buyer'
venue = 'broker'
symbols = ['2330.TW']
"""
BUYER = """from actors.strategy import Strategy
class Buyer(Strategy):
    sent = False
    def on_start(self):
        self.every(0.1)
    def on_timer(self, name):
        if self.ready and not self.sent:
            self.sent = self.buy('2330.TW', 1000, 100)
"""


def test_a_missing_library_or_object_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pythoncom", None)
    with pytest.raises(BridgeError, match="Windows and pywin32"):
        ComBridge("Other.TradeApp").open("")
    for name in ("pythoncom", "win32com.client"):
        monkeypatch.setitem(sys.modules, name, sysjust_com)
    bridge = ComBridge("Other.TradeApp")
    bridge.emit = print
    with pytest.raises(BridgeError, match=r"cannot create Other\.TradeApp.*32-bit"):
        bridge.open("")
    bridge.close()


def opened_with_cancel(monkeypatch, cancel):
    for name in ("pythoncom", "win32com.client"):
        monkeypatch.setitem(sys.modules, name, sysjust_com)
    monkeypatch.setattr(sysjust_com.TradeApp, "Stock_CancelOrder", cancel, raising=False)
    bridge = ComBridge(sysjust_com.PROG_ID)
    bridge.emit = lambda packet: None
    return bridge


def test_a_build_whose_cancel_has_15_arguments_is_given_them(monkeypatch):
    calls = []

    def cancel(app, account, date, tt, ot, oid, no, code, bs, qty, now, done, pre, price, pt, cond):
        calls.append((oid, now, price, pt, cond))

    bridge = opened_with_cancel(monkeypatch, cancel)
    bridge.open("")
    values = {"oid": "7", "current": 3, "condition": 2}
    bridge.call([1, "Stock_CancelOrder", arguments("Stock_CancelOrder", values), ""])
    bridge.close()
    assert calls == [("7", 3, "0", 0, 2)]


def test_a_build_that_could_not_cancel_never_logs_in(monkeypatch):
    bridge = opened_with_cancel(monkeypatch, lambda app, account, oid: "")
    with pytest.raises(BridgeError, match=r"Stock_CancelOrder .* takes 2 arguments .* 13"):
        bridge.open("")
    bridge.close()


def test_an_agent_host_trades_through_com_on_the_documented_feed(tmp_path):
    home, far, stand_ins = tmp_path / "home", tmp_path / "far", tmp_path / "stand_ins"
    (stand_ins / "win32com").mkdir(parents=True)
    for name in ("pythoncom.py", "win32com/client.py"):
        (stand_ins / name).write_text("from tests.support.venues.sysjust_com import *")
    paths = stand_ins, ROOT / "tests" / "support" / "without_unix", ROOT
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    feed = re.search(r"```python\n(.*?)```", (ROOT / "docs/sysjust.md").read_text(), re.S)[1]
    with socket.create_server(("127.0.0.1", 0)) as server:
        ports = {"quotes": server.getsockname()[1], "broker": free_block()}
        config = CONFIG.format(prog_id=sysjust_com.PROG_ID, **ports)
        config += machine_table("home", home, free_block())
        config += machine_table("hosts.far", far, free_block())
        files = {
            "bulkhead.toml": config,
            "quotes.py": feed,
            "buyer.py": BUYER,
            "password": "simulated",
        }
        # The simulator quotes the symbol too. From 105, its limits allow 100 and it stays above.
        files["instruments.csv"] = (
            "symbol,kind,tick,lot,reference_price\n2330.TW,stock,0.01,1000,105\n"
        )
        for name, text in files.items():
            (home / name).write_text(text)
            (far / name).write_text(text)
        server.settimeout(30)
        with (
            agent(far, env=environment),
            launch(home / "bulkhead.toml", ready=False) as client,
            server.accept()[0] as quotes,
        ):

            def shows(prices, what):
                quotes.sendall(f"2330.TW 20990105090001000 {prices}\n".encode())
                return client.request("risk", "overview")[what]

            def is_resting():
                quotes.sendall(b"2330.TW 20990105090001000 99.9 5000 101 5000\n")
                return client.status().ready and client.request(
                    "broker", "query", what="orders", arguments={}
                )

            wait_for(is_resting)
            # With no poll due, only a pumped event can bring the fill.
            wait_for(lambda: shows("99 5000 99.5 5000", "fills"))
            assert [fill["quantity"] for fill in shows("99 5000 99.5 5000", "fills")] == [1000]
            assert client.stop() == []
    written = [path for path in tmp_path.glob("*/state*/**/*") if path.is_file()]
    assert not [path for path in written if b"apartment" in path.read_bytes()]
