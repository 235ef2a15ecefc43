"""Replies about positions, funds and contracts, as what risk wants to know."""

from collections.abc import Iterator
from typing import Final

from actors.venues.zce import convert
from actors.venues.zce.convert import Items, amount, count
from actors.venues.zce.fields import Fid
from runtime.model.accounts import Funds, Holding
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.orders import Hedge, Side

KINDS: Final = {0: InstrumentKind.FUTURE, 1: InstrumentKind.OPTION}
# What is held now, what was held overnight, and how much of that has been closed.
POCKETS: Final = {
    (side, hedge): (
        Fid[f"{way}_{purpose}_POSITION"],
        Fid[f"YD_{way}_{purpose}_POSITION"],
        Fid[f"YD_{closing}_OFFS_{purpose[0]}_POSITION"],
    )
    for side, way, closing in ((Side.BUY, "BUY", "SELL"), (Side.SELL, "SELL", "BUY"))
    for hedge, purpose in ((Hedge.SPECULATION, "SPEC"), (Hedge.HEDGE, "HEDGE"))
}
_USED: Final = [fid for fid in Fid if fid.name.endswith("OPEN_USED_MARGIN")]
_FROZEN: Final = [fid for fid in Fid if fid.name.endswith("OPEN_FROZ_MARGIN")]


def holdings(items: Items) -> Iterator[Holding]:
    for (side, hedge), fids in POCKETS.items():
        held, overnight, closed = (count(items, fid) for fid in fids)
        old = min(max(overnight - closed, 0), held)
        if held:
            yield Holding(convert.symbol(items), side, held - old, old, hedge)


def funds(items: Items) -> Funds:
    used, frozen = (sum(amount(items, fid) for fid in fids) for fids in (_USED, _FROZEN))
    available = amount(items, Fid.BALANCE_VALUE)
    return Funds(available + used + frozen, available, used)


def instruments(items: Items) -> Iterator[Instrument]:
    """Nothing for a combination, which is traded by its legs."""
    kind = KINDS.get(count(items, Fid.INSTRUMENT_TYPE))
    tick, unit = amount(items, Fid.TICK), count(items, Fid.UNIT)
    if kind and tick > 0 and unit:
        yield Instrument(convert.symbol(items), kind, tick, multiplier=unit)
