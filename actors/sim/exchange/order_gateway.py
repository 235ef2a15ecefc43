"""The broker's gateway, where orders can wait while the exchange has never heard of them."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Final

from actors.sim.exchange.facts import Dequeued, Queued, SimOrder
from actors.sim.exchange.state import ExchangeState
from runtime.core.actor import Io
from runtime.model.base import Tagged

MAX_QUEUED: Final = 10_000  # of an account; one more sends the oldest on early


class OrderGateway:
    """Each account's orders leave in the order that they came, whatever became of their login."""

    def __init__(
        self,
        io: Io,
        state: ExchangeState,
        record: Callable[[Tagged], None],
        take: Callable[[Sequence[SimOrder], str, int, int], None],
    ) -> None:
        self.delays_ns: dict[str, int] = {}  # by account
        self._io = io
        self._queued = state.queued
        self._record = record
        self._take = take
        self._due_ns: defaultdict[str, deque[int]] = defaultdict(deque)  # in step with the queues

    def is_slow(self, account: str) -> bool:
        return bool(self.delays_ns.get(account) or self._queued.get(account))

    def hold(self, orders: Sequence[SimOrder], problem: str, login: int) -> None:
        account = orders[0].account
        delay_ns = self.delays_ns.get(account, 0)
        self._record(Queued(tuple(orders), problem, login, self._io.wall_ns, delay_ns))
        self._due_ns[account].append(self._io.now_ns + delay_ns)
        self._release_due(account)

    def start(self) -> None:
        """The time that the simulator was down counts towards the wait."""
        for account, queue in self._queued.items():
            for each in queue:
                waited_ns = max(self._io.wall_ns - each.wall_ns, 0)
                self._due_ns[account].append(self._io.now_ns + each.delay_ns - waited_ns)
            self._io.set_timer((self, account), 0, partial(self._release_due, account))

    def release_through(self, account: str, order_id: str) -> None:
        """Sends on that order, if it waits here, and all before it."""
        for place, each in enumerate(self._queued.get(account, ()), 1):
            if any(order.id == order_id for order in each.orders):
                for _ in range(place):
                    self._release(account)
                return

    def release_all(self) -> None:
        for account, queue in self._queued.items():
            while queue:
                self._release(account)

    def _release_due(self, account: str) -> None:
        due_ns = self._due_ns[account]
        while due_ns:
            wait_ns = due_ns[0] - self._io.now_ns
            if wait_ns > 0 and len(due_ns) <= MAX_QUEUED:
                self._io.set_timer((self, account), wait_ns, partial(self._release_due, account))
                return
            self._release(account)

    def _release(self, account: str) -> None:
        queued = self._queued[account][0]
        self._due_ns[account].popleft()
        self._record(Dequeued(account))
        self._take(queued.orders, queued.problem, queued.login, queued.wall_ns)
