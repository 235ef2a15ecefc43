"""The ways in which a simulated broker can be awkward, whatever its protocol."""

from typing import Annotated, Literal

import msgspec

from runtime.core.settings import Settings

SecondLogin = Literal["displace", "refuse", "allow"]


class Manners(Settings, frozen=True, kw_only=True):
    """Keys of `[sim]`, and arguments of the request `manners`."""

    forgets_yesterday: bool = False
    gateway_delay_seconds: Annotated[float, msgspec.Meta(ge=0, le=3600)] = 0.0
    lacks: tuple[Literal["status", "list"], ...] = ()
    times_out: Annotated[int, msgspec.Meta(ge=0, le=1_000_000)] = 0  # orders still to go
    second_login: SecondLogin = "displace"
