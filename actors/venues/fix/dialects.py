"""The venue kind "fix", whose `dialect` picks the class."""

from typing import Any, Final

from actors.venues.fix.jrt.venue import JrtVenue
from actors.venues.fix.settings import FixSettings
from actors.venues.fix.venue import FixVenue
from runtime.core.actor import Io
from runtime.core.config import Config

_VENUES: Final[dict[str, type[FixVenue]]] = {"fix42": FixVenue, "jrt0087": JrtVenue}


class AnyFixVenue(FixVenue):
    def __new__(cls, config: Config, io: Io) -> Any:
        return _VENUES[config.settings(io.name, FixSettings).dialect](config, io)

    @classmethod
    def check(cls, config: Config, name: str) -> None:
        _VENUES[config.settings(name, FixSettings).dialect].check(config, name)

    @classmethod
    def warnings(cls, config: Config, name: str) -> list[str]:
        return _VENUES[config.settings(name, FixSettings).dialect].warnings(config, name)
