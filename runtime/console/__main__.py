"""The console's process. The supervisor starts it, and it ends when its standard input does."""

import contextlib
import os
import socket
import sys
import threading
import traceback
from functools import partial

import msgspec

from runtime.console.server import ConsoleServer
from runtime.console.watch import Watch
from runtime.console.webhook import Webhook, webhook_url
from runtime.core.process.launch import LAUNCH_SIZE
from runtime.supervisor.client import Client
from runtime.supervisor.console import HEARTBEAT, HEARTBEAT_SECONDS, ConsoleLaunch


def main() -> None:
    threading.excepthook = _end_process
    if not (header := sys.stdin.buffer.read(LAUNCH_SIZE.size)):
        return
    body = sys.stdin.buffer.read(*LAUNCH_SIZE.unpack(header))
    launch = msgspec.msgpack.decode(body, type=ConsoleLaunch)
    listener = socket.socket(fileno=launch.listener)
    config = launch.config
    client = Client(config)
    webhook = Webhook(webhook_url(config), launch.posted, _send_heartbeat)
    watch = Watch(client, webhook.offer)
    server = ConsoleServer(listener, launch.token, client, watch)
    # From the loop that takes connections, so that a heartbeat means that the page is served.
    server.on_round = lambda: _send_heartbeat(webhook.posted)
    server.on_round()  # a console that has served a page must not count as still starting
    serve = partial(server.serve_forever, HEARTBEAT_SECONDS)
    for work in (watch.follow_status, watch.follow_overview, serve):
        threading.Thread(target=work, daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)


def _send_heartbeat(posted: int) -> None:
    with contextlib.suppress(OSError):  # the supervisor has gone, and standard input ends too
        os.write(1, HEARTBEAT.pack(posted))


def _end_process(failure: threading.ExceptHookArgs) -> None:
    """A console without one of its threads is of no use, and the supervisor starts a new one."""
    traceback.print_exception(failure.exc_value)
    os._exit(1)


main()
