"""The real Shenzhen days as recordings. An import takes seconds, so each is made once in a run."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from actors.feed.szse.importing import import_source
from tests.support.data import shared_data


@cache
def real_day(name):
    """Tests share the file, and must not change it."""
    source = shared_data("szse", name)
    folder = Path(tempfile.mkdtemp(prefix="bulkhead-day-"))
    atexit.register(shutil.rmtree, folder)
    import_source(source, folder / "day.rec")
    return folder / "day.rec"
