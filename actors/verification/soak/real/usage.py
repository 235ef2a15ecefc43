"""Whether each process's memory and descriptors level off."""

from collections.abc import Sequence
from statistics import median
from typing import Final, NamedTuple

from actors.verification.soak.outcome import Sample

# In a shorter run, bounded stores such as the exchange's ended orders are still filling.
JUDGED_FROM_SECONDS: Final = 1500

_SHORTEST_LIFE_SECONDS: Final = 300
_MEMORY_SLACK_MB: Final = 2.0
_MEMORY_SLACK_SHARE: Final = 0.03
_DESCRIPTOR_SLACK: Final = 2


class Usage(NamedTuple):
    """An actor's longest life. Each pair has the medians of its middle third and its last."""

    name: str
    seconds: float
    memory_mb: tuple[float, float]
    descriptors: tuple[float, float]

    @property
    def growth(self) -> list[str]:
        (memory, later_memory), (held, later_held) = self.memory_mb, self.descriptors
        found = []
        if later_memory - memory > max(_MEMORY_SLACK_MB, _MEMORY_SLACK_SHARE * memory):
            found.append(f"memory grew from {memory:.1f} to {later_memory:.1f} MB")
        if later_held - held > _DESCRIPTOR_SLACK:
            found.append(f"descriptors grew from {held:g} to {later_held:g}")
        return found

    def is_judged(self, soak_seconds: float) -> bool:
        return soak_seconds >= JUDGED_FROM_SECONDS and self.seconds >= _SHORTEST_LIFE_SECONDS


def usage(samples: Sequence[Sample]) -> list[Usage]:
    lives: dict[tuple[str, int], list[Sample]] = {}
    for sample in samples:
        lives.setdefault((f"{sample.site} {sample.actor}".strip(), sample.pid), []).append(sample)
    by_length = sorted(lives.items(), key=lambda item: len(item[1]))
    longest = {name: life for (name, _), life in by_length if len(life) >= 3}
    return [_measure(name, longest[name]) for name in sorted(longest)]


def leaks(samples: Sequence[Sample], soak_seconds: float) -> list[str]:
    return [
        f"{each.name} did not level off: {growth}, in a life of {each.seconds:.0f} s"
        for each in usage(samples)
        if each.is_judged(soak_seconds)
        for growth in each.growth
    ]


def _measure(name: str, life: list[Sample]) -> Usage:
    third = len(life) // 3
    middle, last = life[-2 * third : -third], life[-third:]
    return Usage(
        name,
        life[-1].at - life[0].at,
        (median(s.memory_mb for s in middle), median(s.memory_mb for s in last)),
        (median(s.descriptors for s in middle), median(s.descriptors for s in last)),
    )
