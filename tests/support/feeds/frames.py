"""SZSE frames made without the encoder that is under test."""


def number(value, size=8):
    return value.to_bytes(size, "big", signed=True)


def frame(msg_type, *fields):
    body = b"".join(fields)
    message = number(msg_type, 4) + number(len(body), 4) + body
    return message + number(sum(message) % 256, 4)
