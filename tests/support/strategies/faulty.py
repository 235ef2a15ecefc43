"""A strategy that goes wrong on demand, and one that keeps trading beside it."""

import ctypes
import os
import sys
import time
from pathlib import Path

from actors.strategy import Strategy

MINE, THEIRS = "000001.SZ", "000002.SZ"


class Steady(Strategy):
    def on_start(self):
        self.every(0.1)

    def on_timer(self, name):
        book = self.book(THEIRS)
        if self.ready and book and book.bid and not book.stale:
            self.cancel_all()
            self.buy(THEIRS, 100, book.bid - 0.05)

    def on_venue(self, venue):
        self.log(f"ready {venue.ready}")

    def on_phase(self, symbol, phase):
        self.log(f"phase {phase}")


class Faulty(Strategy):
    """Rests one order, and commits the fault that the test names in a file."""

    folder: str

    def on_start(self):
        self.hoard = []
        self.every(0.02)

    def on_timer(self, name):
        book = self.book(MINE)
        if self.ready and book and book.bid and not book.stale and not self.open_orders():
            self.buy(MINE, 100, book.bid - 0.15)
        for path in Path(self.folder).glob("*.fault"):
            path.unlink()
            getattr(self, path.stem)(book)

    def sleeps(self, book):
        time.sleep(600)

    def spins(self, book):
        while True:
            pass

    def sends_without_end(self, book):
        while True:
            self.buy(MINE, 100, book.bid)

    def leaks(self, book):
        self.hoard.append(b"x" * (220 << 20))

    def crashes_in_native_code(self, book):
        ctypes.string_at(0)

    def forks(self, book):
        if not (child := os.fork()):
            sys.exit(7)
        self.log(f"the child gave {os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])}")
        self.cancel(*self.open_orders())

    def raises(self, book):
        return book.bid / 0
