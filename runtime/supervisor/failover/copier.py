"""Serves this site's journals to the others, and follows those of whichever leads."""

from runtime.core.config import Config
from runtime.supervisor.failover.following import JournalFollower, JournalServer


class JournalCopier:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._server = JournalServer(config)
        self._follower: JournalFollower | None = None
        self._alerts: list[str] = []

    @property
    def lag_seconds(self) -> float | None:
        return self._follower.lag_seconds if self._follower else None

    @property
    def error(self) -> str:
        return self._follower.error if self._follower else ""

    def follow(self, site: str) -> None:
        if follower := self._follower:
            follower.close()
            self._alerts += follower.take_alerts()
            self._follower = None
        if site:
            self._follower = JournalFollower(self._config, site)

    def take_alerts(self) -> list[str]:
        alerts, self._alerts = self._alerts + self._server.take_alerts(), []
        return alerts + (self._follower.take_alerts() if self._follower else [])

    def caught_up_since(self, monotonic_ns: int) -> bool:
        return self._follower is not None and self._follower.caught_up_since(monotonic_ns)

    def followed_since(self, monotonic_ns: int) -> str:
        return self._server.followed_since(monotonic_ns)

    def close(self) -> None:
        self.follow("")
        self._server.close()
