def split_entries(block: bytes) -> list[tuple[int, bytes]]:
    """Each receive time of a plain block, and the frames that came at it. Raises ValueError."""

def split_frames(frames: bytes) -> list[bytes]:
    """Cuts a run of whole frames by their lengths alone. Raises ValueError."""

def bare_frames(block: bytes) -> list[bytes]:
    """Each frame of a plain block. Raises ValueError."""

def timed_frames(block: bytes) -> list[tuple[int, bytes]]:
    """Each frame of a plain block, after its receive time. Raises ValueError."""
