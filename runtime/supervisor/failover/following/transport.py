"""Following over ZeroMQ. The standby asks, stores the answer and asks again, so nothing queues."""

import secrets
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path
from typing import Final

import msgspec
import zmq

from runtime.core import curve
from runtime.core.actor import SECOND_NS
from runtime.core.config import Config
from runtime.core.disk import FolderDisk
from runtime.model.base import Data
from runtime.model.errors import InputError, StorageError
from runtime.supervisor.failover.following.follower import Follower
from runtime.supervisor.failover.following.shipments import Shipment, Want
from runtime.supervisor.failover.following.source import Source

_VERSION: Final = b"bulkhead-following 1"
_POLL_MS: Final = 20  # also the pause of a standby that has everything
_RETRY_SECONDS: Final = 0.5
_ANSWER_NS: Final = 10 * SECOND_NS  # a snapshot may be large
_MAX_REQUEST_BYTES: Final = 1 << 20
_MAX_ANSWER_BYTES: Final = 1 << 30
_MAX_ALERTS: Final = 1_000


class _Request(Data, frozen=True):
    site: str
    id: int
    stored: int  # the id of the last request whose answer is on the standby's disk
    want: Want


class _Worker(ABC):
    def __init__(self, config: Config) -> None:
        own = config.sites[config.site]
        place = f"{config.file}: [sites.{config.site}] secret_key"
        self._secret_key = own.secret_key and curve.read_secret_key(
            own.secret_key, own.public_key, config.folder, place
        )
        self._config = config
        self._disk = FolderDisk(Path(config.state))
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._closing = threading.Event()
        self._alerts: deque[str] = deque(maxlen=_MAX_ALERTS)
        self._thread = threading.Thread(target=self._run, name=type(self).__name__, daemon=True)

    def take_alerts(self) -> list[str]:
        return [self._alerts.popleft() for _ in range(len(self._alerts))]

    def close(self) -> None:
        """Once this returns, the journals are not touched again."""
        self._closing.set()
        self._thread.join()
        self._context.term()

    @abstractmethod
    def _run(self) -> None: ...

    def _open(self, kind: int, max_bytes: int) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.linger, socket.maxmsgsize, socket.hwm, socket.ipv6 = 0, max_bytes, 4, True
        return socket


class JournalServer(_Worker):
    def __init__(self, config: Config) -> None:
        address = config.sites[config.site].address
        super().__init__(config)
        curve.check_listener(address, bool(self._secret_key))
        self._source = Source(self._disk, config)
        self._offered: dict[str, tuple[int, int]] = {}  # by site: a request's id, and when it came
        self._followed_ns = {site: -1 for site in config.sites if site != config.site}
        self._refused: deque[str] = deque(maxlen=100)
        self._socket = self._open(zmq.ROUTER, _MAX_REQUEST_BYTES)
        if self._secret_key:
            allowed = [config.sites[site].public_key for site in self._followed_ns]
            curve.secure_server(self._socket, self._secret_key, allowed, self._on_refused)
        try:
            self._socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            self._socket.close()
            self._context.term()
            raise InputError(
                f"{config.file}: [sites.{config.site}] address: "
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}"
            ) from None
        self._thread.start()

    def followed_since(self, monotonic_ns: int) -> str:
        """A site that has all that was journalled before that moment, or ""."""
        return next((site for site, at in self._followed_ns.items() if at >= monotonic_ns), "")

    def _on_refused(self, host: str, key: str) -> None:
        if key not in self._refused:
            self._refused.append(key)
            self._alerts.append(f"refused the journals to {host}: no site has the key {key}")

    def _run(self) -> None:
        with self._socket as socket:
            while not self._closing.is_set():
                if socket.poll(_POLL_MS):
                    peer, *parts = socket.recv_multipart()
                    socket.send_multipart([peer, msgspec.msgpack.encode(self._answer(parts))])

    def _answer(self, parts: list[bytes]) -> Shipment:
        if len(parts) != 2 or parts[0] != _VERSION:
            return Shipment(refusal="the leader runs another version of Bulkhead")
        asked_ns = time.monotonic_ns()
        try:
            request = msgspec.msgpack.decode(parts[1], type=_Request)
            if request.site not in self._followed_ns:
                return Shipment(refusal="the leader's config has no other site of this name")
            offered, at_ns = self._offered.pop(request.site, (None, 0))
            if offered == request.stored:
                self._followed_ns[request.site] = at_ns
            shipment = self._source.answer(request.want)
        except (msgspec.DecodeError, OSError) as error:
            return Shipment(refusal=f"the leader cannot answer: {error}")
        if shipment.current:
            self._offered[request.site] = (request.id, asked_ns)
        return shipment


class JournalFollower(_Worker):
    def __init__(self, config: Config, leader_site: str) -> None:
        super().__init__(config)
        self._waiting = f"no answer from site {leader_site}; is it up, and are the keys right?"
        self.error = ""
        self._leader = config.sites[leader_site]
        self._current_ns: int | None = None
        self._thread.start()

    @property
    def lag_seconds(self) -> float | None:
        """How long ago the copy was last known to be complete. None if it never was."""
        current_ns = self._current_ns
        return None if current_ns is None else (time.monotonic_ns() - current_ns) / SECOND_NS

    def caught_up_since(self, monotonic_ns: int) -> bool:
        return self._current_ns is not None and self._current_ns >= monotonic_ns

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with self._open(zmq.DEALER, _MAX_ANSWER_BYTES) as socket:
                    self._follow(socket)
            except (InputError, StorageError, OSError, msgspec.DecodeError, zmq.ZMQError) as error:
                if str(error) != self.error:
                    self._alerts.append(f"cannot follow the leader: {error}")
                self.error = str(error)
                self._closing.wait(_RETRY_SECONDS)

    def _follow(self, socket: zmq.Socket[bytes]) -> None:
        """Until an answer fails to come. A new socket then keeps a late one out."""
        if self._secret_key:
            curve.secure_client(socket, self._secret_key, self._leader.public_key)
        socket.reconnect_ivl = _POLL_MS
        socket.connect(f"tcp://{self._leader.address}")
        follower, stored = Follower(self._disk, self._config), 0
        while not self._closing.is_set():
            request = _Request(self._config.site, secrets.randbits(62) + 1, stored, follower.want())
            asked_ns = time.monotonic_ns()
            socket.send_multipart([_VERSION, msgspec.msgpack.encode(request)], zmq.DONTWAIT)
            while not socket.poll(_POLL_MS):
                waited_ns = time.monotonic_ns() - asked_ns
                if waited_ns > SECOND_NS:
                    self.error = self._waiting
                if self._closing.is_set() or waited_ns > _ANSWER_NS:
                    return
            shipment = msgspec.msgpack.decode(socket.recv(), type=Shipment)
            self._alerts.extend(follower.apply(shipment))
            stored, self.error = request.id, follower.refusal
            if shipment.current:
                self._current_ns = asked_ns
            if shipment.refusal or (shipment.current and not request.want.older):
                self._closing.wait(_POLL_MS / 1000)
