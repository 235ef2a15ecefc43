"""The receiving half of a session: messages that came early wait here for the gap to close."""

from typing import Final

from actors.venues.fix.codec import FixMessage

# More are dropped. A resend request is open-ended, so they come again.
MAX_EARLY_BYTES: Final = 8 << 20
_FIELD_OVERHEAD_BYTES: Final = 128


class Inbox:
    """Lasts for one connection."""

    def __init__(self) -> None:
        self.highest = 0  # of the numbers that came early
        self.asked_through = 0
        self._early: dict[int, FixMessage] = {}
        self._bytes = 0

    def hold(self, sequence: int, message: FixMessage) -> None:
        self.highest = max(self.highest, sequence)
        if self._bytes < MAX_EARLY_BYTES:
            self._early[sequence] = message
            self._bytes += sum(len(value) + _FIELD_OVERHEAD_BYTES for _, value in message.fields)

    def take(self, sequence: int) -> FixMessage | None:
        return self._early.pop(sequence, None)
