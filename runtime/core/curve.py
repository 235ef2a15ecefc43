"""CURVE for ZeroMQ between machines: encryption, and an allow-list of public keys.

Keys are 40 characters of Z85 text. No message here ever shows a secret one.
"""

import contextlib
import ipaddress
import re
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Final, NamedTuple
from weakref import WeakKeyDictionary

import zmq
from zmq.utils import z85

from runtime.core.secrets import read_secret
from runtime.model.errors import InputError

_KEY: Final = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_ZAP_ENDPOINT: Final = "inproc://zeromq.zap.01"
_QUIET_SECONDS: Final = 10
_MAX_REFUSALS_REPORTED: Final = 32  # in that time

# Takes the peer's IP address and public key. It is called on another thread, and for one
# peer only every few seconds, since a refused peer keeps trying.
OnRefused = Callable[[str, str], None]
_Rules = dict[bytes, tuple[frozenset[str], OnRefused | None]]  # by ZAP domain

_rules: WeakKeyDictionary[zmq.Context[zmq.Socket[bytes]], _Rules] = WeakKeyDictionary()
_rules_lock: Final = threading.Lock()


class Keys(NamedTuple):
    public: str
    secret: str

    def __repr__(self) -> str:
        return f"Keys(public={self.public!r})"


def new_keys() -> Keys:
    public, secret = zmq.curve_keypair()
    return Keys(public.decode(), secret.decode())


def is_key(text: str) -> bool:
    if not _KEY.fullmatch(text):
        return False
    try:
        zmq.curve_public(text.encode())  # some groups of five characters overflow
    except zmq.ZMQError:
        return False
    return True


def public_key_of(secret_key: str) -> str:
    return zmq.curve_public(secret_key.encode()).decode()


def read_secret_key(reference: str, public_key: str, folder: Path, place: str) -> str:
    """Resolves "env:NAME" or "file:PATH", and holds the key against its public half."""
    secret_key = read_secret(reference, folder, place).strip()
    if not is_key(secret_key):
        raise InputError(f"{place}: this is not a key; `bulkhead keys NAME` makes one")
    if public_key_of(secret_key) != public_key:
        raise InputError(f"{place}: this key does not belong to the table's public_key")
    return secret_key


def check_listener(address: str, has_keys: bool) -> None:
    """Whoever reaches one of our sockets can send orders or read the journal."""
    host = address.rpartition(":")[0].strip("[]")
    try:
        is_loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_loopback = host == "localhost"
    if not (has_keys or is_loopback):
        raise InputError(
            f"{address} is beyond loopback, so it needs keys; `bulkhead keys NAME` makes them"
        )


def secure_server(
    socket: zmq.Socket[bytes],
    secret_key: str,
    allowed_public_keys: Iterable[str],
    on_refused: OnRefused | None = None,
) -> None:
    """Applies to the socket's later binds. An empty allow-list admits nobody."""
    with _rules_lock:
        rules = _rules.get(socket.context)
        if rules is None:
            rules = _rules[socket.context] = {}
            # Through a shadow, so that destroying the context leaves this socket to its thread.
            shadow: zmq.Context[zmq.Socket[bytes]] = zmq.Context.shadow(socket.context.underlying)
            handler = shadow.socket(zmq.REP)
            handler.linger = 0
            handler.bind(_ZAP_ENDPOINT)
            threading.Thread(target=_authenticate, args=(handler, rules), daemon=True).start()
        domain = b"%d" % len(rules)
        rules[domain] = (frozenset(allowed_public_keys), on_refused)
    socket.zap_domain = domain
    socket.curve_secretkey = secret_key.encode()
    socket.curve_server = True


def secure_client(socket: zmq.Socket[bytes], secret_key: str, server_public_key: str) -> None:
    """Applies to the socket's later connects."""
    socket.curve_secretkey = secret_key.encode()
    socket.curve_publickey = public_key_of(secret_key).encode()
    socket.curve_serverkey = server_public_key.encode()


def _authenticate(handler: zmq.Socket[bytes], rules: _Rules) -> None:
    """Answers ZAP requests until the context ends."""
    reported: set[tuple[bytes, bytes, str]] = set()
    forget_at = 0.0
    with handler, contextlib.suppress(zmq.ContextTerminated):
        while True:
            version, number, domain, address, _, mechanism, *proof = handler.recv_multipart()
            allowed, on_refused = rules.get(domain, (frozenset(), None))
            key = z85.encode(proof[0]).decode() if mechanism == b"CURVE" else ""
            admitted = bool(key) and key in allowed
            # A client told 400 never dials again, even once its key has been allowed.
            handler.send_multipart([version, number, b"200" if admitted else b"300", b"", b"", b""])
            if time.monotonic() >= forget_at:
                reported, forget_at = set(), time.monotonic() + _QUIET_SECONDS
            is_news = (domain, address, key) not in reported
            if on_refused and not admitted and is_news and len(reported) < _MAX_REFUSALS_REPORTED:
                reported.add((domain, address, key))
                on_refused(address.decode(errors="replace"), key)
