from typing import Self

def split_entries(block: bytes) -> list[tuple[int, bytes]]:
    """Each receive time of a plain block, and the frames that came at it. Raises ValueError."""

def split_frames(frames: bytes) -> list[bytes]:
    """Cuts a run of whole frames by their lengths alone. Raises ValueError."""

class BareFrames:
    """Each frame of a plain block, made as it is asked for, so that it is still in the cache."""

    def __init__(self, block: bytes) -> None:
        """Raises ValueError."""

    def __iter__(self) -> Self: ...
    def __next__(self) -> bytes: ...

def timed_frames(block: bytes) -> list[tuple[int, bytes]]:
    """Each frame of a plain block, after its receive time. Raises ValueError."""
