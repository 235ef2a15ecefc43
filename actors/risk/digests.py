"""A set of strings that costs twelve bytes a member and is saved as it stands."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Final

_BUCKETS: Final = 4_096
# With the bucket's own 12 bits, a million members collide once in 10^20 days.
_DIGEST_BYTES: Final = 12


class DigestSet:
    def __init__(self, buckets: Sequence[bytes] = ()) -> None:
        self._buckets = list(buckets) or [b""] * _BUCKETS

    def __contains__(self, key: str) -> bool:
        index, digest = _locate(key)
        return digest in self._buckets[index]

    def add(self, key: str) -> None:
        index, digest = _locate(key)
        self._buckets[index] += digest

    def save(self) -> list[bytes]:
        return self._buckets[:]


def _locate(key: str) -> tuple[int, bytes]:
    digest = blake2b(key.encode(), digest_size=_DIGEST_BYTES + 2).digest()
    return int.from_bytes(digest[:2]) % _BUCKETS, digest[2:]
