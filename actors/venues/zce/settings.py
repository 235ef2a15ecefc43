"""A ZCE venue's table in the config."""

from pathlib import Path
from typing import Annotated, Final, Literal

from msgspec import Meta

from actors.venues.masking import without_secrets
from actors.venues.settings import VenueSettings
from actors.venues.zce.convert import Items
from actors.venues.zce.fields import Fid
from actors.venues.zce.library import Library
from actors.venues.zce.packages import Package, Pid
from actors.venues.zce.values import to_plain
from runtime.core.config import Config

_SECRETS: Final = {
    "password": Fid.PASSWORD,
    "init_password": Fid.INIT_PASSWORD,
    "auth_code": Fid.AUTH_CODE,
}
_SIMULATED: Final = {
    "participant_id": "0001",
    "user_id": "00010010",
    "client_id": "00000001",
    "password": "simulated",
}


class ZceSettings(VenueSettings, frozen=True, kw_only=True):
    participant_id: str = ""
    user_id: str = ""
    client_id: str = ""
    password: str = ""
    init_password: str = ""
    auth_serial_no: str = ""
    auth_code: str = ""
    ip_address: str = "127.0.0.1"
    protocol_version: str = "2"
    rights: tuple[Literal["quotes", "exercises"], ...] = ("quotes", "exercises")
    library: str = ""
    library_logs: str = "."
    gateway: str = ""
    gateway_version: str = ""
    encrypt: bool = True
    compress: bool = True
    heartbeat_seconds: Annotated[int, Meta(ge=1, le=3600)] = 20
    timeout_seconds: Annotated[int, Meta(ge=1, le=3600)] = 150


class Seat:
    """Who logs in, and through what. Building one checks the config, or raises InputError."""

    def __init__(self, config: Config, name: str) -> None:
        settings = config.settings(name, ZceSettings)
        given = {key: getattr(settings, key) for key in (*_SIMULATED, *_SECRETS)}
        given |= {key: config.secret(name, key, given[key]) for key in _SECRETS if given[key]}
        if settings.library and not settings.endpoints:
            raise config.error(name, "library needs endpoints")
        for key, stand_in in _SIMULATED.items():
            if settings.library and not given[key]:
                raise config.error(name, f"the exchange needs {key}")
            given[key] = given[key] or stand_in
        self.rights = settings.rights
        self.user, self.client = given["user_id"], given["client_id"]
        self.identity: Items = {
            Fid.PARTICIPANT_ID: given["participant_id"],
            Fid.USER_ID: self.user,
            Fid.CLIENT_ID: self.client,
        }
        self.credentials: Items = {fid: given[key] for key, fid in _SECRETS.items()} | {
            Fid.AUTH_SERIAL_NO: settings.auth_serial_no,
            Fid.IP_ADDR: settings.ip_address,
            Fid.PROTOCOL_VERSION: settings.protocol_version,
        }
        self.library = _library(config, settings) if settings.library else None
        try:
            to_plain(self.package(Pid.REQ_USER_LOGIN, self.credentials))
            to_plain(self.package(Pid.REQ_ORDER_INSERT))
            if self.library:
                self.library.check()
        except ValueError as error:
            raise config.error(name, str(error)) from None

    def package(self, pid: Pid, items: Items | None = None) -> Package:
        """With as much of our identity as that package holds."""
        identity = {fid: value for fid, value in self.identity.items() if fid in pid.fids}
        return Package(pid, identity | (items or {}))

    def without_secrets(self, text: str) -> str:
        return without_secrets(text, (str(self.credentials[fid]) for fid in _SECRETS.values()))


def _library(config: Config, settings: ZceSettings) -> Library:
    return Library(
        path=str(Path(config.folder, settings.library)),
        log_folder=str(Path(config.folder, settings.library_logs)),
        user=settings.user_id,
        gateway=settings.gateway,
        gateway_version=settings.gateway_version,
        encrypt=settings.encrypt,
        compress=settings.compress,
        heartbeat_seconds=settings.heartbeat_seconds,
        timeout_seconds=settings.timeout_seconds,
    )
