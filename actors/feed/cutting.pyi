def split_entries(block: bytes) -> list[tuple[int, bytes]]:
    """Each receive time of a plain block, and the frames that came at it. Raises ValueError."""

def split_frames(frames: bytes) -> list[bytes]:
    """Cuts a run of whole frames by their lengths alone. Raises ValueError."""

def timed_frames(entries: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
    """Each frame of those entries, after its receive time. Raises ValueError."""
