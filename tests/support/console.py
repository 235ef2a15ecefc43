"""A system for the console's tests, whose venue rejects one order with markup."""

import contextlib
import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import psutil

from actors.strategy import Strategy
from actors.venues.fix.venue import FixVenue
from runtime.model.messages import Report
from runtime.model.orders import OrderState

SYMBOL = "000001.SZ"
MARKUP = '<img src=x onerror="document.title=1"><b id=injected>资金不足</b>'
_REJECTED_QUANTITY = 300


class RudeVenue(FixVenue):
    def send_order(self, order):
        if order.terms.quantity == _REJECTED_QUANTITY:
            self.desk.report(Report(order.id, OrderState.REJECTED, reason=MARKUP))
        else:
            super().send_order(order)


class OnCue(Strategy):
    """Places the order that a file's name asks for."""

    folder: str

    def on_start(self):
        self.every(0.05)

    def on_timer(self, name):
        book = self.book(SYMBOL)
        if not (self.ready and book and book.bid and book.ask and not book.stale):
            return
        orders = {
            "rest": (100, book.bid - 0.15),
            "take": (200, book.ask + 0.03),
            "reject": (_REJECTED_QUANTITY, book.bid),
        }
        for path in Path(self.folder).glob("*.cue"):
            path.unlink()
            self.buy(SYMBOL, *orders[path.stem])


def console_config(folder):
    (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot\n{SYMBOL},stock,0.01,100\n")
    path = folder / "bulkhead.toml"
    path.write_text(
        "[console]\n[supervisor]\nheartbeat_timeout_seconds = 30\n"
        "[feeds.szse]\nkind = 'szse'\n[sim.guests.front]\nkind = 'fix'\n"
        f"[venues.broker]\nkind = '{__file__}:RudeVenue'\n"
        "endpoints = { primary = ['sim/front'] }\n[risk]\nmax_position = 1000\n"
        f"[strategies.cued]\nclass = '{__file__}:OnCue'\nvenue = 'broker'\n"
        f"symbols = ['{SYMBOL}']\nparams = {{ folder = '{folder}' }}\n"
    )
    return path


def console_process(client):
    """None while there is none."""
    for child in psutil.Process(client.status().pid).children():
        with contextlib.suppress(psutil.Error):
            if "runtime.console" in child.cmdline():
                return child
    return None


@contextlib.contextmanager
def webhook_receiver():
    """Answers with each of `codes` in turn, where 0 is to hang up, and then with 200.

    A post that arrives while `answering` is clear waits for it.
    """
    receiver = SimpleNamespace(codes=[], posts=queue.Queue(), answering=threading.Event())

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            must_wait = not receiver.answering.is_set()
            receiver.posts.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            if must_wait:
                receiver.answering.wait()
            if code := receiver.codes.pop(0) if receiver.codes else 200:
                with contextlib.suppress(OSError):  # the console was killed meanwhile
                    self.send_response(code)
                    self.send_header("Location", "/elsewhere")
                    self.end_headers()

    def take():
        body = receiver.posts.get(timeout=20)
        return body["missed"], [alert["number"] for alert in body["alerts"]]

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        receiver.url, receiver.take = f"http://127.0.0.1:{server.server_port}/?key=hush", take
        receiver.answering.set()
        try:
            yield receiver
        finally:
            receiver.answering.set()
            server.shutdown()
