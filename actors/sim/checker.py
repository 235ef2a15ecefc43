"""The checker, under the path that programs were first given for it."""

from actors.verification.checker import check

__all__ = ["check"]
