"""Work spread over every core, by processes that end when it does."""

import gc
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Final, TypeVar

from actors.verification.two_sites.etcd import dying_with_parent

T = TypeVar("T")
R = TypeVar("R")

_AHEAD: Final = 8 * (os.cpu_count() or 1)
_OBJECTS_BETWEEN_COLLECTIONS: Final = 50_000


def on_every_core(work: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
    """The results, in order. Closing it kills the workers, whatever they are doing."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, initializer=_begin_worker) as pool:
        # Not `pool.map`: it cancels what is left, and a pool whose worker dies trips over that.
        waiting: deque[Future[R]] = deque()
        try:
            for item in items:
                waiting.append(pool.submit(work, item))
                if len(waiting) >= _AHEAD:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()


def _begin_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if bind := dying_with_parent():
        bind()
