"""Loads a user's class and gives it its typed parameters."""

import typing
from typing import Any, ClassVar

import msgspec

from actors.strategy.strategy import Strategy
from actors.strategy.trader import Trader
from runtime.core.config import Config
from runtime.core.plugins import load_subclass
from runtime.core.settings import Settings, parse_settings, suggest


def load_strategy(config: Config, name: str) -> tuple[type[Strategy], dict[str, Any]]:
    """The class and the value of each parameter, or InputError."""
    settings = config.strategies[name]
    for symbol in settings.symbols:
        if symbol not in config.instruments:
            hint = suggest(symbol, config.instruments)
            raise config.error(name, f"{symbol!r} is not in the instruments file{hint}")
    found: type[Strategy] = load_subclass(config, name, settings.class_path, Strategy)
    try:
        params_type = _params_type(found)
        place = f"{config.place(name)}.params"
        params = parse_settings(settings.params, params_type, config.file, place)
    except (NameError, TypeError) as error:
        raise config.error(name, f"the parameters of {found.__name__}: {error}") from None
    return found, msgspec.structs.asdict(params)


def build_strategy(config: Config, name: str, trader: Trader) -> Strategy:
    """Parameters are in place before the user's own __init__, if there is one, runs."""
    found, params = load_strategy(config, name)
    strategy = found.__new__(found)
    vars(strategy).update(params, _trader=trader)
    found.__init__(strategy)
    return strategy


def _params_type(found: type[Strategy]) -> type[msgspec.Struct]:
    fields: list[Any] = []
    for key, hint in typing.get_type_hints(found, include_extras=True).items():
        if key.startswith("_") or ClassVar in (hint, typing.get_origin(hint)):
            continue
        if hasattr(Strategy, key):
            raise TypeError(f"the name {key!r} belongs to Strategy; choose another")
        if hasattr(found, key):
            default = getattr(found, key)
            fields.append((key, hint, msgspec.field(default_factory=lambda kept=default: kept)))  # type: ignore[misc]
        else:
            fields.append((key, hint))
    return msgspec.defstruct("Params", fields, bases=(Settings,), frozen=True, kw_only=True)
