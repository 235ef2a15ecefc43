"""A set of strings that costs twelve bytes a member and is saved as it stands."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Final

_BUCKETS: Final = 4_096
# With the bucket's own 12 bits, a million members collide once in 10^20 days.
_DIGEST_BYTES: Final = 12
_EMPTY_HASHER: Final = blake2b(digest_size=_DIGEST_BYTES + 2)


class DigestSet:
    def __init__(self, buckets: Sequence[bytes] = ()) -> None:
        self._buckets = list(buckets) or [b""] * _BUCKETS
        # A key is mostly added just after it was looked for.
        self._last_key, self._last_place = "", _locate("")

    def __contains__(self, key: str) -> bool:
        index, digest = self._place(key)
        return digest in self._buckets[index]

    def add(self, key: str) -> None:
        index, digest = self._place(key)
        self._buckets[index] += digest

    def save(self) -> list[bytes]:
        return self._buckets[:]

    def _place(self, key: str) -> tuple[int, bytes]:
        if key != self._last_key:
            self._last_key, self._last_place = key, _locate(key)
        return self._last_place


def _locate(key: str) -> tuple[int, bytes]:
    hasher = _EMPTY_HASHER.copy()
    hasher.update(key.encode())
    digest = hasher.digest()
    return (digest[0] << 8 | digest[1]) % _BUCKETS, digest[2:]
