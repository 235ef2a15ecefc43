"""Whether it is safe to trade, as the reasons why not. The page puts them into words."""

from typing import Any, Final, NamedTuple

from runtime.core.config import Role
from runtime.supervisor.status import ActorState, Status

_WELL: Final = (ActorState.READY, ActorState.STANDBY)


class Reason(NamedTuple):
    code: str
    name: str = ""
    detail: str = ""


def reasons_not_to_trade(status: Status | None, overview: dict[str, Any] | None) -> list[Reason]:
    """The gravest first. What is unknown or out of date is None, and never counts as safe."""
    if status is None:
        return [Reason("no_status")]
    actors = [Reason(a.state, a.name, a.detail) for a in status.actors if a.state not in _WELL]
    if status.role == "standby":
        return [Reason("standby", status.site, status.detail), *actors]
    if overview is None:
        return [*actors, Reason("no_overview")]
    reasons = [Reason("halted", detail=halt) for halt in overview["halts"]] + actors
    reasons += [
        Reason("account", account["venue"], account["reason"])
        for account in overview["accounts"]
        if not account["ready"] and not account["halted"]
    ]
    reasons += [Reason("stale_book", book["symbol"]) for book in overview["books"] if book["stale"]]
    if not overview["books"] and any(actor.kind is Role.FEED for actor in status.actors):
        reasons.append(Reason("no_book"))
    unknown = [order for order in overview["orders"] if order["state"] == "unknown"]
    reasons += [Reason("unknown_order", order["id"]) for order in unknown]
    if not status.ready and not reasons:
        reasons.append(Reason("not_ready", detail=status.detail))
    return reasons
