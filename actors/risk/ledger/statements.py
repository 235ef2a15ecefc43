"""Holds a venue's statement against an account, and gives the facts that adopt it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from actors.risk.ledger.account import Account
from actors.risk.ledger.facts import Fact, Funded, Holds, SavedPocket, Stated
from actors.risk.ledger.lots import Pocket, names_the_day
from actors.risk.ledger.portfolio import NO_MARK
from runtime.model.accounts import Holding
from runtime.model.instruments import InstrumentKind
from runtime.model.orders import Hedge, OrderState, Side

_Key = tuple[Side, Hedge]


def differences(account: Account, holdings: Sequence[Holding]) -> list[str]:
    found = []
    for symbol, stated in _by_symbol(account, holdings).items():
        held, instrument = account.exposure(symbol).pockets, account.instrument(symbol)
        # Elsewhere the age of a lot changes only its fee, and brokers differ on which closes first.
        dated = names_the_day(symbol) or (instrument and instrument.kind is InstrumentKind.STOCK)
        for key in sorted({*stated, *held}):
            ours, theirs = held.get(key, Pocket()), stated.get(key, Pocket())
            name = f"{symbol} {'long' if key[0] is Side.BUY else 'short'}"
            name += "" if key[1] is Hedge.SPECULATION else f" ({key[1]})"
            if ours.quantity != theirs.quantity:
                found.append(f"{name}: {ours.quantity} here, {theirs.quantity} at the venue")
            elif dated and ours.today != theirs.today:
                found.append(f"{name}: {ours.today} of today here, {theirs.today} at the venue")
    return found


def adoption(account: Account, holdings: Sequence[Holding]) -> list[Fact]:
    """Strategies keep their positions. Whatever they do not explain belongs to nobody."""
    facts: list[Fact] = [Stated(account.venue)]
    for symbol, stated in _by_symbol(account, holdings).items():
        whole = account.exposure(symbol)
        if _sizes(stated) == _sizes(whole.pockets):
            continue
        rest = account.part("").exposures[symbol]
        saved = tuple(_saved(stated))
        facts.append(Holds(account.venue, None, symbol, saved, whole.realised, whole.fees))
        saved = tuple(_saved(_unexplained(account, symbol, stated)))
        facts.append(Holds(account.venue, "", symbol, saved, rest.realised, rest.fees))
    return facts


def funding(account: Account, available: int) -> Funded:
    """The cash with which we show what the venue shows, less orders that it has yet to see."""
    total = account.whole.total()
    unseen = (order for order in account.live.values() if order.state is OrderState.PENDING)
    frozen = max(account.frozen - sum(account.cost(order.terms) or 0 for order in unseen), 0)
    return Funded(account.venue, available + frozen + total.margin - total.unsettled)


def _by_symbol(account: Account, holdings: Sequence[Holding]) -> dict[str, dict[_Key, Pocket]]:
    symbols = {*account.whole.symbols(), *(holding.symbol for holding in holdings)}
    stated: dict[str, dict[_Key, Pocket]] = {s: defaultdict(Pocket) for s in sorted(symbols)}
    for holding in holdings:
        price = holding.price or account.marks.get(holding.symbol, NO_MARK).previous
        pocket = stated[holding.symbol][holding.side, holding.hedge]
        _fill(pocket, holding.yesterday, holding.today, price)
    return stated


def _unexplained(account: Account, symbol: str, stated: dict[_Key, Pocket]) -> dict[_Key, Pocket]:
    owners = [part.exposures[symbol].pockets for name, part in account.parts.items() if name]
    rest: dict[_Key, Pocket] = defaultdict(Pocket)
    for side, hedge in sorted({*stated, *(key for pockets in owners for key in pockets)}):
        theirs = stated.get((side, hedge), Pocket())
        owned = [pockets[side, hedge] for pockets in owners if (side, hedge) in pockets]
        left = theirs.quantity - sum(pocket.quantity for pocket in owned)
        if left > 0:
            today = min(max(theirs.today - sum(pocket.today for pocket in owned), 0), left)
            price = (theirs.yesterday_cost + theirs.today_cost) // theirs.quantity
            _fill(rest[side, hedge], left - today, today, price)
        elif left:
            _fill(rest[side.opposite, hedge], 0, -left, account.marks.get(symbol, NO_MARK).price)
    return rest


def _fill(pocket: Pocket, yesterday: int, today: int, price: int) -> None:
    pocket.yesterday += yesterday
    pocket.yesterday_cost += yesterday * price
    if today:
        pocket.add(today, today * price)


def _sizes(pockets: dict[_Key, Pocket]) -> dict[_Key, tuple[int, int]]:
    return {key: (each.yesterday, each.today) for key, each in pockets.items() if each.quantity}


def _saved(pockets: dict[_Key, Pocket]) -> Iterator[SavedPocket]:
    for key, pocket in pockets.items():
        yield SavedPocket(*key, pocket.yesterday, pocket.yesterday_cost, tuple(pocket.lots))
