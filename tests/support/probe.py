"""A feed that misbehaves on request, for tests of the supervisor."""

import ctypes
import resource
import signal
import subprocess
import sys
import time

from runtime.core.actor import Actor
from runtime.model.base import Tagged


class Noted(Tagged, frozen=True):
    text: str


class Probe(Actor):
    facts = (Noted,)

    def __init__(self, config, io):
        super().__init__(config, io)
        self.table = config.feeds[io.name]
        self.notes = []

    def recover(self, fact):
        self.notes.append(fact.text)

    def snapshot(self):
        return [Noted(text) for text in self.notes]

    def start(self):
        if (self.config.folder / "broken").exists():
            raise RuntimeError("broken at the start")
        if address := self.table.get("listen"):
            self.io.listen("port", address, lambda link: None)
        if self.table.get("full_disk"):
            self._note_on_a_full_disk()
        self.io.set_ready(True)

    def stop(self):
        if not self.table.get("stubborn"):
            self.io.finish()

    def on_request(self, request):
        if request.action in ("note", "fill_disk", "fail", "spin", "grow", "fork", "alert"):
            self.io.reply(request, getattr(self, request.action)(**request.arguments))
        else:
            super().on_request(request)

    def note(self, text):
        self.notes.append(text)
        self.io.record(Noted(text))
        return self.notes

    def fill_disk(self):
        self.io.set_timer("fill_disk", 0, self._note_on_a_full_disk)

    def _note_on_a_full_disk(self):
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        self.note("lost")

    def fail(self):
        self.io.set_timer("fail", 0, lambda: 1 / 0)

    def spin(self, native=False):
        def forever():
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            (self.config.folder / "spinning").touch()
            while True:
                if native:
                    ctypes.PyDLL(None).sleep(100)  # keeps the interpreter's lock
                time.sleep(0.01)

        self.io.set_timer("spin", 0, forever)

    def grow(self, megabytes):
        # After the reply, since the supervisor may kill us half way.
        self.io.set_timer("grow", 0, lambda: setattr(self, "ballast", b"x" * (megabytes << 20)))

    def fork(self):
        self.helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
        return self.helper.pid

    def alert(self, text):
        self.io.warn("probe_alert", text)
