"""A CRC-32 shows not only that one bit has flipped, but which."""

import zlib
from typing import Final

_ALL_ONES: Final = 0xFFFF_FFFF
# What each byte leaves in an empty register. No two of them share their top byte.
_STEPS: Final = [zlib.crc32(bytes([byte]), _ALL_ONES) ^ _ALL_ONES for byte in range(256)]
_BYTE_BY_TOP: Final = {step >> 24: byte for byte, step in enumerate(_STEPS)}


def with_one_bit_mended(payload: bytes, checksum: int) -> bytes | None:
    """The payload that was stored, if it and its checksum now differ from that by just one bit."""
    difference = zlib.crc32(payload) ^ checksum
    if difference.bit_count() == 1:
        return payload
    # The checksum is linear, so stepping the difference backwards leads to where it came in.
    for index in reversed(range(len(payload))):
        byte = _BYTE_BY_TOP[difference >> 24]
        difference = (difference ^ _STEPS[byte]) << 8 | byte
        if difference < 256 and difference.bit_count() == 1:
            return payload[:index] + bytes([payload[index] ^ difference]) + payload[index + 1 :]
    return None
