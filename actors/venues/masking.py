"""A broker may quote a request in its answer, and its words are logged."""

from collections.abc import Iterable


def without_secrets(text: str, secrets: Iterable[str]) -> str:
    """The longest goes first, since one may contain another."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text
