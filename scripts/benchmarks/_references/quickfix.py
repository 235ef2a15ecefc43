"""QuickFIX with Python callbacks and a file store, at its fastest: no log and no dictionary.

A broker given FOLDER, a client given FOLDER PORT, and both given nothing.
"""

import importlib
import importlib.util
import os
import runpy
import signal
import socket
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Final

from benchmarks._rigs import pairs
from runtime.model.errors import BulkheadError

NAME: Final = "QuickFIX with Python callbacks and a file store"
_NAMESPACE: Final = str(pairs.SCRIPTS.parent / "tests" / "support" / "namespace.py")


def rate() -> float:
    """QuickFIX's acceptor binds every interface, so both ends run where there is only loopback."""
    if importlib.util.find_spec("quickfix") is None:
        raise BulkheadError("the reference needs quickfix-py: install the `bench` extra")
    line = runpy.run_path(_NAMESPACE)["isolated"](*pairs.command("_references.quickfix"))
    return pairs.printed_rate(line, 2 * pairs.TIMEOUT_SECONDS)


def _write_settings(folder: str, port: str, *, is_client: bool) -> str:
    now = datetime.now(UTC)
    settings = {
        "BeginString": "FIX.4.2",
        "ConnectionType": "initiator" if is_client else "acceptor",
        "SenderCompID": pairs.CLIENT if is_client else pairs.BROKER,
        "TargetCompID": pairs.BROKER if is_client else pairs.CLIENT,
        "SocketConnectHost": "127.0.0.1",
        "SocketConnectPort" if is_client else "SocketAcceptPort": port,
        "SocketNodelay": "Y",
        "ReconnectInterval": "1",
        "HeartBtInt": "30",
        "StartTime": f"{now - timedelta(hours=1):%H:%M:%S}",
        "EndTime": f"{now + timedelta(hours=1):%H:%M:%S}",
        "FileStorePath": folder,
        "UseDataDictionary": "N",
    }
    path = Path(folder, "settings")
    lines = "".join(f"{key}={value}\n" for key, value in settings.items())
    path.write_text(f"[DEFAULT]\n{lines}[SESSION]\n")
    return str(path)


def _callbacks(quickfix: Any, *, is_client: bool) -> dict[str, Any]:
    sessions: list[object] = []

    def send(msg_type: str, fields: pairs.Fields) -> str:
        message = quickfix.Message()
        message.getHeader().setField(35, msg_type)
        for tag, value in fields:
            message.setField(tag, value)
        quickfix.Session.sendToTarget(message, sessions[0])
        return fields[0][1]

    pipeline = pairs.Pipeline(lambda number: send("D", pairs.order(number)))

    def on_report(_: object, message: Any, session: object) -> None:
        pipeline.filled(message.getField(11))
        if pipeline.rate:
            print(pipeline.rate, flush=True)
            os._exit(0)

    def on_order(_: object, message: Any, session: object) -> None:
        send("8", pairs.report(message.getField(11)))

    ignored = ("onLogon", "onLogout", "toAdmin", "fromAdmin", "toApp")
    callbacks: dict[str, Any] = dict.fromkeys(ignored, lambda *_: None)
    callbacks["onCreate"] = lambda _, session: sessions.append(session)
    callbacks["fromApp"] = on_report if is_client else on_order
    if is_client:
        callbacks["onLogon"] = lambda *_: pipeline.start()
    return callbacks


def _run_end(folder: str, port: str = "") -> None:
    if not runpy.run_path(_NAMESPACE)["has_only_loopback"]():
        sys.exit("QuickFIX's acceptor binds every interface, so it needs a network namespace")
    quickfix = importlib.import_module("quickfix")
    is_client = bool(port)
    if not is_client:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = str(probe.getsockname()[1])
    application = type("End", (quickfix.Application,), _callbacks(quickfix, is_client=is_client))()
    settings = quickfix.SessionSettings(_write_settings(folder, port, is_client=is_client))
    store = quickfix.FileStoreFactory(settings)
    engine_class = quickfix.SocketInitiator if is_client else quickfix.SocketAcceptor
    engine = engine_class(application, store, settings)
    if not is_client:
        print(port, flush=True)
    signal.alarm(pairs.TIMEOUT_SECONDS)
    engine.block()  # on a thread of QuickFIX's own, each callback would build a thread state


if __name__ == "__main__":
    if sys.argv[1:]:
        _run_end(*sys.argv[1:])
    else:
        print(pairs.session_to_session("_references.quickfix"))
