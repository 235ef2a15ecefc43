"""The part of an actor's Io that a gateway uses. `feed serve` has it without being an actor."""

from collections.abc import Callable, Hashable
from typing import Protocol

from runtime.core.disk import Disk
from runtime.core.links import Accept
from runtime.model.base import Tagged


class GatewayIo(Protocol):
    name: str
    now_ns: int
    disk: Disk

    def record(self, fact: Tagged) -> None: ...

    def set_timer(self, key: Hashable, delay_ns: int, callback: Callable[[], None]) -> None: ...

    def cancel_timer(self, key: Hashable) -> None: ...

    def listen(self, name: str, address: str, accept: Accept) -> str: ...

    def count(self, counter: str, amount: int = 1) -> None: ...

    def info(self, event: str, text: str = "", **fields: object) -> None: ...

    def warn(self, event: str, text: str, **fields: object) -> None: ...
