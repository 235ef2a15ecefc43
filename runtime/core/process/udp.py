"""Non-blocking input of IPv4 datagrams, multicast or unicast."""

import contextlib
import os
import socket
from functools import partial
from ipaddress import IPv4Address
from typing import Final

from runtime.core.links import OnDatagrams
from runtime.core.process.loop import READ, Loop
from runtime.model.errors import InputError

MAX_DATAGRAMS: Final = 256  # from one socket in one turn, so that none starves the others
_MAX_DATAGRAM_BYTES: Final = 65_535
_BUFFER_BYTES: Final = 32 << 20  # what a burst may queue, if the system allows as much


class Udp:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._sockets: list[socket.socket] = []

    def listen(self, address: str, interface: str, handler: OnDatagrams) -> str:
        host, _, port = address.rpartition(":")
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            _bind(receiver, IPv4Address(host), int(port), interface)
        except (OSError, ValueError, OverflowError) as error:
            receiver.close()
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot receive datagrams on {address}: {cause}") from None
        receiver.setblocking(False)
        self._sockets.append(receiver)
        self._loop.watch(receiver.fileno(), READ, partial(_read, receiver, handler))
        return f"{host}:{receiver.getsockname()[1]}"

    def close_all(self) -> None:
        for receiver in self._sockets:
            receiver.close()


def _bind(receiver: socket.socket, host: IPv4Address, port: int, interface: str) -> None:
    with contextlib.suppress(OSError):  # some systems refuse instead of granting less
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    if not host.is_multicast:
        receiver.bind((str(host), port))
        return
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # several feeds, one group
    # Binding to the group keeps out other groups on the same port. Windows cannot do that.
    receiver.bind((str(host) if os.name == "posix" else interface, port))
    membership = host.packed + IPv4Address(interface).packed
    receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)


def _read(receiver: socket.socket, handler: OnDatagrams) -> None:
    datagrams: list[bytes] = []
    with contextlib.suppress(OSError):  # nothing more is waiting
        while len(datagrams) < MAX_DATAGRAMS:
            datagrams.append(receiver.recv(_MAX_DATAGRAM_BYTES))
    if datagrams:
        handler(datagrams)
