"""A FIX venue's table, and the files and secrets that it names."""

from datetime import time
from typing import Annotated, Literal

import msgspec

from actors.venues.fix import tags
from actors.venues.fix.codec import (
    Field,
    encode_fields,
)
from actors.venues.fix.dictionary_file import read_dictionary
from actors.venues.fix.session import SessionRules
from actors.venues.fix.times import EVENING
from actors.venues.fix.tls import Tls, TlsSettings
from actors.venues.settings import VenueSettings
from runtime.core.config import Config, Seconds
from runtime.model.errors import InputError

Name = Annotated[str, msgspec.Meta(pattern=r"^[ -~]{1,64}\Z")]


class FixSettings(VenueSettings, frozen=True, kw_only=True):
    dialect: Literal["fix42", "jrt0087"] = "fix42"
    sender_comp_id: Name = "BULKHEAD"
    target_comp_id: Name = "SIM"
    account: Name | None = None
    username: Name | None = None
    password: str = ""
    password_tag: Literal[96, 554] = 96
    heartbeat_seconds: Annotated[int, msgspec.Meta(gt=0, le=3600)] = 10
    reset_time: Annotated[time, msgspec.Meta(tz=False)] = EVENING
    reset_on_logon: bool = False
    exchanges: dict[str, Name] = {}  # our symbol suffix to the broker's SecurityExchange
    dictionary: str | None = None
    tls: TlsSettings | None = None
    centre_overlap: Annotated[int, msgspec.Meta(gt=0, le=100_000)] = 500  # messages
    list_orders: bool = False  # the broker lists the day's orders for the ClOrdID "*"
    # JR/T 0087 only.
    client_id: Name | None = None
    customer_password: str = ""
    trading_codes: dict[str, Name] = {}  # by symbol suffix; `account` serves the rest
    terminal_info: Annotated[str, msgspec.Meta(pattern=r"^[ -~]{1,256}\Z")] | None = None
    confirm_statement: bool = True
    limit_query_seconds: Seconds = 1.0
    # Which price is on the left of the comparisons of TouchCondition 5 to H.
    touch_condition_left: Literal["market_price", "stop_price"] | None = None


def read_rules(config: Config, name: str, settings: FixSettings) -> SessionRules:
    """An initiator's rules, with the files that its table names."""
    if settings.tls and not settings.endpoints:
        raise config.error(name, "tls needs endpoints, since the simulator speaks plain TCP")
    try:
        return SessionRules(
            sender=settings.sender_comp_id,
            target=settings.target_comp_id,
            heartbeat_seconds=settings.heartbeat_seconds,
            reset_time=settings.reset_time,
            reset_on_logon=settings.reset_on_logon,
            dictionary=read_dictionary(config.folder / file)
            if (file := settings.dictionary)
            else None,
            tls=Tls.load(settings.tls, config.folder) if settings.tls else None,
        )
    except InputError as error:
        raise config.error(name, str(error)) from None


def read_credentials(config: Config, name: str) -> list[Field]:
    """The fields of a Logon that say who we are."""
    settings = config.settings(name, FixSettings)
    fields: list[Field] = [(tags.USERNAME, settings.username)] if settings.username else []
    if password := config.secret(name, "password", settings.password):
        fields.append((settings.password_tag, password))
    try:
        encode_fields(fields)
    except ValueError as error:
        raise config.error(name, f"password: {error}") from None
    return fields
