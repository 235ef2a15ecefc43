"""The keys that every venue's table takes."""

from runtime.core.config import ConnectorSettings, Seconds
from runtime.core.loading.opening import OpeningSettings


class VenueSettings(ConnectorSettings, frozen=True, kw_only=True):
    """The keys of every venue. A subclass adds its own, and repeats frozen and kw_only."""

    max_order_age_seconds: Seconds = 1.0
    reply_timeout_seconds: Seconds = 5.0
    denial_pause_seconds: Seconds = 5.0
    opening: OpeningSettings | None = None  # for the ledger, where the venue gives no statement
