"""The config table of a Shenzhen feed."""

from typing import Annotated

from msgspec import Meta

from runtime.core.config import ConnectorSettings, Endpoints, Seconds

CompId = Annotated[str, Meta(pattern=r"\A[ -~]{1,20}\Z")]


class SzseSettings(ConnectorSettings, frozen=True, kw_only=True):
    resend_endpoints: Endpoints | None = None  # none means each endpoint's port plus one
    sender_comp_id: CompId = "BULKHEAD"
    target_comp_id: CompId = "MDGW"
    password: str = ""
    heartbeat_seconds: Annotated[int, Meta(gt=0, le=3600)] = 3
    silence_timeout_seconds: Seconds | None = None  # none means three heartbeats
    resend_timeout_seconds: Seconds = 5.0

    def __post_init__(self) -> None:
        if self.silence_seconds <= self.heartbeat_seconds:
            raise ValueError("silence_timeout_seconds must be above heartbeat_seconds")

    @property
    def silence_seconds(self) -> float:
        return self.silence_timeout_seconds or 3 * self.heartbeat_seconds
