"""Passwords. The config says where one is kept; only the actor that needs it reads it."""

import os
from pathlib import Path

from runtime.model.errors import InputError


def read_secret(reference: str, folder: Path, place: str) -> str:
    """Resolves "env:NAME" or "file:PATH". An empty reference is an empty secret."""
    source, _, name = reference.partition(":")
    if not reference:
        return ""
    if source == "env":
        if name not in os.environ:
            raise InputError(f"{place}: the environment variable {name} is not set")
        return os.environ[name]
    if source == "file":
        try:
            return (folder / name).read_text(encoding="utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise InputError(f"{place}: cannot read {name}: {error.strerror}") from None
        except UnicodeError:
            raise InputError(f"{place}: {name} is not UTF-8 text") from None
    # The value may be the password itself, so it stays out of the message.
    raise InputError(f'{place}: write "env:NAME" or "file:PATH", not the secret itself')
