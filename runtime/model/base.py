"""The base of everything that crosses a socket or enters a journal."""

import msgspec


class Data(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Encoded by position, so a stored type may only gain fields at its end, with defaults."""


class Tagged(Data, frozen=True, tag=True):
    """Data that is told apart by its class name, which is therefore part of the stored format."""
