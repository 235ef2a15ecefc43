"""`adjust position`: sets what an account or a strategy holds, or moves lots between strategies."""

from typing import Final

from actors.risk.ledger.lots import SymbolLots
from actors.risk.ledger.ownership import SIDE_NAMES, Owner, Ownership
from actors.risk.operator.adjust.plan import (
    Asked,
    Books,
    GivenPrice,
    Plan,
    check_quantity,
    name_of,
    refuse_with,
)
from runtime.model.errors import InputError
from runtime.model.messages import PositionUpdate
from runtime.model.orders import Hedge, Side
from runtime.model.prices import format_scaled

_SIDES: Final = {"long": Side.BUY, "short": Side.SELL, "buy": Side.BUY, "sell": Side.SELL}


class PositionAsked(Asked):
    symbol: str = ""
    hedge: Hedge = Hedge.SPECULATION
    long: int | None = None
    short: int | None = None
    long_today: int | None = None
    short_today: int | None = None
    price: GivenPrice = None  # the average opening price
    strategy: str = ""
    move: int | None = None
    side: str = ""
    source: str | None = None  # "" is no strategy
    target: str | None = None


def plan_position(books: Books, asked: PositionAsked) -> Plan:
    books.check_symbol(asked.symbol)
    lots = Ownership(books.account, asked.symbol)
    if lots.is_stock and asked.hedge is not Hedge.SPECULATION:
        raise InputError(f"{asked.symbol} is a stock, which has no --hedge")
    if asked.move is None:
        _set(books, lots, asked)
    else:
        _move(books, lots, asked, asked.move)
    lots.leave_rest_unowned(asked.hedge)
    changed = lots.changed()
    if not changed:
        raise InputError(f"the books already have that position in {asked.symbol}")
    summary = [
        f"{asked.symbol} of {name_of(owner)} goes from {_describe(lots.before(owner))}"
        f" to {_describe(lots.after(owner))}."
        for owner in changed
    ]
    if asked.price not in (None, ""):
        price = format_scaled(books.price(asked.price, asked.symbol, 0))
        summary.append(f"The average opening price becomes {price}.")
    for side in Side:
        if count := lots.uncovered(side, asked.hedge):
            summary.append(
                f"The strategies then have {count:,} more {SIDE_NAMES[side]} than the account."
                " Set theirs with --strategy."
            )

    def carry_out(adjustment_id: str) -> None:
        for fact in list(lots.facts()):
            books.ledger.correct(fact)
        for name in filter(None, changed):
            books.ledger.tell(name, PositionUpdate(books.account.position(name, asked.symbol)))

    is_set = None in changed
    return Plan(
        summary, carry_out, set_symbol=asked.symbol if is_set else "", changes_account=is_set
    )


def _set(books: Books, lots: Ownership, asked: PositionAsked) -> None:
    if asked.long is None and asked.short is None:
        raise InputError("it needs --long or --short to set a position, or --move to move lots")
    given = {"side": asked.side, "from": asked.source, "to": asked.target}
    refuse_with("--long or --short", **given)
    books.check_strategy(asked.strategy, may_have_left=True)
    if asked.long and asked.short and lots.is_stock:
        raise InputError(f"{asked.symbol} is a stock, so it cannot be both long and short")
    if asked.long and asked.short and asked.price not in (None, ""):
        raise InputError("--price is one side's, so set the long and the short one at a time")
    owner, hedge = asked.strategy or None, asked.hedge
    uncovered = {side: lots.uncovered(side, hedge) for side in Side}
    sides = (Side.BUY, asked.long, asked.long_today), (Side.SELL, asked.short, asked.short_today)
    for side, quantity, today in sides:
        if quantity is None and today is not None:
            raise InputError(f"--{SIDE_NAMES[side]}-today needs --{SIDE_NAMES[side]}")
        if quantity is not None:
            _set_side(books, lots, asked, side, quantity, today)
        elif lots.is_stock:
            lots.take(owner, side, hedge, lots.held(owner, side, hedge).quantity)
    for side, quantity, _ in sides:
        now = lots.uncovered(side, hedge)
        if owner is None and quantity is not None and now:
            _take_from_strategies(lots, side, hedge, now)
        elif owner and quantity and now > uncovered[side]:
            raise InputError(
                f"the strategies would have {now:,} more {SIDE_NAMES[side]} than the account;"
                " set the account's position first, or take another strategy's lots with --move"
            )


def _set_side(
    books: Books, lots: Ownership, asked: PositionAsked, side: Side, total: int, today: int | None
) -> None:
    owner, hedge, word = asked.strategy or None, asked.hedge, SIDE_NAMES[side]
    check_quantity(f"--{word}", total)
    held = lots.held(owner, side, hedge)
    if today is None:
        today = min(held.today, total)
        if owner and total > held.quantity:  # it takes over unowned lots, the oldest first
            unowned = lots.held("", side, hedge)
            today += min(max(total - held.quantity - unowned.yesterday, 0), unowned.today)
    if not 0 <= today <= total:
        raise InputError(f"--{word}-today: it must be from 0 to the {total:,} of --{word}")
    price = lots.likely_price(side)
    if asked.price not in (None, ""):
        price = books.price(asked.price, asked.symbol, total)
        lots.take(owner, side, hedge, held.quantity)
    elif price:
        books.price(format_scaled(price), asked.symbol, total)
    lots.resize(owner, side, hedge, total, today, price)


def _take_from_strategies(lots: Ownership, side: Side, hedge: Hedge, uncovered: int) -> None:
    """Only where there is no doubt whose lots have gone."""
    holders = lots.holders(side, hedge)
    held = {name: lots.held(name, side, hedge).quantity for name in holders}
    if len(holders) == 1 or uncovered == sum(held.values()):
        for name in holders:
            lots.take(name, side, hedge, min(held[name], uncovered))


def _move(books: Books, lots: Ownership, asked: PositionAsked, quantity: int) -> None:
    refuse_with(
        "--move",
        long=asked.long, short=asked.short, long_today=asked.long_today,
        short_today=asked.short_today, price=asked.price, strategy=asked.strategy,
    )  # fmt: skip
    check_quantity("--move", quantity, least=1)
    source, target, hedge = asked.source, asked.target, asked.hedge
    if source is None or target is None:
        raise InputError("--move needs --from and --to: each a strategy, or - for no strategy")
    if source == target:
        raise InputError("--from and --to are the same")
    books.check_strategy(source, may_have_left=True)
    books.check_strategy(target, may_have_left=False)
    side = _side_to_move(lots, asked, source)
    if quantity > (held := lots.held(source, side, hedge).quantity):
        whose = f"strategy {source} has" if source else "what belongs to no strategy is"
        raise InputError(f"--move: {whose} only {held:,} {SIDE_NAMES[side]} in {asked.symbol}")
    lots.add(target, lots.take(source, side, hedge, quantity))
    if target:
        lots.net(target, hedge)


def _side_to_move(lots: Ownership, asked: PositionAsked, source: Owner) -> Side:
    if asked.side in _SIDES:
        return _SIDES[asked.side]
    held = [side for side in Side if lots.held(source, side, asked.hedge).quantity]
    if asked.side or len(held) > 1:
        raise InputError("--side must be long or short")
    return held[0] if held else Side.BUY


def _describe(lots: SymbolLots) -> str:
    parts = [
        f"{SIDE_NAMES[side]} {each.quantity:,} ({each.today:,} of today"
        + (")" if hedge is Hedge.SPECULATION else f", {hedge})")
        for (side, hedge), each in sorted(lots.by_side.items())
        if each.quantity
    ]
    return " and ".join(parts) or "flat"
