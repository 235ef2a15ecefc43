"""Where the machines of one system listen, and the keys that admit them to each other.

A machine's own port is its agent's, or a site's journals'. Its actors take the ports after that.
"""

from collections.abc import Callable, Iterable
from typing import Final

import zmq

from runtime.core import curve
from runtime.core.config import Config, MachineSettings
from runtime.core.process.resolver import look_up
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError

_RECONNECT_MS: Final = 50
_MAX_RECONNECT_MS: Final = 200
_GIVE_UP_MS: Final = 2000  # on a silent peer; TCP's own backoff would outlast a mended link


class Routes:
    def __init__(self, config: Config) -> None:
        """Reads this machine's secret key, and no other."""
        self.config = config
        self._place, machine = config.machine(config.host)
        self._secret_key = curve.read_secret_key(
            machine.secret_key,
            machine.public_key,
            config.folder,
            f"{config.file}: [{self._place}] secret_key",
        )

    def bind_inbox(
        self, socket: zmq.Socket[bytes], name: str, on_refused: Callable[[str], None]
    ) -> None:
        config = self.config
        keys = [config.machine(host)[1].public_key for host in ("", *config.hosts)]
        self._bind(socket, self._inbox_address(name), keys, on_refused)

    def bind_agent(self, socket: zmq.Socket[bytes], on_refused: Callable[[str], None]) -> None:
        """Only a supervisor may call: no other host's key will do."""
        config = self.config
        homes: list[MachineSettings] = [*config.sites.values()] or [config.machine("")[1]]
        address = config.hosts[config.host].address
        self._bind(socket, address, [home.public_key for home in homes], on_refused)

    def connect_to_inbox(self, socket: zmq.Socket[bytes], name: str) -> None:
        self._connect(socket, self.config.host_of(name), self._inbox_address(name))

    def connect_to_agent(self, socket: zmq.Socket[bytes], host: str) -> None:
        self._connect(socket, host, self.config.hosts[host].address)

    def _inbox_address(self, name: str) -> str:
        host = self.config.host_of(name)
        names = [*([] if host else [SUPERVISOR]), *self.config.actors_on(host)]
        address, _, port = self.config.machine(host)[1].address.rpartition(":")
        return f"{address}:{int(port) + 1 + names.index(name)}"

    def _bind(
        self,
        socket: zmq.Socket[bytes],
        address: str,
        keys: Iterable[str],
        on_refused: Callable[[str], None],
    ) -> None:
        def refused(peer: str, key: str) -> None:
            # A standby's feeds keep knocking until their site leads.
            if all(site.public_key != key for site in self.config.sites.values()):
                on_refused(f"refused {peer}, whose public key {key} is not allowed here")

        curve.secure_server(socket, self._secret_key, keys, refused)
        socket.ipv6 = address.startswith("[")
        socket.tcp_keepalive = 1
        try:
            # ZeroMQ binds to no host name.
            found = [target[:2] for _, target in look_up(address)]
            ip, port = min(found, key=lambda target: ":" in target[0])
            socket.bind(f"tcp://[{ip}]:{port}" if ":" in ip else f"tcp://{ip}:{port}")
        except (OSError, zmq.ZMQError) as error:
            place = f"{self.config.file}: [{self._place}]"
            raise InputError(f"{place}: cannot listen on {address}: {error.strerror}") from None

    def _connect(self, socket: zmq.Socket[bytes], host: str, address: str) -> None:
        curve.secure_client(socket, self._secret_key, self.config.machine(host)[1].public_key)
        socket.ipv6 = address.startswith("[")
        socket.reconnect_ivl, socket.reconnect_ivl_max = _RECONNECT_MS, _MAX_RECONNECT_MS
        socket.connect_timeout = socket.tcp_maxrt = _GIVE_UP_MS
        socket.connect(f"tcp://{address}")
