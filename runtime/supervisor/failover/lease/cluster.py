"""Requests to whichever member of an etcd cluster answers."""

import re
import ssl
from typing import Any, Final, TypeVar
from urllib.parse import urlsplit

import msgspec
import requests
from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import ConnectionTimeoutError, Etcd3Exception

from runtime.core.config import Config, FailoverSettings
from runtime.core.secrets import read_secret
from runtime.model.errors import InputError
from runtime.supervisor.failover.lease.election import StoreError

T = TypeVar("T")

# Several requests must fit in a lease, so that a silent member costs only a part of it.
_TIMEOUTS_PER_LEASE: Final = 6
_SLOW_TIMEOUT_SECONDS: Final = 2.0  # etcd hashes a password slowly on purpose
_NEEDS_LOGIN: Final = re.compile("invalid auth token|revision of auth store is old")


class Cluster:
    """Stays with one member until a request fails, then moves to the next."""

    def __init__(self, config: Config) -> None:
        place = f"{config.file}: [failover]"
        if config.failover is None:
            raise InputError(f"{place}: the table is missing")
        self.settings = settings = config.failover
        self._password = read_secret(settings.password, config.folder, f"{place} password")
        if bool(settings.username) != bool(settings.password):
            raise InputError(f"{place}: username and password go together")
        self._session = _session(config, settings, place)
        self._members = [
            Etcd3Client(
                url.hostname or "",
                url.port or 0,
                url.scheme,
                api_path="/v3/",
                session=self._session,
            )
            for url in map(urlsplit, settings.etcd)
        ]

    def ask(self, path: str, request: dict[str, Any], answer_type: type[T]) -> T:
        member = self._members[0]
        try:
            answer = self._post_logged_in(member, path, request)
            # The gateway writes 64-bit numbers as strings.
            return msgspec.convert(answer, answer_type, strict=False)
        except (Etcd3Exception, OSError, ValueError, msgspec.ValidationError) as error:
            self._members.append(self._members.pop(0))
            raise StoreError(f"etcd at {member.base_url}: {_explain(error)}") from None

    def version_at(self, url: str) -> str:
        """Empty if that member does not say."""
        try:
            answer = self._session.get(f"{url.rstrip('/')}/version", timeout=_SLOW_TIMEOUT_SECONDS)
            return msgspec.json.decode(answer.content, type=_Version).etcdserver[:40]
        except (OSError, ValueError, msgspec.DecodeError):
            return ""

    def close(self) -> None:
        self._session.close()

    def _post_logged_in(self, member: Etcd3Client, path: str, request: dict[str, Any]) -> object:
        """A member that refuses the token is alive, which the next one may not be."""
        if self.settings.username and "Authorization" not in self._session.headers:
            self._log_in(member)
        try:
            return self._post(member, path, request)
        except Etcd3Exception as error:
            if not (self.settings.username and _NEEDS_LOGIN.search(_explain(error))):
                raise
        self._log_in(member)
        return self._post(member, path, request)

    def _post(self, member: Etcd3Client, path: str, request: dict[str, Any]) -> object:
        # With no other member to turn to, a slow answer is better than a second try.
        tries = _TIMEOUTS_PER_LEASE if len(self._members) > 1 else _TIMEOUTS_PER_LEASE // 2
        member.timeout = self.settings.lease_seconds / tries
        answer = member.post(member.get_url(path), json=request)
        if isinstance(answer, dict) and "error" in answer:  # a stream fails under status 200
            raise Etcd3Exception(msgspec.json.encode(answer).decode())
        return answer

    def _log_in(self, member: Etcd3Client) -> None:
        """If it fails, the old token stays, so that the next member is first tried briefly."""
        member.timeout = _SLOW_TIMEOUT_SECONDS
        credentials = {"name": self.settings.username, "password": self._password}
        url = member.get_url("auth/authenticate")
        answer = member.post(url, json=credentials, headers={"Authorization": None})
        self._session.headers["Authorization"] = msgspec.convert(answer, _Login).token


class _Version(msgspec.Struct):
    etcdserver: str


class _Login(msgspec.Struct):
    token: str


def _session(config: Config, settings: FailoverSettings, place: str) -> requests.Session:
    session = requests.Session()
    session.trust_env = False  # no proxy, and no credentials from ~/.netrc
    session.max_redirects = 0
    has_tls = settings.ca_file or settings.cert_file
    if has_tls and not all(url.startswith("https:") for url in settings.etcd):
        raise InputError(f"{place}: certificates are set, so every etcd address needs https://")
    if bool(settings.cert_file) != bool(settings.key_file):
        raise InputError(f"{place}: cert_file and key_file go together")
    trial = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    keys = "ca_file"
    try:
        if settings.ca_file:
            session.verify = authority = str(config.folder / settings.ca_file)
            trial.load_verify_locations(authority)
        if settings.cert_file:
            keys = "cert_file, key_file"
            pair = str(config.folder / settings.cert_file), str(config.folder / settings.key_file)
            session.cert = pair
            trial.load_cert_chain(*pair, password="")
    except ssl.SSLError:
        raise InputError(f"{place} {keys}: not usable as unencrypted PEM") from None
    except OSError as error:
        raise InputError(f"{place} {keys}: {error.strerror}") from None
    return session


def _explain(error: Exception) -> str:
    """In a few words that stay the same while the fault does."""
    if isinstance(error, ConnectionTimeoutError):
        return "no answer in time"
    if not isinstance(error, Etcd3Exception):
        return "the answer is not etcd's"
    text = error.detail_text or ""
    for pattern in (r'"message":"([^"]+)', r"\[SSL: (\w+)", r"\[Errno -?\d+\] ([\w ]+)"):
        if found := re.search(pattern, text):
            return found[1][:200]
    if isinstance(error.__context__, OSError):
        return "the connection was lost"
    return " ".join(text.split())[:200]
