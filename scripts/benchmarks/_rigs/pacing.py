"""Writes ticks at a steady rate, and times the orders that they cause."""

import select
import socket
import statistics
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Final

from actors.feed.szse.layouts import QUANTITY_SCALE
from actors.feed.szse.stamps import at_millisecond
from actors.feed.szse.wire import encode_order
from benchmarks._rigs.reactors import LOT
from runtime.core.actor import MILLISECOND_NS, SECOND_NS
from runtime.model.errors import BulkheadError

SECURITY: Final = "000001"
OPEN: Final = at_millisecond(20240102, (9 * 60 + 30) * 60_000)
PRICE: Final = 100_000
TICKS_AN_ORDER: Final = 10
_CHANNEL: Final = 2011
_INTERVAL_NS: Final = MILLISECOND_NS
# A sleep ends late, which would add the same to both sides and flatter their ratio.
_SPIN_NS: Final = 120_000
_PATIENCE_NS: Final = 10 * SECOND_NS


class Ends(ABC):
    """The gateway and the exchange at the two ends of a chain, on one thread and one clock."""

    gateway: socket.socket

    def __init__(self, ticks_an_order: int) -> None:
        self._ticks_an_order = ticks_an_order
        self.readers: dict[socket.socket, Callable[[bytes], None]] = {}
        self.lateness_us: list[float] = []  # of the gateway itself
        self._seq = 0
        self._bids = 0
        self._read_ns = 0
        self._arrivals: dict[int, int] = {}

    @abstractmethod
    def on_orders(self, data: bytes) -> None:
        """Calls `arrived` for each."""

    def arrived(self, number: int) -> None:
        if number in self._arrivals:
            raise BulkheadError(f"order {number} came twice")
        self._arrivals[number] = self._read_ns

    def tick(self, side: str, price: int) -> bytes:
        self._seq += 1
        return encode_order(_CHANNEL, self._seq, SECURITY, price, LOT * QUANTITY_SCALE, side, OPEN)

    def play(self, ticks: int) -> list[float]:
        """For each order, the microseconds from when its tick was due until it was read."""
        frames = [self.tick("1", PRICE) for _ in range(ticks)]
        due_ns = time.perf_counter_ns()
        causes: dict[int, int] = {}
        for frame in frames:
            due_ns += _INTERVAL_NS
            self._bids += 1
            if self._bids % self._ticks_an_order == 0:
                causes[self._bids // self._ticks_an_order] = due_ns
            while (left_ns := due_ns - time.perf_counter_ns()) > 0:
                self.serve(max(left_ns - _SPIN_NS, 0))
            self.gateway.sendall(frame)
            self.lateness_us.append(-left_ns / 1000)
        while missing := len(causes.keys() - self._arrivals.keys()):
            if time.perf_counter_ns() > due_ns + _PATIENCE_NS:
                raise BulkheadError(f"{missing} of {len(causes)} orders never came")
            self.serve(_INTERVAL_NS)
        return [(self._arrivals[number] - cause_ns) / 1000 for number, cause_ns in causes.items()]

    def serve(self, timeout_ns: int) -> None:
        for source in select.select(self.readers, [], [], timeout_ns / SECOND_NS)[0]:
            data = source.recv(1 << 16)
            self._read_ns = time.perf_counter_ns()
            if not data:
                raise BulkheadError("a process of the chain has closed its connection")
            self.readers[source](data)

    def rest(self, seconds: float) -> None:
        end_ns = time.perf_counter_ns() + int(seconds * SECOND_NS)
        while (left_ns := end_ns - time.perf_counter_ns()) > 0:
            self.serve(left_ns)


def listen() -> socket.socket:
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(60)
    return listener


def accept(listener: socket.socket) -> socket.socket:
    try:
        connection = listener.accept()[0]
    except TimeoutError:
        raise BulkheadError("a process of the chain never connected") from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def p50(runs: Iterable[list[float]]) -> float:
    return statistics.median(map(statistics.median, runs))


def p99(runs: Iterable[list[float]]) -> float:
    """Of all the runs together, since one alone has too few orders."""
    return statistics.quantiles([each for run in runs for each in run], n=100)[-1]
