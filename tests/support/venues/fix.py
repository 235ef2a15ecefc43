"""FIX for tests, written without the product's codec so that the two check each other."""

import re
from datetime import UTC, datetime


def wire(text, tail=b""):
    """A whole message from "35=0|34=2"."""
    body = text.replace("|", "\x01").encode("gbk") + b"\x01" + tail
    return with_checksum(b"8=FIX.4.2\x019=%d\x01" % len(body) + body)


def with_checksum(data):
    return data + b"10=%03d\x01" % (sum(data) % 256)


def fields_of(message):
    pairs = (field.split("=", 1) for field in message.decode("gbk").split("\x01") if field)
    return [(int(tag), value) for tag, value in pairs]


def split_messages(data):
    """Checks each one's length and checksum on the way."""
    messages = re.findall(rb"8=FIX.*?\x0110=\d{3}\x01", data, re.DOTALL)
    assert b"".join(messages) == data
    for message in messages:
        _, length, body = message[:-7].split(b"\x01", 2)
        assert length == b"9=%d" % len(body)
        assert with_checksum(message[:-7]) == message
    return messages


def stamp(wall_ns):
    return datetime.fromtimestamp(wall_ns // 10**9, UTC).strftime("%Y%m%d-%H:%M:%S")
