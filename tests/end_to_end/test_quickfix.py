"""The running system against an independent engine. QuickFIX's own files are the record."""

import contextlib
import os
import signal
import time
from collections import Counter
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import pytest

from actors.risk.ledger.history import read_history
from runtime.core.disk import FolderDisk
from runtime.model.orders import OrderState
from runtime.model.prices import SCALE
from runtime.supervisor.client import launch
from tests.support.namespace import on_loopback_only
from tests.support.proxy import TO_CLIENT, TO_SERVER, Proxy
from tests.support.running import wait_for
from tests.support.trading import busy_config
from tests.support.venues.quickfix import WRONG_PASSWORD, Broker, Initiator, parse, require_quickfix
from tests.support.venues.quickfix_desk import distant_reset

PASSWORD = "s3cret-word"
ENDINGS = {"2": OrderState.FILLED, "4": OrderState.CANCELLED, "8": OrderState.REJECTED}


@pytest.fixture(autouse=True)
def _quickfix():
    require_quickfix()


class Setup:
    """Our system, trading through a proxy for each of the broker's two addresses."""

    def __init__(self, stack, folder, password=PASSWORD):
        self.broker = stack.enter_context(Broker(folder / "quickfix", PASSWORD))
        self.primary = stack.enter_context(Proxy(self.broker.port))
        self.backup = stack.enter_context(Proxy(self.broker.port))
        (folder / "password").write_text(password)
        venue = f"""
            kind = 'fix'
            endpoints.primary = ['{self.primary.address}']
            endpoints.backup = ['{self.backup.address}']
            sender_comp_id = 'FUND1'
            target_comp_id = 'BROKER'
            account = 'A1'
            password = 'file:password'
            {distant_reset()}
        """
        supervisor = "[supervisor]\nmax_reconnect_delay_seconds = 0.2\n"
        config = busy_config(folder, venue, supervisor, max_position=10_000_000)
        self.client = stack.enter_context(launch(config, ready=password == PASSWORD))

    def history(self):
        return read_history(FolderDisk(Path(self.client.config.state)))

    def trade(self):
        def fills(status):
            return status.actor("risk").counters.get("fills", 0)

        before = fills(self.client.wait_until(lambda status: status.ready))
        orders = len(self.broker.received("D"))
        wait_for(lambda: len(self.broker.received("D")) > orders + 8)
        self.client.wait_until(lambda status: status.ready and fills(status) > before + 2)

    def put_orders_in_flight(self):
        """Some filled without our knowing, and some that the broker has not seen: those ids."""
        self.trade()

        def held(direction, tag):
            # The first message may have been cut in two by the stall.
            both = [proxy.held(direction) for proxy in (self.primary, self.backup)]
            return [m for m in parse(b"".join(both).decode("latin-1"))[1:] if tag in m]

        for direction, tag in ((TO_CLIENT, 32), (TO_SERVER, 40)):  # LastShares, then OrdType
            self.primary.stall(direction)
            self.backup.stall(direction)
            wait_for(lambda direction=direction, tag=tag: held(direction, tag))
        fill, unseen = held(TO_CLIENT, 32)[-1], held(TO_SERVER, 40)[0][11]
        ours = self.history()
        assert ours.orders[fill[11]].is_open and fill[17] not in {f.id for f in ours.fills}
        assert ours.orders[unseen].is_open and unseen not in self.order_ids()
        return unseen

    def order_ids(self):
        return [order[11] for order in self.broker.received("D")]

    def stop_and_compare(self):
        def states():
            return {row["state"] for row in self.client.request("risk", "overview")["orders"]}

        self.trade()
        wait_for(lambda: "unknown" not in states())  # one that never arrived needs a second denial
        assert self.client.stop() == []
        ours, executions = self.history(), self.broker.executions()
        assert self.broker.complaints() == []
        assert set(Counter(self.order_ids()).values()) == {1}
        assert sorted(
            (f.id, f.order_id, f.side, f.quantity, f.price) for f in ours.fills
        ) == sorted(
            (e[17], e[11], "buy" if e[54] == "1" else "sell", int(e[32]), Decimal(e[31]) * SCALE)
            for e in executions
            if 32 in e
        )
        theirs = {e.get(41, e[11]): (ENDINGS.get(e[39]), int(e[14])) for e in executions}
        unsent = (OrderState.DENIED, OrderState.EXPIRED)
        sent = [order for order in ours.orders.values() if order.state not in unsent]
        assert {order.id: (order.state, order.filled) for order in sent} == theirs
        assert {(order.state, order.filled) for order in sent} == {
            (OrderState.FILLED, 200),
            (OrderState.CANCELLED, 100),
            (OrderState.CANCELLED, 0),
            (OrderState.REJECTED, 0),
        }
        # Sequence numbers never went back.
        numbers = [int(m[34]) for m in self.broker.received() if m.get(43) != "Y"]
        assert numbers == sorted(set(numbers))
        assert all(logon.get(141) != "Y" for logon in self.broker.received("A")[1:])


@on_loopback_only
def test_a_cut_a_killed_venue_and_a_broker_restart_each_with_orders_in_flight(tmp_path):
    with contextlib.ExitStack() as stack:
        setup = Setup(stack, tmp_path)

        def restart_broker():
            setup.broker.crash()
            setup.broker.start()

        def kill_venue():
            os.kill(setup.client.status().actor("broker").pid, signal.SIGKILL)

        for fault in (setup.primary.cut, kill_venue, restart_broker):
            setup.put_orders_in_flight()
            logons, resent = len(setup.broker.sent("A")), len(setup.broker.received("2"))
            fault()
            wait_for(lambda logons=logons: len(setup.broker.sent("A")) > logons)
            wait_for(lambda resent=resent: len(setup.broker.received("2")) > resent)
        setup.trade()
        assert setup.client.status().actor("broker").restarts == 1
        setup.stop_and_compare()
        assert any(32 in report and report.get(43) == "Y" for report in setup.broker.sent("8"))


@on_loopback_only
def test_a_stale_order_is_gap_filled_at_the_backup_address_and_its_fate_confirmed(tmp_path):
    with contextlib.ExitStack() as stack:
        setup = Setup(stack, tmp_path)
        stale = setup.put_orders_in_flight()
        [number] = [
            int(message[34])
            for message in parse(setup.primary.held(TO_SERVER).decode("latin-1"))
            if message[35] == "D" and message[11] == stale
        ]
        stale_at_ns = time.time_ns() + 1_100_000_000  # past max_order_age_seconds
        setup.backup.refusing = True
        setup.primary.close()
        wait_for(lambda: time.time_ns() > stale_at_ns)
        setup.backup.refusing = False
        setup.stop_and_compare()

    broker, order = setup.broker, setup.history().orders[stale]
    assert int(broker.received("A")[-1][34]) > number
    assert any(m[123] == "Y" and int(m[34]) <= number < int(m[36]) for m in broker.received("4"))
    assert stale not in setup.order_ids()
    assert stale in [request[11] for request in broker.received("H")]
    assert (order.state, order.reason) == (OrderState.EXPIRED, "the venue has no such order")


@on_loopback_only
def test_a_wrong_password_stops_with_the_brokers_reason_after_one_attempt(tmp_path):
    with contextlib.ExitStack() as stack:
        setup = Setup(stack, tmp_path, password="not-the-word")
        status = setup.client.wait_until(lambda now: WRONG_PASSWORD in now.actor("broker").detail)
        # Nor does a restart after a crash try again.
        os.kill(status.actor("broker").pid, signal.SIGKILL)
        setup.client.wait_until(
            lambda now: now.actor("broker").restarts and now.actor("broker").state == "recovering"
        )
        quiet_until = time.monotonic() + 1  # five of the longest pauses between attempts
        assert not setup.client.wait_until(lambda _: time.monotonic() > quiet_until).ready
    assert len(setup.broker.received("A")) == 1
    assert (setup.primary.connections, setup.backup.connections) == (1, 0)
    files = [path for path in (tmp_path / "state").rglob("*") if path.is_file()]
    assert files and not any(b"not-the-word" in path.read_bytes() for path in files)


def test_a_quickfix_initiator_trades_on_the_simulator(tmp_path):
    (tmp_path / "instruments.csv").write_text("symbol,kind,tick,lot\n000001.SZ,stock,0.01,100\n")
    config = tmp_path / "bulkhead.toml"
    config.write_text(
        f"[feeds.szse]\nkind = 'szse'\n[sim.guests.broker]\nkind = 'fix'\n{distant_reset()}\n"
    )
    with launch(config) as client:
        port = int(client.status().actor("sim").listeners["broker"].rpartition(":")[2])
        with Initiator(tmp_path / "quickfix", port) as trader:
            wait_for(trader.is_logged_on)

            def ask(msg_type, order_id, fields, expected):
                def answers():
                    mine = [m for m in trader.accepted() if m[11] == order_id]
                    return [m for m in mine if expected.items() <= m.items()]

                trader.send(msg_type, {11: order_id, 55: "000001", 207: "SZ", 54: 1, **fields})
                wait_for(answers)
                return answers()[-1]

            now = {60: f"{datetime.now(timezone(timedelta())):%Y%m%d-%H:%M:%S}"}
            order = {21: 1, 38: 100, **now}
            fill = ask("D", "market", {**order, 40: 1}, {39: "2", 14: "100", 151: "0"})
            low = (Decimal(fill[31]) * Decimal("0.96")).quantize(Decimal("0.01"))
            ask("D", "low", {**order, 40: 2, 44: str(low)}, {39: "0", 151: "100"})
            ask("H", "low", {}, {20: "3", 39: "0"})
            ask("F", "cancel", {41: "low", 38: 100, **now}, {35: "8", 39: "4", 41: "low"})
            ask("F", "late", {41: "market", 38: 100, **now}, {35: "9", 102: "0"})
            ask("H", "never", {}, {39: "8", 103: "5"})
            ask("D", "odd", {**order, 40: 2, 44: "10.001"}, {39: "8"})
            trader.send("1", {112: "still-there"})
            wait_for(lambda: any(m.get(112) == "still-there" for m in trader.received("0")))
            assert trader.complaints() == []
            assert len(trader.accepted()) == len(trader.received("8", "9"))
