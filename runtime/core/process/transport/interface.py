"""What a mailbox asks of a transport."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Final

MAX_MESSAGE_BYTES: Final = 64 << 20
# Room for each peer on one host. It is over the window of market data, so that books are conflated
# and not dropped.
MAX_QUEUED_MESSAGES: Final = 2_500
LINGER_MS: Final = 100  # lets the last messages of an orderly stop out


class Transport(ABC):
    """One actor's inbox, and a bounded queue to each of its peers.

    A peer's messages come whole, in order and at most once. They wait for a peer that is absent,
    but those on their way when it dies may be lost.
    """

    def __init__(self, peers: Iterable[str]) -> None:
        self.peers = set(peers)
        self.may_have_more = False  # to receive, though the loop would show nothing

    @abstractmethod
    def send(self, peer: str, message: bytes) -> bool:
        """Never blocks. False if it was dropped, for want of room or for its size."""

    @abstractmethod
    def receive(self) -> list[bytes]:
        """What has come, up to a turn's worth, once the loop's callbacks have run."""

    @abstractmethod
    def retry(self) -> None:
        """Tries again for the connections that could not be made or taken."""

    @abstractmethod
    def close(self, dead: Iterable[str]) -> None:
        """What waits gets `LINGER_MS` to leave, unless it is for the `dead`."""
