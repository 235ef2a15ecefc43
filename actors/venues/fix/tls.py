"""TLS as bytes in and bytes out, so that it runs on any host."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Final, NoReturn

import msgspec

from runtime.core.settings import Settings
from runtime.model.errors import InputError

_READ_BYTES: Final = 1 << 16
HostName = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_:-]{1,63}(\.[A-Za-z0-9_-]{1,63})*\Z")]


class TlsSettings(Settings, frozen=True, kw_only=True):
    """Files are PEM."""

    ca_file: str | None = None  # who may vouch for the peer
    server_name: HostName | None = None  # the name in the broker's certificate
    cert_file: str | None = None  # our own certificate
    key_file: str | None = None  # its key, unless cert_file holds that too


@dataclass(frozen=True)
class Tls:
    context: ssl.SSLContext
    server_name: str | None = None

    @classmethod
    def load(cls, settings: TlsSettings, folder: Path, *, acceptor: bool = False) -> "Tls":
        """Raises InputError.

        Without `ca_file` an initiator trusts the system's authorities, and an acceptor asks for
        no certificate.
        """
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if acceptor else ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.options |= ssl.OP_NO_RENEGOTIATION
        if settings.ca_file:
            context.verify_mode = ssl.CERT_REQUIRED
            _load_authorities(context, folder / settings.ca_file)
        elif not acceptor:
            context.load_default_certs()
        if settings.cert_file:
            key = folder / (settings.key_file or settings.cert_file)
            _load_identity(context, folder / settings.cert_file, key)
        elif acceptor or settings.key_file:
            raise InputError("cert_file is missing")
        return cls(context, settings.server_name)


def _load_authorities(context: ssl.SSLContext, path: Path) -> None:
    try:
        context.load_verify_locations(path)
    except ssl.SSLError:
        raise InputError(f"{path}: holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None


def _load_identity(context: ssl.SSLContext, certificate: Path, key: Path) -> None:
    def no_passphrase() -> NoReturn:  # or OpenSSL would wait for one on the terminal
        raise InputError(f"{key}: the key is encrypted; save it without a passphrase")

    files = certificate if key == certificate else f"{certificate} and {key}"
    try:
        context.load_cert_chain(certificate, key, no_passphrase)
    except ssl.SSLError:
        raise InputError(f"{files}: not a PEM certificate with its own key") from None
    except OSError as error:
        raise InputError(f"{files}: cannot read: {error.strerror}") from None


class TlsError(Exception):
    """The channel is of no more use."""


class Channel:
    """One connection's encryption. After each call, `take_output` has what is due on the wire."""

    def __init__(self, tls: Tls, address: str) -> None:
        self.established = False
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        acceptor = tls.context.protocol == ssl.PROTOCOL_TLS_SERVER
        name = None if acceptor else tls.server_name or address.rpartition(":")[0].strip("[]")
        try:
            self._ssl = tls.context.wrap_bio(self._incoming, self._outgoing, acceptor, name)
        except ValueError:
            raise TlsError(f"TLS failed: {name!r} is not a host name") from None

    def decrypt(self, data: bytes) -> bytes:
        """Also carries the handshake on. Raises TlsError."""
        self._incoming.write(data)
        parts = []
        try:
            if not self.established:
                self._ssl.do_handshake()
                self.established = True
            while part := self._ssl.read(_READ_BYTES):
                parts.append(part)
        except (ssl.SSLWantReadError, ssl.SSLZeroReturnError):
            pass
        except ssl.SSLCertVerificationError as error:
            raise TlsError(f"the certificate was not accepted: {error.verify_message}") from None
        except ssl.SSLError as error:
            cause = (error.reason or "unknown cause").replace("_", " ").lower()
            raise TlsError(f"TLS failed: {cause}") from None
        if self._incoming.pending > _READ_BYTES:
            raise TlsError("TLS failed: the peer went on writing after it had ended the channel")
        return b"".join(parts)

    def encrypt(self, data: bytes) -> None:
        try:
            self._ssl.write(data)
        except ssl.SSLError:
            return  # the peer has ended the channel; like any lost write, a gap will show it

    def shut(self) -> None:
        try:
            self._ssl.unwrap()
        except ssl.SSLError:
            return  # our notice is written, and the peer's is not waited for

    def take_output(self) -> bytes:
        return self._outgoing.read()
