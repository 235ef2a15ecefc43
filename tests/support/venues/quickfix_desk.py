"""A whole system on the QuickFIX broker, which a test drives as trader and as operator."""

import contextlib
import json
import os
import signal
from datetime import datetime, timedelta, timezone
from pathlib import Path

from actors.verification.two_sites.sites import write_two_sites
from runtime.supervisor.client import launch
from tests.support.proxy import Proxy
from tests.support.running import bulkhead, is_gone, wait_for
from tests.support.venues.quickfix import Broker
from tests.support.venues.told import SYMBOL


def distant_reset():
    """A `reset_time` that no test runs into."""
    later = datetime.now(timezone(timedelta(hours=8))) + timedelta(hours=12)
    return f"reset_time = '{later:%H:%M:%S}'"


class Desk(contextlib.ExitStack):
    """Every order rests until the test has the broker fill it."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.state = folder, folder / "state"
        self.broker = self.enter_context(Broker(folder / "quickfix", fates=["rest"]))
        self.proxy = self.enter_context(Proxy(self.broker.port))
        self.do = self.broker.do
        self._sites = ""
        (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot\n{SYMBOL},stock,0.01,100\n")

    def use_two_sites(self, etcd_urls):
        config = write_two_sites(self.folder, etcd_urls, tables="").config
        self._sites = config.read_text().partition("[feeds.")[0]

    def start(self, settings="", site=None):
        config = self.folder / "bulkhead.toml"
        config.write_text(f"""{self._sites}
            [supervisor]
            max_reconnect_delay_seconds = 0.2
            start_timeout_seconds = 90
            [feeds.szse]
            kind = 'szse'
            [venues.broker]
            kind = 'fix'
            endpoints.primary = ['{self.proxy.address}']
            sender_comp_id = 'FUND1'
            target_comp_id = 'BROKER'
            denial_pause_seconds = 1
            reply_timeout_seconds = 2
            {distant_reset()}
            {settings}
            [risk]
            max_position = 10_000
            [strategies.one]
            class = '{Path(__file__).with_name("told.py")}:Told'
            venue = 'broker'
            symbols = ['{SYMBOL}']
            cancel_on_crash = false
            params.file = '{self.folder / "order"}'
        """)
        self.client = self.enter_context(launch(config, site=site))

    def send(self, quantity):
        """Returns the order's id, once the broker has got it."""
        before = len(self.broker.received("D"))
        (self.folder / "draft").write_text(str(quantity))
        (self.folder / "draft").rename(self.folder / "order")
        wait_for(lambda: len(self.broker.received("D")) > before)
        return self.broker.received("D")[-1][11]

    def place(self, quantity):
        order_id = self.send(quantity)
        self.expect(order_id, state="working")
        return order_id

    def overview(self):
        return self.client.request("risk", "overview")

    def order(self, order_id):
        overview = self.overview()
        rows = overview["orders"] + overview["ended_orders"]
        return next((row for row in rows if row["id"] == order_id), {})

    def expect(self, order_id, **fields):
        wait_for(lambda: fields.items() <= self.order(order_id).items())

    def position(self, strategy=""):
        rows = self.overview()["positions"]
        return sum(row["quantity"] for row in rows if row["strategy"] == strategy)

    def halts(self):
        return {row["cause"] for row in self.overview()["halt_causes"]}

    def agrees(self, position):
        """The broker and the ledger hold that much, and trading goes on."""
        assert self.do("position") == position
        wait_for(lambda: self.position() == position)
        self.client.wait_until(lambda status: status.ready)
        assert self.halts() == set()

    def halts_with(self, cause):
        wait_for(lambda: cause in self.halts())

    def run(self, *arguments):
        result = bulkhead(self.folder, *arguments, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def resume(self):
        self.client.request("risk", "resume")

    def cancel_all(self):
        self.run("cancel-all")
        wait_for(lambda: self.do("resting") == [] and self.overview()["orders"] == [])

    @contextlib.contextmanager
    def cut_off(self, *, logs_on=True):
        def logouts():
            return self.broker.events().count("Disconnecting")

        before, logons = logouts(), len(self.broker.sent("A"))
        self.proxy.refusing = True
        self.proxy.cut()
        wait_for(lambda: logouts() > before)
        self.client.wait_until(lambda status: status.actor("risk").state != "ready")
        yield
        self.proxy.refusing = False
        wait_for(lambda: len(self.broker.sent("A")) > logons)
        if logs_on:
            self.client.wait_until(lambda status: status.ready)

    def journal_sizes(self, actor="*"):
        files = list(self.state.glob(f"journal/{actor}/*.journal"))
        assert files
        return {file: file.stat().st_size for file in files}

    def kill(self):
        status = self.client.status()
        pids = [status.pid, *(actor.pid for actor in status.actors if actor.pid)]
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for pid in pids:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)
        wait_for(lambda: all(map(is_gone, pids)))

    def lose_power(self, sizes):
        """Kills every process, and cuts those journals back."""
        self.kill()
        assert any(file.stat().st_size > size for file, size in sizes.items())
        for file, size in sizes.items():
            os.truncate(file, size)
