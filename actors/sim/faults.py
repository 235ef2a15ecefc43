"""Requests that make a simulated venue fail: its centres, connections, books and manners."""

from collections.abc import Mapping
from typing import Annotated, Any, Final, Literal

import msgspec
from msgspec.structs import asdict, replace

from actors.sim.amend import amend
from actors.sim.broker import choose_venue
from actors.sim.exchange.exchange import Exchange
from actors.sim.fronts.front import Front
from actors.sim.fronts.manners import Manners
from runtime.core.actor import SECOND_NS
from runtime.core.settings import Settings, parse_settings
from runtime.model.control import Request
from runtime.model.errors import InputError

FAULTS: Final = ("centre", "link", "difference", "amend", "manners")

_FOR_GOOD_SECONDS: Final = 86_400


class _Centre(Settings, frozen=True, kw_only=True):
    venue: str | None = None
    name: str = "primary"
    up: bool = False
    lose_tail: Annotated[int, msgspec.Meta(ge=0, le=100_000)] = 0
    stall: bool = False


class _Link(Settings, frozen=True, kw_only=True):
    venue: str | None = None
    fault: Literal["cut", "stall", "slow"]
    seconds: Annotated[float, msgspec.Meta(ge=0, le=_FOR_GOOD_SECONDS)] | None = None


class _Difference(Settings, frozen=True, kw_only=True):
    venue: str | None = None
    kind: Literal["deny_order", "less_filled", "position"]
    order: str


class _MannersChange(Manners, frozen=True, kw_only=True):
    venue: str | None = None


def cause_fault(
    request: Request, exchange: Exchange, fronts: Mapping[str, Front], seed: int
) -> dict[str, Any]:
    """Carries out one of FAULTS, or raises InputError."""
    action, arguments = request.action, request.arguments
    if action == "centre":
        centre = parse_settings(arguments, _Centre, action, "")
        return _change_centre(centre, fronts[choose_venue(action, centre.venue, fronts, "venue")])
    if action == "link":
        link = parse_settings(arguments, _Link, action, "")
        return _spoil_links(link, fronts[choose_venue(action, link.venue, fronts, "venue")])
    if action == "amend":
        return amend(arguments, fronts, seed)
    if action == "manners":
        return _change_manners(arguments, fronts)
    wanted = parse_settings(arguments, _Difference, action, "")
    return _plant(wanted, exchange, choose_venue(action, wanted.venue, fronts, "venue"))


def _change_manners(arguments: dict[str, Any], fronts: Mapping[str, Front]) -> dict[str, Any]:
    """Those that are not named stay as they are. Returns them all."""
    change = parse_settings(arguments, _MannersChange, "manners", "")
    front = fronts[choose_venue("manners", change.venue, fronts, "venue")]
    named = {name: getattr(change, name) for name in arguments if name != "venue"}
    front.manners = replace(front.manners, **named)
    return asdict(front.manners)


def _change_centre(change: _Centre, front: Front) -> dict[str, Any]:
    logins = front.logins
    if change.name not in logins.centres:
        raise InputError(f"centre: name must be one of: {', '.join(logins.centres)}")
    if change.up and (change.lose_tail or change.stall):
        raise InputError("centre: lose_tail and stall are for a centre that goes down")
    if change.lose_tail and len(logins.centres) < 2:
        raise InputError("centre: lose_tail needs a backup; set centres = 2")
    if change.up:
        logins.restore(change.name)
    else:
        logins.fail(change.name, silently=change.stall)
        if change.lose_tail and not logins.links:  # a centre that serves the client has it all
            front.lose_tail(change.lose_tail)
    return {centre: centre not in logins.down for centre in logins.centres}


def _spoil_links(change: _Link, front: Front) -> dict[str, Any]:
    if change.fault == "slow" and change.seconds is None:
        raise InputError("link: slow needs seconds")
    duration_ns = int((_FOR_GOOD_SECONDS if change.seconds is None else change.seconds) * SECOND_NS)
    links = front.logins.links
    for faulty in links:
        if change.fault == "cut":
            faulty.cut()
        elif change.fault == "stall":
            faulty.stall(duration_ns)
        else:
            faulty.delay_ns = duration_ns
    return {"connections": len(links)}


def _plant(wanted: _Difference, exchange: Exchange, account: str) -> dict[str, Any]:
    order = exchange.order(account, wanted.order)
    if order is None:
        raise InputError(f"difference: {account} has no order {wanted.order!r}")
    if wanted.kind == "less_filled" and not order.filled:
        raise InputError(f"difference: order {order.id} has no fill")
    with exchange.unreported(account):
        if wanted.kind == "less_filled":
            exchange.amend(replace(order, filled=0, filled_value=0))
        elif wanted.kind == "deny_order":
            exchange.forget(order)
        else:
            order = exchange.submit_outside(account, order.terms)
            exchange.forget(order)
    return {"order": order.id, "filled": order.filled}
