"""Progress on the terminal: the lines that `bulkhead run` prints, and bars for long work."""

import contextlib
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Final, Self

from runtime.cli.output import plain

_MAX_WAITING_LINES: Final = 1000


class Progress:
    """Prints from a thread, since a frozen terminal or a full pipe must not stall supervision.

    Past the bound, lines are dropped; the logs have them all.
    """

    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(_MAX_WAITING_LINES)
        self._printer = threading.Thread(target=self._print, daemon=True)

    def __enter__(self) -> Self:
        self._printer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._put(None)
        self._printer.join(1)

    def show(self, text: str) -> None:
        self._put(f"{time.strftime('%H:%M:%S')} {plain(text)}\n")

    def _put(self, line: str | None) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(line)

    def _print(self) -> None:
        encoding = sys.stdout.encoding
        while (line := self._lines.get()) is not None:
            # Unbuffered, as a thread stuck inside sys.stdout would hang the interpreter's exit.
            with contextlib.suppress(OSError):
                os.write(1, line.encode(encoding, "backslashreplace"))


@contextlib.contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function that advances a bar on stderr. Only a terminal shows it."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import console, progress

    with progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bars:
        task = bars.add_task(title, total=total)
        yield lambda amount: bars.advance(task, amount)
