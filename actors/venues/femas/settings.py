"""A Femas venue's table in the config."""

from typing import Annotated, Final, Literal

import msgspec

from actors.venues.settings import VenueSettings
from runtime.core.config import Config, port_of
from runtime.core.settings import Settings

SIMULATED: Final = "simulated"
# In bytes, as in edition 3.02. The binding checks against the edition in use as well.
_WIDTHS: Final = {"broker_id": 10, "user_id": 15, "investor_id": 18, "password": 40}


class Companions(Settings, frozen=True, kw_only=True):
    """The other fronts of a trade front's data centre."""

    query: str = ""
    market: str = ""


class FemasSettings(VenueSettings, frozen=True, kw_only=True):
    binding: str = ""  # the folder that `bulkhead femas build` wrote
    broker_id: str = SIMULATED
    user_id: str = SIMULATED
    investor_id: str = ""  # empty means the user's only one
    password: str = ""
    app_id: str = ""  # empty means no certification
    auth_code: str = ""
    fronts: dict[str, Companions] = {}  # by the trade front's address
    resume: Literal["restart", "resume", "quick"] = "restart"
    topics: list[Annotated[int, msgspec.Meta(ge=0, lt=2**31)]] = msgspec.field(
        default_factory=lambda: [100]
    )  # of market data
    confirm_statement: bool = True
    query_interval_seconds: Annotated[float, msgspec.Meta(ge=0, le=60)] | None = None
    simulated_edition: Literal["manual", "3.02"] = "manual"

    @property
    def query_interval(self) -> float:
        usual = 1.05 if self.binding else 0.005
        return usual if self.query_interval_seconds is None else self.query_interval_seconds


def read_secrets(config: Config, name: str) -> tuple[str, str]:
    """The password and the authorisation code, once the whole table has been found sound."""
    settings = config.settings(name, FemasSettings)
    password = config.secret(name, "password", settings.password)
    auth_code = config.secret(name, "auth_code", settings.auth_code)
    if settings.binding and not settings.endpoints:
        raise config.error(name, "binding needs endpoints: the simulator runs no library")
    if settings.binding and (SIMULATED in (settings.broker_id, settings.user_id) or not password):
        raise config.error(name, "a broker needs broker_id, user_id and password")
    if bool(settings.app_id) != bool(auth_code):
        raise config.error(name, "certification needs both app_id and auth_code")
    for key, width in _WIDTHS.items():
        value = password if key == "password" else getattr(settings, key)
        if len(value.encode("gbk", "replace")) > width:
            raise config.error(name, f"{key}: it may have at most {width} bytes")
    addresses = [address for each in (settings.endpoints or {}).values() for address in each]
    for address, companions in settings.fronts.items():
        if address not in addresses:
            raise config.error(name, f"fronts: {address!r} is not among the endpoints")
        for other in filter(None, (companions.query, companions.market)):
            if not port_of(other):
                raise config.error(name, f'fronts: {other!r} should read "host:port"')
    return password or SIMULATED, auth_code
