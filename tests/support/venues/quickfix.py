"""Starts the QuickFIX peers, and reads QuickFIX's own records of what they did."""

import importlib.util
import json
import platform
import re
import socket
import subprocess
import sys
import sysconfig
from datetime import UTC, datetime, timedelta
from pathlib import Path

WRONG_PASSWORD = "password not recognised"
_ROOT = Path(__file__).resolve().parents[3]
_MESSAGE = re.compile(r"8=FIX\.4\.2\x01.*?\x0110=\d{3}\x01", re.DOTALL)


def require_quickfix():
    import pytest

    from tests.support.data import missing

    if importlib.util.find_spec("_quickfix") is None:
        if (platform.machine(), sys.version_info[:2]) == ("x86_64", (3, 13)):
            pytest.skip("quickfix-py has no build for Python 3.13 on x86-64")
        missing("quickfix-py is not installed")


def parse(text):
    """Each whole message in the text, as a dict by tag."""
    return [
        {int(tag): value for tag, value in re.findall(r"(\d+)=([^\x01]*)\x01", message)}
        for message in _MESSAGE.findall(text)
    ]


def _read(folder, pattern):
    return "".join(path.read_text("latin-1") for path in folder.glob(pattern))


def stored(folder):
    """All that a peer has sent, each message once, from its FileStore."""
    return parse(_read(folder, "*.body"))


class _Process:
    def __init__(self, folder, name, peer, settings, options):
        self.folder, self._name, self._peer, self._options = folder, name, peer, options
        folder.mkdir()
        now = datetime.now(UTC)
        settings = {
            "BeginString": "FIX.4.2",
            "SenderCompID": name,
            "TargetCompID": peer,
            "StartTime": f"{now - timedelta(hours=1):%H:%M:%S}",
            "EndTime": f"{now + timedelta(hours=12):%H:%M:%S}",
            "FileStorePath": folder,
            "FileLogPath": folder,
            "UseDataDictionary": "Y",
            "DataDictionary": Path(sysconfig.get_path("data"), "share", "quickfix", "FIX42.xml"),
            "SocketNodelay": "Y",
            **settings,
        }
        lines = "".join(f"{key}={value}\n" for key, value in settings.items())
        (folder / "settings").write_text(f"[DEFAULT]\n{lines}[SESSION]\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()

    def start(self):
        arguments = [
            "tests.support.venues.quickfix_peers",
            str(self.folder),
            json.dumps(self._options),
        ]
        self._process = subprocess.Popen(
            [sys.executable, "-m", *arguments],
            cwd=_ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        if self._process.stdout.readline() != "started\n":
            self.crash()
            raise RuntimeError("QuickFIX did not start")

    def crash(self):
        """Ends the process with no Logout. `start` then carries on from its files."""
        with self._process as process:
            try:
                process.stdin.close()
                process.wait(5)
            finally:
                process.kill()

    def send(self, msg_type, fields):
        self.do("send", msg_type, fields)

    def do(self, method, *arguments, **named):
        """Calls a method of the peer, and returns its result."""
        print(json.dumps([method, arguments, named]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def received(self, *msg_types):
        return self._logged(self._peer, msg_types)

    def sent(self, *msg_types):
        """Resent messages too."""
        return self._logged(self._name, msg_types)

    def _logged(self, sender, msg_types):
        messages = parse(_read(self.folder, "FIX*.messages.current.log"))
        return [m for m in messages if m[49] == sender and (not msg_types or m[35] in msg_types)]

    def events(self):
        return _read(self.folder, "FIX*.event.current.log")

    def complaints(self):
        """Rejects by either side, and messages that QuickFIX dropped without one."""
        events = self.events().splitlines()
        dropped = [line for line in events if re.search("Invalid|Rejected|too low|Expected", line)]
        return self.sent("3", "j") + self.received("3", "j") + dropped


class Broker(_Process):
    """BROKER, for the client FUND1. Use it inside tests.support.namespace.

    Orders meet the fates in turn: "rest", "part" (half fills), "fill" (in two halves) or "reject".
    """

    def __init__(self, folder, password="", fates=("fill", "part", "rest", "reject")):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        settings = {
            "ConnectionType": "acceptor",
            "SocketAcceptPort": self.port,
            "SocketReuseAddress": "Y",
        }
        options = {"password": password, "fates": fates}
        super().__init__(folder, "BROKER", "FUND1", settings, options)

    def executions(self):
        return [sent for sent in stored(self.folder) if sent[35] == "8" and sent[20] == "0"]


class Initiator(_Process):
    """A client with the CompIDs that the simulator expects by default."""

    def __init__(self, folder, port):
        settings = {
            "ConnectionType": "initiator",
            "SocketConnectHost": "127.0.0.1",
            "SocketConnectPort": port,
            "HeartBtInt": 1,
            "ReconnectInterval": 1,
            "ResetOnLogon": "Y",
        }
        super().__init__(folder, "BULKHEAD", "SIM", settings, {})

    def is_logged_on(self):
        return (self.folder / "logged-on").exists()

    def accepted(self):
        """What passed validation and reached the application."""
        return parse(_read(self.folder, "accepted"))
