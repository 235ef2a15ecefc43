"""The console's process. The supervisor starts it, and it ends when its standard input does."""

import os
import socket
import sys
import threading
import traceback

import msgspec

from runtime.console.server import ConsoleServer
from runtime.console.watch import Watch
from runtime.console.webhook import Webhook
from runtime.core.config import ConsoleSettings
from runtime.core.process.launch import LAUNCH_SIZE
from runtime.supervisor.client import Client
from runtime.supervisor.console import ConsoleLaunch


def main() -> None:
    threading.excepthook = _end_process
    if not (header := sys.stdin.buffer.read(LAUNCH_SIZE.size)):
        return
    body = sys.stdin.buffer.read(*LAUNCH_SIZE.unpack(header))
    launch = msgspec.msgpack.decode(body, type=ConsoleLaunch)
    if sys.platform == "win32":
        listener = socket.fromshare(launch.listener)
    else:
        listener = socket.socket(fileno=int(launch.listener))
    client = Client(launch.config)
    webhook = Webhook(launch.config.console or ConsoleSettings(), launch.config.folder)
    watch = Watch(client, webhook.offer)
    server = ConsoleServer(listener, launch.token, client, watch)
    for work in (watch.follow_status, watch.follow_overview, server.serve_forever):
        threading.Thread(target=work, daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)


def _end_process(failure: threading.ExceptHookArgs) -> None:
    """A console without one of its threads is of no use, and the supervisor starts a new one."""
    traceback.print_exception(failure.exc_value)
    os._exit(1)


main()
