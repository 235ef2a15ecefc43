"""The operator's request to set a session's sequence numbers."""

from collections.abc import Mapping
from typing import Any, Final

import msgspec

from actors.venues.fix.recovery.numbering import MAX_SEQUENCE
from actors.venues.fix.session import Session, State
from runtime.model.base import Tagged
from runtime.model.errors import InputError

_MAX_REASON_LENGTH: Final = 500


class SequenceAdjusted(Tagged, frozen=True):
    next_in: int
    next_out: int
    reason: str


class _Arguments(msgspec.Struct, forbid_unknown_fields=True):
    next_in: int | None = None
    next_out: int | None = None
    reason: str = ""
    confirmed: bool = False


def read_adjustment(
    arguments: Mapping[str, Any], session: Session
) -> tuple[SequenceAdjusted, bool]:
    """The numbers as they would be, and whether that is confirmed. Raises InputError."""
    try:
        asked = msgspec.convert(arguments, _Arguments)
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None
    _check(asked.next_in, asked.next_out, asked.reason)
    if session.resets_on_logon:
        raise InputError("reset_on_logon is set, so every logon starts the numbers again at 1")
    next_in = asked.next_in or session.store.next_in
    next_out = asked.next_out or session.store.next_out
    return SequenceAdjusted(next_in, next_out, asked.reason.strip()), asked.confirmed


def _check(next_in: int | None, next_out: int | None, reason: str) -> None:
    if next_in is None and next_out is None:
        raise InputError("give --next-in, --next-out or both")
    for option, number in (("--next-in", next_in), ("--next-out", next_out)):
        if number is not None and not 1 <= number <= MAX_SEQUENCE:
            raise InputError(f"{option} must be from 1 to {MAX_SEQUENCE}")
    if not 0 < len(reason.strip()) <= _MAX_REASON_LENGTH:
        raise InputError(f"give a --reason, of at most {_MAX_REASON_LENGTH} characters")


def describe(venue: str, adjustment: SequenceAdjusted, session: Session) -> list[str]:
    store, next_in = session.store, adjustment.next_in
    parts = [
        f"At {venue}, the next number in {_change(store.next_in, next_in)},"
        f" and the next number out {_change(store.next_out, adjustment.next_out)}."
    ]
    if next_in > store.next_in:
        parts.append(
            f"The broker's messages {store.next_in} to {next_in - 1} will never be read,"
            " nor any fill in them."
        )
    elif next_in < store.next_in:
        parts.append(f"The broker is asked for its messages from {next_in}. A fill counts once.")
    is_connected = session.state is not State.OFFLINE
    parts.append(f"The session {'drops and ' * is_connected}logs on again.")
    return parts


def _change(before: int, after: int) -> str:
    return f"stays {after}" if before == after else f"goes from {before} to {after}"
