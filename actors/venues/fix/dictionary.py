"""Holds a message against a data dictionary, and names the fault that QuickFIX would name."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Final

from actors.venues.fix import tags
from actors.venues.fix.codec import (
    OUT_OF_ORDER,
    WRONG_GROUP_COUNT,
    WRONG_GROUP_START,
    FixMessage,
    RejectError,
)
from actors.venues.fix.tags import RejectReason

_DATE: Final = r"\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_TIME: Final = r"([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d{1,9})?"
_PATTERNS: Final = {
    "INT": r"-?\d+",
    "LENGTH NUMINGROUP SEQNUM": r"\d+",
    "FLOAT AMT PRICE PRICEOFFSET QTY QUANTITY PERCENTAGE": r"-?(\d+(\.\d*)?|\.\d+)",
    "CHAR": r"(?s:.)",
    "BOOLEAN": r"[YN]",
    "UTCTIMESTAMP": f"{_DATE}-{_TIME}",
    "UTCDATE UTCDATEONLY": _DATE,
    "UTCTIMEONLY": _TIME,
}
# Any other type is free text.
FORMATS: Final = {
    name: re.compile(pattern, re.ASCII).fullmatch
    for names, pattern in _PATTERNS.items()
    for name in names.split()
}
_FRAMING: Final = frozenset({8, 9, 10})  # the decoder has checked these and taken them off

Fields = list[tuple[int, str]]


@dataclass(frozen=True, slots=True)
class FieldRule:
    well_formed: Callable[[str], object] | None = None
    choices: frozenset[str] = frozenset()  # empty allows any value
    multiple: bool = False  # several choices, split by spaces

    def check(self, tag: int, value: str) -> None:
        if self.well_formed and not self.well_formed(value):
            raise RejectError(RejectReason.INCORRECT_DATA_FORMAT, tag)
        if self.choices and not (
            value in self.choices or (self.multiple and self.choices.issuperset(value.split(" ")))
        ):
            raise RejectError(RejectReason.VALUE_INCORRECT, tag)


@dataclass(slots=True)
class Layout:
    """The fields of a message or of one entry of a group, with components spelled out."""

    members: dict[int, bool] = field(default_factory=dict)  # in order; true if required
    groups: dict[int, "Layout"] = field(default_factory=dict)  # by the tag of their count

    def include(self, other: "Layout", *, required: bool = True) -> None:
        for tag, needed in other.members.items():
            self.members[tag] = self.members.get(tag, False) or (needed and required)
        self.groups.update(other.groups)


@dataclass(slots=True)
class _Part:
    """A message's own fields, or those of one entry, and the entries of the groups among them."""

    fields: Fields = field(default_factory=list)
    entries: dict[int, list["_Part"]] = field(default_factory=dict)


class Dictionary:
    def __init__(
        self,
        rules: Mapping[int, FieldRule],
        header: Layout,
        trailer: Layout,
        bodies: Mapping[str, Layout],
        length_of_data: Mapping[int, int],
    ) -> None:
        self.length_of_data = {**tags.LENGTH_OF_DATA, **length_of_data}
        self._rules = rules
        # The header is section 0, the body 1 and the trailer 2.
        self._sections = dict.fromkeys(header.members, 0) | dict.fromkeys(trailer.members, 2)
        self._layouts: dict[str, Layout] = {}
        for msg_type, body in bodies.items():
            layout = self._layouts[msg_type] = Layout({tags.MSG_TYPE: True})
            for part in header, body, trailer:
                layout.include(part)
            layout.members = {t: need for t, need in layout.members.items() if t not in _FRAMING}

    def validate(self, message: FixMessage) -> None:
        """Raises RejectError."""
        layout = self._layouts.get(message.type)
        if layout is None:
            raise RejectError(RejectReason.INVALID_MSG_TYPE)
        whole, position = _Part(), 0
        while position < len(message.fields):
            position = _take(message.fields, position, layout, whole)
        reached = 0
        for tag, _ in whole.fields:
            section = self._sections.get(tag, 1)
            if section < reached:
                raise RejectError(None, tag, OUT_OF_ORDER)
            reached = section
        whole.fields.sort(key=lambda field: (self._sections.get(field[0], 1), field[0]))
        self._check(whole, layout)

    def _check(self, part: _Part, layout: Layout) -> None:
        present = dict(part.fields)
        for tag, required in layout.members.items():
            if required and tag not in present:
                raise RejectError(RejectReason.REQUIRED_TAG_MISSING, tag)
        seen = set()
        for tag, value in part.fields:
            if tag in seen or tag in _FRAMING:
                raise RejectError(None, tag, "Tag appears more than once")
            seen.add(tag)
            if not value:
                raise RejectError(RejectReason.TAG_WITHOUT_VALUE, tag)
            if tag not in self._rules:
                raise RejectError(RejectReason.INVALID_TAG_NUMBER, tag)
            if tag != tags.MSG_TYPE:  # brokers add messages without listing them as its values
                self._rules[tag].check(tag, value)
            if tag not in layout.members:
                raise RejectError(RejectReason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, tag)
            if (entries := part.entries.get(tag)) is not None:
                if (value.lstrip("0") or "0") != str(len(entries)):
                    raise RejectError(None, tag, WRONG_GROUP_COUNT)
                for entry in entries:
                    self._check(entry, layout.groups[tag])


def _take(fields: Fields, position: int, layout: Layout, part: _Part) -> int:
    """Moves one field into `part`, with its entries if it counts a group. Returns what is next."""
    count_tag, count = fields[position]
    part.fields.append(fields[position])
    position += 1
    if group := layout.groups.get(count_tag):
        entries = part.entries.setdefault(count_tag, [])
        delimiter = next(iter(group.members))
        while position < len(fields) and (tag := fields[position][0]) in group.members:
            if tag == delimiter:
                entries.append(_Part())
            elif not entries:
                if count.strip("0"):
                    raise RejectError(None, tag, WRONG_GROUP_START)
                break
            position = _take(fields, position, group, entries[-1])
    return position
