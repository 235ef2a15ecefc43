"""`adjust order`, `adjust fill` and `adjust position`, for a running system."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Final

import msgspec
import typer

from actors.risk.operator.adjust.journalled import find_fill
from runtime.cli.confirm import ConfirmFlag, confirm
from runtime.cli.output import DEFAULT_CONFIG, ConfigOption, JsonFlag, print_json, print_line
from runtime.core.config import RISK
from runtime.core.disk import FolderDisk
from runtime.model.errors import InputError
from runtime.model.orders import Hedge, Offset, Side
from runtime.supervisor.client import Client, ControlError, NotRunningError

_NO_STRATEGY: Final = "-"


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def _count(text: str) -> Any:
    return typer.Option(help=text, metavar="N", show_default=False, min=0, max=10**10)


VenueArgument = Annotated[str, typer.Argument(help="A venue's name in the config.")]
ReasonOption = Annotated[str, _option("Why, for the journal.")]
HedgeOption = Annotated[Hedge | None, _option("The lots' hedge flag, if not speculation.")]


def order(
    venue: VenueArgument,
    order_id: Annotated[str, typer.Argument(metavar="ORDER", help="As `bulkhead orders` has it.")],
    state: Annotated[str, _option("How it ended: filled, cancelled, expired or rejected.")],
    reason: ReasonOption,
    filled: Annotated[int | None, _count("Its total, with the fills that are booked.")] = None,
    price: Annotated[str | None, _option("The average price of that total.")] = None,
    leg: Annotated[
        list[str] | None, _option("For each later leg of a combination.", metavar="SYMBOL=PRICE")
    ] = None,
    is_confirmed: ConfirmFlag = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Settle or write off an order of unknown fate."""
    legs = {symbol: value for symbol, _, value in (each.partition("=") for each in leg or ())}
    if len(legs) < len(leg or ()):
        raise InputError("--leg: a symbol is given twice")
    asked = _given(
        venue=venue, reason=reason, order=order_id, state=state, filled=filled, price=price,
        legs=legs,
    )  # fmt: skip
    _adjust(Client.at(config), "adjust_order", asked, is_confirmed, as_json)


def fill(
    venue: VenueArgument,
    reason: ReasonOption,
    order_id: Annotated[str | None, _option("The fill's order.", "--order", metavar="ID")] = None,
    void: Annotated[str | None, _option("Void this fill of that order.", metavar="ID")] = None,
    quantity: Annotated[int | None, _count("Book a fill of so many shares or lots.")] = None,
    price: Annotated[str | None, _option("Its price.")] = None,
    fill_id: Annotated[str | None, _option("The venue's id for it.", "--id", metavar="ID")] = None,
    symbol: Annotated[str | None, _option("Without an order, or for a combination's leg.")] = None,
    side: Annotated[Side | None, _option("Without an order.")] = None,
    offset: Annotated[Offset | None, _option("Without an order, for a future or option.")] = None,
    hedge: HedgeOption = None,
    strategy: Annotated[str | None, _option("Without an order: whose it is.")] = None,
    day: Annotated[
        str | None, _option("Its trading day, if earlier.", metavar="YYYY-MM-DD")
    ] = None,
    is_confirmed: ConfirmFlag = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Book a fill that the venue never reported, or void one."""
    asked = _given(
        venue=venue, reason=reason, order=order_id, void=void, quantity=quantity, price=price,
        id=fill_id, symbol=symbol, side=side, offset=offset, hedge=hedge, strategy=strategy,
        day=_day(day),
    )  # fmt: skip
    client = Client.at(config)
    if void and order_id and not _can_plan(client, "adjust_fill", asked):
        disk = FolderDisk(Path(client.config.state))
        found = find_fill(disk, venue, order_id, void, asked.get("day"))
        asked["journalled"] = msgspec.to_builtins(found)
    _adjust(client, "adjust_fill", asked, is_confirmed, as_json)


def position(
    venue: VenueArgument,
    symbol: Annotated[str, typer.Argument(help="As `bulkhead positions` has it.")],
    reason: ReasonOption,
    long: Annotated[int | None, _count("Set the long position.")] = None,
    short: Annotated[int | None, _count("Set the short position.")] = None,
    long_today: Annotated[int | None, _count("How much of the long was opened today.")] = None,
    short_today: Annotated[int | None, _count("How much of the short was opened today.")] = None,
    price: Annotated[str | None, _option("The average opening price.")] = None,
    strategy: Annotated[str | None, _option("Set its part, and not the account's.")] = None,
    move: Annotated[int | None, _count("Move so many shares or lots between strategies.")] = None,
    source: Annotated[str | None, _option("A strategy, or - for none.", "--from")] = None,
    target: Annotated[str | None, _option("A strategy, or - for none.", "--to")] = None,
    side: Annotated[str | None, _option("Which to move, if it has both: long or short.")] = None,
    hedge: HedgeOption = None,
    is_confirmed: ConfirmFlag = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Set an account's or a strategy's position, or move lots between strategies."""
    source, target = ("" if name == _NO_STRATEGY else name for name in (source, target))
    asked = _given(
        venue=venue, reason=reason, symbol=symbol, long=long, short=short, long_today=long_today,
        short_today=short_today, price=price, strategy=strategy, move=move, source=source,
        target=target, side=side, hedge=hedge,
    )  # fmt: skip
    _adjust(Client.at(config), "adjust_position", asked, is_confirmed, as_json)


def _given(**arguments: object) -> dict[str, Any]:
    given = {name: value for name, value in arguments.items() if value is not None}
    try:
        msgspec.msgpack.encode(given)
    except UnicodeError:
        raise InputError("an argument is not UTF-8 text; check the terminal's encoding") from None
    return given


def _day(text: str | None) -> int | None:
    try:
        return None if text is None else int(date.fromisoformat(text).strftime("%Y%m%d"))
    except ValueError:
        raise InputError(f"--day: {text!r} is not a day such as 2026-01-05") from None


def _can_plan(client: Client, action: str, asked: dict[str, Any]) -> bool:
    try:
        client.request(RISK, action, **asked)
    except NotRunningError:
        raise
    except ControlError:
        return False
    return True


def _adjust(
    client: Client, action: str, asked: dict[str, Any], is_confirmed: bool, as_json: bool
) -> None:
    shown = client.request(RISK, action, **asked)
    confirm("\n".join(shown["summary"]), is_confirmed)
    done = client.request(RISK, action, **asked, confirmed=True, plan=shown["plan"])
    if as_json:
        print_json({key: done[key] for key in ("done", "id", "summary")})
        return
    for line in done["summary"] if is_confirmed else ():
        print_line(line)
    print_line(f"Done, and journalled as {done['id']}.")
