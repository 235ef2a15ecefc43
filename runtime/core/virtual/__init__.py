"""Hosts that run every actor in one process, on a virtual clock: for tests, soaks and backtests.

It may import the rest of `core`, but not the process host.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runtime.core.virtual.host import Crash, Step, VirtualHost

__all__ = ["Crash", "Step", "VirtualHost"]


def __getattr__(name: str) -> Any:
    # On demand, since a backtest uses `direct` alone and need not load the journal and streams.
    if name in __all__:
        return getattr(import_module(f"{__name__}.host"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
