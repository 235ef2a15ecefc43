"""A released import path, which the config of a kept demo names."""

from actors.quickstart.reckless import Reckless

__all__ = ["Reckless"]
