"""How an actor says which event it died of, so that the operator can have that one skipped."""

from typing import Final

SKIP_EVENT: Final = "skip_event"  # a request, with the argument `event`
_NOTE: Final = "Bulkhead was calling "


def blame(error: BaseException, event: str) -> None:
    """`event` must read the same each time that it comes."""
    error.add_note(_NOTE + event)


def blamed_event(error: BaseException) -> str:
    notes = map(str, getattr(error, "__notes__", ()))
    return next((note.removeprefix(_NOTE) for note in notes if note.startswith(_NOTE)), "")
