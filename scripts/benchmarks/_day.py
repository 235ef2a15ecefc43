"""The market data that benchmarks play."""

import tempfile
from pathlib import Path

from actors.feed.importing import import_source
from actors.feed.recording import read_frames
from runtime.model.errors import InputError

REAL_DAY = Path(__file__).resolve().parents[3] / "shared" / "data" / "szse" / "000001_20190102"


def load_frames(recording: Path | None) -> list[bytes]:
    if recording:
        return [frame for _, frame in read_frames(recording)]
    if not REAL_DAY.exists():
        raise InputError(f"{REAL_DAY}: no such folder; give a recording with --feed")
    with tempfile.TemporaryDirectory() as folder:
        imported = Path(folder) / "day.rec"
        import_source(REAL_DAY, imported)
        return load_frames(imported)
