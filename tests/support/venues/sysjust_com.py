"""Stand-ins for pywin32, and an object with SysJust's methods that the simulator answers.

They hold the bridge to COM's rules: one initialised thread, and events only while it pumps.
"""

import select
import socket
import threading

from actors.venues.sysjust.tables import METHODS
from runtime.core.packets import Unpacker, pack

PROG_ID = "Double.TradeApp"
_apartment = threading.local()


class com_error(Exception):  # noqa: N801, N818
    pass


def CoInitialize():  # noqa: N802
    _apartment.objects = []


def CoUninitialize():  # noqa: N802
    assert not _apartment.objects, "an object outlives its apartment"
    del _apartment.objects


def PumpWaitingMessages():  # noqa: N802
    for each in _apartment.objects:
        each.pump()


def DispatchWithEvents(prog_id, events):  # noqa: N802
    if prog_id != PROG_ID:
        raise com_error(-2147221005, "Invalid class string")
    _apartment.objects.append(app := TradeApp(events()))
    return app


class TradeApp:
    def __init__(self, events):
        self._events, self._socket = events, None
        self._unpacker, self._waiting = Unpacker(), []

    def __getattr__(self, method):
        if method not in METHODS:
            raise AttributeError(method)
        return lambda *arguments: self._call(method, arguments)

    def Fini2(self, user):  # noqa: N802
        self._check_thread()
        if self._socket:
            self._socket.close()

    def close(self):
        self._check_thread()
        _apartment.objects.remove(self)

    def pump(self):
        while self._socket and select.select([self._socket], [], [], 0)[0]:
            self._read()
        while self._waiting:
            self._events.OnDataResponse(*self._waiting.pop(0))

    def _check_thread(self):
        assert self in getattr(_apartment, "objects", ()), "called from outside its apartment"

    def _call(self, method, arguments):
        self._check_thread()
        if method == "Init2":
            port = int(arguments[0].partition("/")[0].removeprefix("127.0.0.1:"))
            self._socket = socket.create_connection(("127.0.0.1", port), 10)
        self._socket.sendall(pack([0, method, arguments, ""]))
        while not (returned := self._read()):
            pass
        return tuple(returned[0]) if method == "Init2" else returned[0]

    def _read(self):
        """Drops the simulator's quotes, which the real object does not have."""
        if not (data := self._socket.recv(1 << 16)):
            raise com_error(-2147417848, "disconnected")
        packets = self._unpacker.feed(data)
        self._waiting += [(event, text) for kind, event, text in packets if kind == "event"]
        return [value for kind, _, value in packets if kind == "return"]
