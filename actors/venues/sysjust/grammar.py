"""The text of replies and events: `<rc=1|cookie=7|err=0|msg=|count=1><F0=..|F1=..>`."""

import re
from collections.abc import Iterable, Mapping
from typing import Final, NamedTuple

NETWORK_ERROR: Final = 9100
# One edition of the manual has these as a refusal and "not started". Another has them as below.
TIMED_OUT: Final = 1
INTERNAL_ERROR: Final = 9001
# A bad argument, and no such function. Any other leaves doubt.
_CERTAIN_ERRORS: Final = (9002, 9003)
_ESCAPES: Final = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "|": "&bar;", "=": "&equ;"}
_ESCAPING: Final = str.maketrans(_ESCAPES)
_PLAIN: Final = {escaped: plain for plain, escaped in _ESCAPES.items()}
_ESCAPED: Final = re.compile("|".join(_PLAIN))
_RECORD: Final = re.compile(r"<([^<>]*)>")


class Reply(NamedTuple):
    ok: bool
    cookie: str
    error: int
    message: str
    records: list[str]  # unread, so that one which has not changed costs nothing

    @property
    def is_refusal(self) -> bool:
        return not self.ok and self.error in _CERTAIN_ERRORS

    @property
    def reason(self) -> str:
        return f"{self.message or 'no reason given'} (error {self.error})"


def split_records(text: str) -> list[str]:
    parts = _RECORD.split(text)
    if "".join(parts[::2]).strip():
        raise ValueError("there is text outside the records")
    return parts[1::2]


def read_fields(record: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    for part in record.split("|"):
        name, equals, value = part.partition("=")
        if not equals or "=" in value or name in fields:
            raise ValueError(f"field {len(fields)} should be a new name and one value")
        fields[name] = _ESCAPED.sub(lambda found: _PLAIN[found[0]], value).strip()
    return fields


def read_reply(text: str) -> Reply:
    head, *records = split_records(text) or [""]
    fields = read_fields(head)
    if fields.get("rc") not in ("0", "1"):
        raise ValueError("the reply has no rc")
    if int(fields.get("count") or 0) != len(records):
        raise ValueError(f"the reply counts {fields.get('count')} records and has {len(records)}")
    error = int(fields.get("err") or 0)
    cookie, message = fields.get("cookie", ""), fields.get("msg", "")
    return Reply(fields["rc"] == "1", cookie, error, message, records)


def write_record(fields: Mapping[str, object]) -> str:
    return f"<{'|'.join(f'{n}={str(v).translate(_ESCAPING)}' for n, v in fields.items())}>"


def write_reply(cookie: int, records: Iterable[str] = (), error: int = 0, message: str = "") -> str:
    body = list(records)
    head = {"rc": int(not error), "cookie": cookie, "err": error, "msg": message}
    return write_record({**head, "count": len(body)}) + "".join(body)
