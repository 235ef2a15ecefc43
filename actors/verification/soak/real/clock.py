"""A wall clock that can be moved for some processes, while the machine's stays as it is.

They load it as their `sitecustomize`, so no code that trades knows of it.
"""

import mmap
import os
import time
from pathlib import Path
from typing import Final

_OFFSET: Final = "offset"


class MovableClock:
    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        (folder / _OFFSET).write_bytes(bytes(8))
        hook = f"from {__name__} import follow\n\nfollow({str(folder)!a})\n"
        (folder / "sitecustomize.py").write_text(hook, "ascii")
        self._offset = _share(folder)
        paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
        self.environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}

    def move(self, offset_ns: int) -> None:
        self._offset[0] = offset_ns


def follow(folder: str) -> None:
    offset, true_ns = _share(Path(folder)), time.time_ns
    time.time_ns = lambda: true_ns() + offset[0]
    time.time = lambda: time.time_ns() / 1e9


def _share(folder: Path) -> memoryview:
    with (folder / _OFFSET).open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
