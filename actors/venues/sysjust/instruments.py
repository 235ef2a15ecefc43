"""The broker's Big5 instrument files, and the stock exchange's price steps."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Final
from xml.etree import ElementTree

from runtime.model.errors import InputError
from runtime.model.prices import to_scaled

_MAX_BYTES: Final = 32 << 20
_DECLARATION: Final = re.compile(r"\A\s*<\?xml[^>]*\?>")
_DAMAGED: Final = "\N{REPLACEMENT CHARACTER}"
# Each standard puts its everyday characters in one range.
_COMMON_IN_BIG5: Final = (("cp950", b"\xa1\x40", b"\xc6\x7e"),)
_COMMON_IN_GBK: Final = (*_COMMON_IN_BIG5, ("gb2312", b"\xb0\xa1", b"\xd7\xf9"))
# Scaled: from this price up, this step.
_SHARE_STEPS: Final = (
    (10_000_000, 50_000),
    (5_000_000, 10_000),
    (1_000_000, 5_000),
    (500_000, 1_000),
    (100_000, 500),
)
_FUND_STEPS: Final = ((500_000, 500),)


def price_step(code: str, price: int) -> int:
    """Of shares and exchange-traded funds. Anything else, such as a warrant, gets the finest."""
    steps = _FUND_STEPS if code.startswith("00") else _SHARE_STEPS if len(code) == 4 else ()
    return next((step for start, step in steps if price >= start), 100)


def read_listing(path: Path) -> dict[str, dict[str, str]]:
    """Each item's attributes, by the code that orders use."""
    try:
        with path.open("rb") as file:
            return _items(file.read(_MAX_BYTES + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: {error}") from None


def _items(data: bytes) -> dict[str, dict[str, str]]:
    if len(data) > _MAX_BYTES:
        raise ValueError(f"it is over {_MAX_BYTES >> 20} MB")
    text = _DECLARATION.sub("", _decode(data))
    if "<!DOCTYPE" in text:
        raise ValueError("an instrument file has no DOCTYPE")
    root = ElementTree.fromstring(re.sub(r'(\w="[^"<]*")(?=\w+=")', r"\1 ", text))
    if root.tag != "Result" or root.get("Code") != "0":
        raise ValueError('it should begin <Result Code="0">; the download may have failed')
    items = {}
    for place, item in enumerate(root.iter("Item"), 1):
        code, lot = item.get("TradeID") or item.get("ID"), item.get("LT", "1")
        try:
            if not (code and code.isalnum() and lot.isdecimal() and int(lot)):
                raise ValueError("it needs an ID of letters and digits, and a lot above 0")
            for name in ("P", "U", "D"):
                to_scaled(item.get(name) or 0)
        except ValueError as error:
            raise ValueError(f"item {place}: {error}") from None
        items[code] = dict(item.attrib)
    return items


def _decode(data: bytes) -> str:
    """An editor may have saved it as Unicode and left the declaration."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return _decode_legacy(data)


def _decode_legacy(data: bytes) -> str:
    """Most GBK is valid Big5 too, but read so it is full of rare characters."""
    big5, gbk = data.decode("cp950", "replace"), data.decode("gbk", "replace")
    if _DAMAGED not in gbk and _rarity(gbk, _COMMON_IN_GBK) < _rarity(big5, _COMMON_IN_BIG5):
        return gbk
    if _DAMAGED in big5:
        line = big5.count("\n", 0, big5.index(_DAMAGED)) + 1
        raise ValueError(f"line {line}: this is not Big5 text")
    return big5


def _rarity(text: str, common: Sequence[tuple[str, bytes, bytes]]) -> int:
    return sum(
        count
        for character, count in Counter(text).items()
        if not character.isascii()
        and not any(low <= character.encode(name, "ignore") <= high for name, low, high in common)
    )
