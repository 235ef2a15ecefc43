"""The market data that benchmarks play."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from actors.feed.recording import read_bare_frames
from actors.feed.szse.importing import import_source
from actors.feed.szse.stamps import tick_number
from runtime.model.errors import InputError

REAL_DAY = Path(__file__).resolve().parents[4] / "shared" / "data" / "szse" / "000001_20190102"
READ_BYTES = 64 << 10


@contextmanager
def recorded_day(recording: Path | None) -> Iterator[Path]:
    """That recording, or else one of the real day."""
    if recording:
        yield recording
        return
    if not REAL_DAY.exists():
        raise InputError(f"{REAL_DAY}: no such folder; give a recording with --feed")
    with tempfile.TemporaryDirectory() as folder:
        imported = Path(folder) / "day.rec"
        import_source(REAL_DAY, imported)
        yield imported


def load_frames(recording: Path | None) -> list[bytes]:
    with recorded_day(recording) as path:
        return list(read_bare_frames(path))


def count_ticks(frames: list[bytes]) -> int:
    return sum(tick_number(frame) is not None for frame in frames)


def in_reads(frames: list[bytes]) -> list[bytes]:
    """Cut anywhere, as a socket gives them."""
    stream = b"".join(frames)
    return [stream[start : start + READ_BYTES] for start in range(0, len(stream), READ_BYTES)]
