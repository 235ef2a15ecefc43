"""The ways in which a simulated gateway can fail, and the seeded dice that say when."""

from collections import Counter
from random import Random
from typing import Annotated, Final

from msgspec import Meta

from actors.sim.market.io import GatewayIo
from runtime.core.config import Seconds
from runtime.core.settings import Settings

Chance = Annotated[float, Meta(ge=0, le=1)]

LIVE_FAULTS: Final = ("drop", "duplicate", "reorder", "lose_tail", "corrupt", "disconnect", "stall")
RESEND_FAULTS: Final = ("resend_drop", "resend_partial", "resend_denied", "resend_unavailable")


class Faults(Settings, frozen=True, kw_only=True):
    # For each tick or announcement.
    drop: Chance = 0.0
    duplicate: Chance = 0.0
    reorder: Chance = 0.0
    lose_tail: Chance = 0.0
    # For each frame of the live port.
    corrupt: Chance = 0.0
    disconnect: Chance = 0.0
    stall: Chance = 0.0
    stall_seconds: Seconds = 2.0
    # For each resent tick.
    resend_drop: Chance = 0.0
    # For each resend request.
    resend_partial: Chance = 0.0
    resend_denied: Chance = 0.0
    resend_unavailable: Chance = 0.0

    down: bool = False


class Dice:
    """Each fault has a generator of its own, so that adding one does not move the others."""

    def __init__(self, io: GatewayIo, faults: Faults, seed: str) -> None:
        self.faults = faults
        self.struck: Counter[str] = Counter()
        self.forced: set[str] = set()  # each strikes once, at its next chance
        self._io = io
        self._randoms = {name: Random(f"{seed}/{name}") for name in LIVE_FAULTS + RESEND_FAULTS}

    def may_strike(self, *names: str) -> bool:
        return any(name in self.forced or getattr(self.faults, name) for name in names)

    def strikes(self, name: str) -> bool:
        chance = getattr(self.faults, name)
        if name in self.forced or (chance and self._randoms[name].random() < chance):
            self.forced.discard(name)
            self.struck[name] += 1
            self._io.count(f"fault_{name}")
            return True
        return False
