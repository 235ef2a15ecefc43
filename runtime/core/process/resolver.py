"""Turns "host:port" into socket addresses without ever stalling the loop."""

import socket
import threading
from collections.abc import Callable
from typing import Any

from runtime.core.process.loop import Loop

Target = tuple[socket.AddressFamily, Any]
# Gets the addresses to try in order, or none and the reason.
Resolved = Callable[[list[Target], str], None]


def look_up(address: str, flags: int = 0) -> list[Target]:
    """Raises OSError. Blocks on a name, unless the flags have AI_NUMERICHOST."""
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 1 << 16):
        raise OSError(0, "an address must be host:port, with a port up to 65535")
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM, flags=flags)
    except ValueError:
        raise OSError(0, "not a valid host name") from None
    return [(family, target) for family, _, _, _, target in found]


class Resolver:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        # One thread for each address, however often it is dialled while the name server hangs.
        self._waiting: dict[str, list[Resolved]] = {}

    def resolve(self, address: str, resolved: Resolved) -> None:
        """Calls back in a later turn."""
        try:
            targets = look_up(address, socket.AI_NUMERICHOST)
        except OSError:
            if address not in self._waiting:
                self._waiting[address] = []
                threading.Thread(target=self._ask, args=(address,), daemon=True).start()
            self._waiting[address].append(resolved)
        else:
            self._loop.post(lambda: resolved(targets, ""))

    def cancel(self, address: str, resolved: Resolved) -> None:
        if resolved in self._waiting.get(address, ()):
            self._waiting[address].remove(resolved)

    def _ask(self, address: str) -> None:
        try:
            targets, reason = look_up(address), ""
        except OSError as error:
            targets, reason = [], error.strerror or str(error)

        def answer() -> None:
            for resolved in self._waiting.pop(address):
                resolved(targets, reason)

        self._loop.post(answer)
