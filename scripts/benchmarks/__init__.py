"""A benchmark is a module here with `run(options: Options) -> Result`.

Modules whose names start with an underscore are helpers.
"""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Options:
    runs: int
    feed: Path | None
    transport: str = "zmq"


@dataclass(frozen=True)
class Result:
    ours: float
    reference: float
    unit: str
    reference_name: str
    details: dict[str, float] = field(default_factory=dict)

    @property
    def ratio(self) -> float:
        return self.ours / self.reference


def medians(runs: int, *measures: Callable[[], float]) -> list[float]:
    """The measures take turns, so that a busy moment on the machine slows them alike."""
    rounds = [[measure() for measure in measures] for _ in range(runs)]
    return [statistics.median(figures) for figures in zip(*rounds, strict=True)]
