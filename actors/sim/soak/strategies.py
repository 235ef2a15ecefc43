"""A released import path, which the config of a kept soak names."""

from actors.verification.soak.strategies import Greedy, Maker, Taker

__all__ = ["Greedy", "Maker", "Taker"]
