"""FIX on the wire: bytes in, messages out, and back."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Final, TypeVar

from actors.venues.fix import tags
from actors.venues.fix.scan import checksum, read_plain, write_plain
from actors.venues.fix.scan import frame as frame
from actors.venues.fix.tags import RejectReason

T = TypeVar("T")
Field = tuple[int, str | int]

BEGIN_STRING: Final = "FIX.4.2"
MAX_BODY_BYTES: Final = 1 << 20
OUT_OF_ORDER: Final = "Tag specified out of required order"
WRONG_GROUP_START: Final = "A repeating group entry does not begin with its first field"
WRONG_GROUP_COUNT: Final = "Incorrect NumInGroup count for repeating group"

# No GBK character contains SOH or "=". Bytes that are not GBK pass through unchanged.
_ENCODING: Final = ("gbk", "surrogateescape")
_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=(FIX[^\x01]{1,8})\x019=(\d{1,18})\x0135=")
_MAX_HEAD_BYTES: Final = 40
_TRAILER_BYTES: Final = len(b"10=000\x01")
_TRAILER: Final = re.compile(rb"\x0110=\d{1,3}\x01")
_MAX_OVERRUN_BYTES: Final = 4096


class RejectError(Exception):
    """A message breaks a rule. The session answers it with a Reject and goes on."""

    def __init__(self, reason: RejectReason | None, tag: int | None = None, text: str = "") -> None:
        self.reason = reason
        self.tag = tag
        if reason is not None and not text:
            text = reason.name.replace("_", " ").capitalize()
        super().__init__(text if tag is None else f"{text} ({tag})")

    def answer(self, sequence: int, message: "FixMessage") -> list[Field]:
        """The fields of the Reject."""
        fields: list[tuple[int, str | int | None]] = [
            *((to, plain_text(message.get(tag))) for tag, to in tags.REVERSE_ROUTE.items()),
            (tags.REF_SEQ_NUM, sequence),
            (tags.TEXT, str(self)),
            (tags.REF_TAG_ID, self.tag),
            (tags.REF_MSG_TYPE, plain_text(message.type)),
            (tags.SESSION_REJECT_REASON, self.reason),
        ]
        return [(tag, value) for tag, value in fields if value is not None and value != ""]


class OversizeError(Exception):
    """A message is over the limit. Asking for it again would not help, so the connection ends."""


class FixMessage:
    def __init__(
        self,
        values: dict[int, str],
        begin_string: str = BEGIN_STRING,
        fields: list[tuple[int, str]] | None = None,
    ) -> None:
        """`fields` is needed only where a tag comes twice."""
        self.begin_string = begin_string
        self.values = values
        self.type = fields[0][1] if fields else values[tags.MSG_TYPE]
        self._fields = fields

    @property
    def fields(self) -> list[tuple[int, str]]:
        """From MsgType to just before CheckSum, in wire order, as groups need."""
        if self._fields is None:
            self._fields = list(self.values.items())
        return self._fields

    def get(self, tag: int) -> str:
        """The value, or "" if there is none."""
        return self.values.get(tag, "")

    def flag(self, tag: int) -> bool:
        return self.values.get(tag) == "Y"

    def require(self, tag: int) -> str:
        value = self.values.get(tag)
        if value is None:
            raise RejectError(RejectReason.REQUIRED_TAG_MISSING, tag)
        if not value:
            raise RejectError(RejectReason.TAG_WITHOUT_VALUE, tag)
        return value

    def read(self, tag: int, parse: Callable[[str], T]) -> T:
        """A required value. `parse` raises ValueError for a bad form, KeyError for a bad code."""
        try:
            return parse(self.require(tag))
        except ValueError:
            raise RejectError(RejectReason.INCORRECT_DATA_FORMAT, tag) from None
        except KeyError:
            raise RejectError(RejectReason.VALUE_INCORRECT, tag) from None

    def groups(self, count_tag: int, member_tags: Sequence[int]) -> list["FixMessage"]:
        """The entries of a repeating group; none if `count_tag` is absent.

        The first member begins each entry, and the first tag that is no member ends the group.
        List the tags of a nested group too, and read it from the entry.
        """
        if count_tag not in self.values:
            return []
        count = self.read(count_tag, parse_count)
        members = {*member_tags, *(tags.LENGTH_OF_DATA.get(tag) for tag in member_tags)}
        delimiter = tags.LENGTH_OF_DATA.get(member_tags[0], member_tags[0])
        start = next(i for i, (tag, _) in enumerate(self.fields) if tag == count_tag) + 1
        entries: list[list[tuple[int, str]]] = []
        for field in self.fields[start:] if count else ():
            if field[0] == delimiter:
                entries.append([field])
            elif entries and field[0] in members:
                entries[-1].append(field)
            elif field[0] in members:
                raise RejectError(None, field[0], WRONG_GROUP_START)
            else:
                break
        if len(entries) != count:
            raise RejectError(None, count_tag, WRONG_GROUP_COUNT)
        return [FixMessage(dict(fields), self.begin_string, fields) for fields in entries]


def group_fields(count_tag: int, entries: Iterable[Iterable[Field]]) -> list[Field]:
    """A repeating group, ready to send. With no entries it is left out."""
    rows = [list(entry) for entry in entries]
    if not all(row and row[0][0] == rows[0][0][0] for row in rows):
        raise ValueError(f"every entry of FIX group {count_tag} must begin with the same tag")
    return [(count_tag, len(rows)), *(field for row in rows for field in row)] if rows else []


def parse_count(text: str) -> int:
    """A whole number that is not negative and fits in 64 bits."""
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise ValueError(f"{text!r} is not a count")
    return int(text)


def check_form(message: FixMessage) -> None:
    """The rules that need no dictionary: a plausible type, no empty value, the header first."""
    if not message.type.isalnum():
        raise RejectError(RejectReason.INVALID_MSG_TYPE)
    in_body = False
    for tag, value in message.fields:
        if not value:
            raise RejectError(RejectReason.TAG_WITHOUT_VALUE, tag)
        if tag not in tags.HEADER:
            in_body = True
        elif in_body:
            raise RejectError(None, tag, OUT_OF_ORDER)


def encode_fields(
    fields: Iterable[Field], length_of_data: Mapping[int, int] = tags.LENGTH_OF_DATA
) -> bytes:
    """Adds the length before raw data. Raises ValueError for a value that FIX cannot carry.

    The error never shows the value, which may be a password.
    """
    listed = fields if isinstance(fields, list) else list(fields)
    if (plain := write_plain(listed, length_of_data)) is not None:
        return plain
    parts = []
    for tag, value in listed:
        try:
            data = f"{value}".encode(*_ENCODING)
        except UnicodeError:
            raise ValueError("a FIX value has a character that GBK lacks") from None
        if tag in length_of_data:
            parts.append(b"%d=%d\x01" % (length_of_data[tag], len(data)))
        elif not data or b"\x01" in data:
            raise ValueError(f"FIX tag {tag} cannot be empty or contain the SOH character")
        parts.append(b"%d=%b\x01" % (tag, data))
    return b"".join(parts)


def plain_text(text: str) -> str:
    """Free text made fit for a Text field, a log or the journal."""
    if len(text) > 500 or "\x01" in text:
        text = text[:500].replace("\x01", " ")
    return text if text.isascii() else text.encode("gbk", "replace").decode("gbk")


class Decoder:
    """Garbled input is skipped, as FIX says; the sequence gap that it leaves brings it again."""

    def __init__(self, max_body_bytes: int = MAX_BODY_BYTES) -> None:
        self.max_body_bytes = max_body_bytes
        self.length_of_data: Mapping[int, int] = tags.LENGTH_OF_DATA
        self.skipped_bytes = 0
        self._buffer = bytearray()

    @property
    def unfinished(self) -> bool:
        """A message has begun and not ended."""
        return _HEAD.match(self._buffer) is not None

    def feed(self, data: bytes) -> Iterator[FixMessage]:
        """Yields each message that is now whole, or raises OversizeError."""
        buffer = self._buffer
        buffer += data
        while buffer:
            plain = read_plain(buffer, self.max_body_bytes)
            if plain and plain[1].keys().isdisjoint(self.length_of_data.keys()):
                del buffer[: plain[0]]
                yield FixMessage(plain[1])
                continue
            head = _HEAD.match(buffer)
            if head is None:
                if len(buffer) < _MAX_HEAD_BYTES and buffer.find(_START, 1) < 0:
                    return
                self.skip()
                continue
            body_bytes = int(head[2])
            if body_bytes > self.max_body_bytes:
                raise OversizeError(
                    f"a message of {body_bytes} bytes is over the limit of {self.max_body_bytes}"
                )
            start = head.end(2) + 1
            end = start + body_bytes
            if len(buffer) < end + _TRAILER_BYTES:
                return
            if not buffer.startswith(b"\x0110=", end - 1):
                if not self._skip_wrong_length(end):
                    return
                continue
            message = None
            if buffer.startswith(b"%03d\x01" % checksum(buffer, end), end + 3):
                body = buffer[start : end - 1]
                message = _parse(body, head[1].decode("latin-1"), self.length_of_data)
            if message is None:
                self.skip(end)
            else:
                del buffer[: end + _TRAILER_BYTES]
                yield message

    def skip(self, at_least: int = 1) -> None:
        """Drops input up to where another message may begin."""
        start = self._buffer.find(_START, at_least)
        if start < 0:  # the tail may begin a message
            start = max(at_least, len(self._buffer) - len(_START) + 1)
        self.skipped_bytes += start
        del self._buffer[:start]

    def _skip_wrong_length(self, end: int) -> bool:
        """Returns False if more input is needed.

        A whole message that overstates its length takes the one it runs into with it, as in
        QuickFIX, whose peers then send both again. One that was cut short takes nothing.
        """
        buffer = self._buffer
        following = buffer.find(_START, 1)
        own = _TRAILER.search(buffer, 0, following if following > 0 else end + _TRAILER_BYTES)
        if own is None or own.start() >= end:
            self.skip()
        elif trailer := _TRAILER.search(buffer, end, end + _MAX_OVERRUN_BYTES):
            self.skip(trailer.end())
        elif len(buffer) >= end + _MAX_OVERRUN_BYTES:
            self.skip(end)
        else:
            return False
        return True


def _parse(
    body: bytearray, begin_string: str, length_of_data: Mapping[int, int]
) -> FixMessage | None:
    try:
        fields = _split_with_data(body, length_of_data)
    except ValueError:
        return None
    return FixMessage(dict(fields), begin_string, fields)


def _split_with_data(body: bytearray, length_of_data: Mapping[int, int]) -> list[tuple[int, str]]:
    body = body + b"\x01"
    fields: list[tuple[int, str]] = []
    position = 0
    while position < len(body):
        start = body.index(b"=", position) + 1
        tag = int(body[position : start - 1].decode("ascii"))
        if fields and fields[-1][0] == length_of_data.get(tag):
            end = start + parse_count(fields[-1][1])
            if not body.startswith(b"\x01", end):
                raise ValueError("raw data is not of its stated length")
        else:
            end = body.index(b"\x01", start)
        fields.append((tag, body[start:end].decode(*_ENCODING)))
        position = end + 1
    return fields
