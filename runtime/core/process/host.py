"""Runs a node in turns, and is its Network."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Final

from runtime.core.actor import SECOND_NS, Actor
from runtime.core.config import Config
from runtime.core.disk import FolderDisk
from runtime.core.frames import Frame
from runtime.core.links import Link
from runtime.core.node import Node
from runtime.core.process.loop import READ, Loop
from runtime.core.process.mailbox import Mailbox
from runtime.core.process.tcp import Tcp

_MAX_WAIT_NS: Final = SECOND_NS // 2


class ProcessHost:
    node: Node

    def __init__(self, name: str, inboxes: Mapping[str, str]) -> None:
        self._name = name
        self.mailbox = Mailbox(name, inboxes)
        self.loop = Loop()
        self._tcp = Tcp(self.loop)
        self.loop.watch(self.mailbox.inbox, READ, self._read_inbox)

    def start(
        self,
        actor_class: type[Actor],
        config: Config,
        run: int,
        log: Callable[[dict[str, Any]], None],
    ) -> None:
        disk = FolderDisk(Path(config.state))
        self.node = Node(
            self._name,
            actor_class,
            config,
            run,
            disk,
            self,
            log,
            time.monotonic_ns(),
            time.time_ns(),
        )
        self.node.end_turn()

    def turn(self) -> None:
        """Waits for input or a timer, then hands over all that is waiting as one turn."""
        node = self.node
        wait_ns = _MAX_WAIT_NS
        if (deadline_ns := node.next_deadline_ns()) is not None:
            wait_ns = min(wait_ns, deadline_ns - time.monotonic_ns())
        ready = self.loop.wait(wait_ns)
        now_ns = time.monotonic_ns()
        node.begin_turn(now_ns, time.time_ns())
        for callback in ready:
            callback()
        if self._tcp.lingering:
            self._tcp.end_lingering(now_ns)
        if self.mailbox.losses or self._tcp.turned_away:
            self._count_losses()
        node.end_turn()

    def shut_down(self) -> None:
        self._tcp.close_all()
        self.mailbox.close()
        self.loop.close()

    def send(self, peer: str, frame: Frame) -> None:
        self.mailbox.send(peer, frame)

    def listen(self, address: str, incoming: Callable[[str], Link]) -> str:
        return self._tcp.listen(address, incoming)

    def connect(self, link: Link) -> None:
        self._tcp.connect(link)

    def write(self, link: Link, data: bytes) -> None:
        self._tcp.write(link, data)

    def close(self, link: Link) -> None:
        self._tcp.close(link)

    def _read_inbox(self) -> None:
        self.node.receive(self.mailbox.receive())

    def _count_losses(self) -> None:
        for counter, amount in self.mailbox.losses.items():
            self.node.actor.io.count(counter, amount)
        self.mailbox.losses.clear()
        if self._tcp.turned_away:
            self.node.actor.io.count("connections_turned_away", self._tcp.turned_away)
            self._tcp.turned_away = 0
