"""A released import path."""

from runtime.core.loading.opening import OpeningSettings

__all__ = ["OpeningSettings"]
