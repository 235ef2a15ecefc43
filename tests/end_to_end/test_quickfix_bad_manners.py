"""The running system against a QuickFIX broker that goes back on its word, and disks that do."""

import shutil
import subprocess

import pytest

from tests.support.etcd import running_etcd
from tests.support.namespace import on_loopback_only
from tests.support.running import bulkhead, logged, wait_for
from tests.support.venues.quickfix import require_quickfix
from tests.support.venues.quickfix_desk import Desk
from tests.support.venues.told import SYMBOL


@pytest.fixture(autouse=True)
def _quickfix():
    require_quickfix()


def write_off(desk, order_id, *how):
    desk.halts_with("fate_unknown")
    desk.expect(order_id, state="unknown")
    desk.run("adjust", "order", "broker", order_id, *how, "--reason", "by phone", "--confirm")
    desk.resume()


@on_loopback_only
def test_the_broker_changes_what_it_said(tmp_path):
    with Desk(tmp_path) as desk:
        desk.start()
        do = desk.do
        do("fill", desk.place(1000), 1000)

        # A sale is busted and so lives again, and another is corrected.
        busted, corrected = desk.place(-500), desk.place(-500)
        bust, correction = do("fill", busted, 500), do("fill", corrected, 500)
        desk.agrees(0)
        do("amend", bust, 0)
        do("amend", correction, 100, style="150")
        desk.agrees(900)
        assert desk.position("one") == 900
        desk.expect(busted, state="working", filled=0)

        # A bust that says nothing of the order.
        bare = desk.place(200)
        trade = do("fill", bare, 200)
        desk.expect(bare, state="filled")
        do("amend", trade, 0, style="150", omit=[14, 39, 151])
        desk.expect(bare, state="working", filled=0)

        # Restated down, and up.
        cut, grown = desk.place(1000), desk.place(100)
        do("restate", cut, 600)
        do("fill", cut, 600)
        do("restate", grown, 300)
        do("fill", grown, 100)
        desk.agrees(1600)
        desk.expect(cut, state="filled", quantity=600)
        desk.expect(grown, state="working", quantity=300)

        # An outside order and one of ours are replaced, and cancelled under their new ids.
        do("place", "X", 1000)
        do("replace", "X", "Y")
        do("fill", "Y", 500)
        do("replace", grown, "Z")
        with desk.cut_off():
            do("fill", "Z", 100)
        desk.agrees(2200)
        assert desk.position("one") == 1700
        assert len(desk.overview()["orders"]) == len(do("resting")) == 5
        desk.cancel_all()

        # Yesterday's fill comes again.
        [old] = [each for each in desk.broker.executions() if each[11] == cut and 32 in each]
        with desk.cut_off():
            do("manners", day=20260106)
        body = {tag: old[tag] for tag in (37, 11, 17, 20, 150, 39, 55, 54, 38, 32, 31, 14, 151, 6)}
        desk.broker.send("8", body)
        small = desk.place(100)
        desk.agrees(2200)

        # A fill is larger than its order.
        trade = do("fill", small, 300)
        desk.halts_with("fills_differ")
        desk.resume()
        desk.agrees(2500)

        # A bust names no fill.
        do("amend", trade, 0, omit=[19])
        desk.halts_with("fills_differ")
        void = ("--order", small, "--void", trade, "--reason", "busted", "--confirm")
        desk.run("adjust", "fill", "broker", *void)
        desk.resume()
        desk.agrees(2200)
        assert desk.broker.complaints() == []


@on_loopback_only
def test_an_orders_fate_is_unknown(tmp_path):
    with Desk(tmp_path) as desk:
        desk.start()
        do = desk.do

        # The broker refuses status requests, or ignores them. Its replay is whole.
        for manner in ("refuse", "ignore"):
            resting = desk.place(200)
            with desk.cut_off():
                do("manners", status=manner)
            desk.agrees(0)
            desk.expect(resting, state="working")
            desk.cancel_all()

        # A reject names its order by ClOrdID alone.
        do("manners", status=None, orders="refuse")
        desk.expect(desk.send(100), state="rejected")

        # The broker times out on an order that it has taken. It is denied once, and goes live.
        do("manners", orders="time_out")
        slow = desk.send(100)
        wait_for(lambda: any(each[11] == slow for each in desk.broker.sent("8")))
        do("open_gateway")
        desk.expect(slow, state="working")
        desk.agrees(0)

        # An order waits in the gateway through a cut, and until it has been given up.
        do("manners", orders="queue")
        late = desk.send(100)
        with desk.cut_off():
            pass
        desk.expect(late, state="expired")
        assert len([each for each in desk.broker.received("H") if each[11] == late]) >= 2
        do("open_gateway")
        desk.halts_with("late_order")
        desk.resume()
        desk.cancel_all()

        # A cancel meets "unknown order", and so does the status request, with OrdRejReason 0.
        do("manners", orders=None, status="vague")
        lost, logons = desk.place(100), len(desk.broker.sent("A"))
        do("purge", lost)
        desk.run("cancel-all")
        write_off(desk, lost, "--state", "cancelled")
        desk.agrees(0)
        assert len(desk.broker.sent("A")) == logons

        # An order fills while we are away. By morning the broker has reset, and purged it.
        overnight = desk.place(1000)
        with desk.cut_off():
            do("fill", overnight, 1000)
            do("purge", overnight)
            do("manners", status=None, day=20260106)
            do("reset_numbers")
        write_off(desk, overnight, "--state", "filled", "--filled", "1000", "--price", "10")
        desk.agrees(1000)


@on_loopback_only
def test_we_lose_our_own_memory(tmp_path):
    with Desk(tmp_path) as desk:
        desk.start()
        do = desk.do

        def trade_and_lose(actor="*"):
            desk.place(100)
            sizes = desk.journal_sizes(actor)
            held, resting = desk.place(500), desk.place(500)
            do("fill", held, 500)
            desk.expect(held, state="filled")
            desk.lose_power(sizes)
            return resting

        # Every journal loses its tail, and then risk's alone.
        for actor, position in (("*", 500), ("risk", 1000)):
            resting = trade_and_lose(actor)
            desk.start()
            desk.agrees(position)
            assert (desk.position("one"), desk.order(resting)["strategy"]) == (position, "one")

        # The broker resets at another hour, and has a fill among its new numbers.
        resting = desk.place(200)
        with desk.cut_off(logs_on=False):
            do("reset_numbers")
            do("fill", resting, 200)
        way_out = "bulkhead adjust sequence broker --next-in 1"
        desk.client.wait_until(lambda status: way_out in status.actor("broker").detail)
        logons = len(desk.broker.received("A"))
        adjust = ("adjust", "sequence", "broker", "--next-in", "1", "--reason", "their reset")
        unconfirmed = bulkhead(tmp_path, *adjust, stdin=subprocess.DEVNULL)
        assert unconfirmed.returncode == 2 and "--confirm" in unconfirmed.stderr
        assert len(desk.broker.received("A")) == logons
        assert desk.run(*adjust, "--confirm")["done"]
        desk.agrees(1200)
        assert [each["reason"] for each in logged(tmp_path, "broker", "adjusted")] == [adjust[-1]]
        assert not logged(tmp_path, "risk", "fill_inferred")
        assert (desk.client.stop(), do("resting")) == ([], [])

        # The state folder is wiped.
        shutil.rmtree(desk.state)
        desk.start()
        desk.halts_with("records_lost")
        desk.resume()

        # With reset_on_logon, nothing is replayed.
        trade_and_lose()
        desk.start("reset_on_logon = true")
        desk.halts_with("records_lost")


@on_loopback_only
def test_the_operator_puts_it_right(tmp_path):
    with Desk(tmp_path) as desk:
        desk.start("opening.cash = 1_000_000")
        do = desk.do

        def adjust(*how):
            desk.run("adjust", "position", "broker", SYMBOL, *how, "--reason", "seen", "--confirm")

        # The strategy's shares are sold at the broker's terminal.
        do("fill", desk.place(200), 200)
        do("place", "X", -200)
        do("fill", "X", 200)
        wait_for(lambda: logged(tmp_path, "risk", "position_uncovered"))
        adjust("--strategy", "one", "--long", "0")
        assert (desk.position(), desk.position("one")) == (0, 0)

        # One bit flips in risk's journal, and an order fills while we are down.
        resting = desk.place(500)
        desk.kill()
        do("fill", resting, 300)
        journal = max(desk.journal_sizes("risk"))
        content = bytearray(journal.read_bytes())
        content[len(content) // 2] ^= 8
        journal.write_bytes(content)
        assert "`bulkhead recover`" in bulkhead(tmp_path, "positions").stderr
        assert desk.run("recover", "--confirm")["repaired"]
        desk.start("opening.cash = 1_000_000\n[risk.accounts.broker]\nsellable = true")
        desk.halts_with("records_lost")
        desk.resume()
        desk.agrees(300)
        desk.cancel_all()

        # Bonus shares arrive, of which plain FIX says nothing. Only they are free of T+1.
        adjust("--long", "400", "--long-today", "300")
        adjust("--move", "100", "--from", "-", "--to", "one")
        do("fill", desk.place(-100), 100)
        wait_for(lambda: (desk.position(), desk.position("one")) == (300, 300))


@on_loopback_only
def test_a_dead_leaders_order_arrives_after_the_takeover(tmp_path):
    """QuickFIX allows one login, so its gateway holds the order back as a second one would."""
    with running_etcd(tmp_path) as etcd, Desk(tmp_path) as desk:
        desk.use_two_sites(etcd.urls)
        desk.start(site="a")
        desk.place(100)
        leader = desk.client
        desk.start(site="b")
        desk.client.stop()  # so that its copy lacks the next order

        desk.client = leader
        desk.do("manners", orders="queue")
        late = desk.send(500)
        desk.kill()
        desk.start(site="b")
        desk.client.wait_until(lambda status: status.role == "leader" and status.ready)
        desk.agrees(0)
        assert desk.order(late) == {}

        desk.do("open_gateway")
        desk.halts_with("late_order")
        desk.expect(late, state="working", quantity=500)
