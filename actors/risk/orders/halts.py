"""Who may not place new orders, until the operator says so."""

from collections.abc import Iterator

from runtime.core.actor import Io
from runtime.model.base import Tagged


class Halt(Tagged, frozen=True):
    """Of an account or a strategy. With no reason, it lifts the halt."""

    name: str
    reason: str = ""
    positions_differ: bool = False


class Halts:
    """A halt of everything is one of each account, so that they can be resumed one by one."""

    def __init__(self, io: Io) -> None:
        self.by_name: dict[str, Halt] = {}
        self._io = io

    def recover(self, halt: Halt) -> None:
        if halt.reason:
            self.by_name[halt.name] = halt
        else:
            self.by_name.pop(halt.name, None)

    def snapshot(self) -> Iterator[Tagged]:
        yield from self.by_name.values()

    def put(self, halt: Halt) -> None:
        self._io.record(halt)
        self.recover(halt)

    def reason(self, venue: str, strategy: str = "") -> str:
        halt = self.by_name.get(venue) or self.by_name.get(strategy)
        return _describe(halt) if halt else ""

    def describe(self) -> list[str]:
        return [_describe(halt) for halt in self.by_name.values()]


def _describe(halt: Halt) -> str:
    return f"{halt.name} is halted {halt.reason}"
