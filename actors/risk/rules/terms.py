"""Whether an order is well formed."""

from actors.risk.account import Account
from actors.risk.exposure import has_limit
from actors.risk.rule import Proposal, Switch
from runtime.model.instruments import InstrumentKind
from runtime.model.market import Book
from runtime.model.orders import Denial, Order, OrderType, Side, Trigger
from runtime.model.prices import SCALE, format_scaled


def check_terms(order: Order, account: Account, book: Book | None) -> Proposal | Denial:
    """What no config can switch off."""
    terms = order.terms
    instrument = account.instrument(terms.symbol)
    unknown = [leg.symbol for leg in terms.legs if account.instrument(leg.symbol) is None]
    if instrument is None or unknown:
        symbol = unknown[0] if unknown else terms.symbol
        return Denial("unknown_instrument", f"{symbol} is not among the instruments")
    if terms.quantity <= 0:
        return Denial("bad_quantity", "the quantity must be above 0", 0, terms.quantity)
    if has_limit(terms) and terms.price <= 0:
        return Denial("bad_price", "the price must be above 0", 0, terms.price / SCALE)
    is_stop = terms.type in (OrderType.STOP, OrderType.STOP_LIMIT)
    if is_stop and terms.stop_price <= 0 and terms.trigger is not Trigger.PARKED:
        return Denial("bad_price", "the stop price must be above 0", 0, terms.stop_price / SCALE)
    if book is None:
        return Denial("no_market_data", f"there is no book for {terms.symbol}")
    return Proposal(order, account, instrument, book)


class Tick(Switch):
    default_limit = True

    def check(self, proposal: Proposal) -> Denial | None:
        tick = proposal.instrument.tick
        for price in (proposal.terms.price, proposal.terms.stop_price):
            if price % tick:
                text = (
                    f"{format_scaled(price)} is not a multiple of the tick, {format_scaled(tick)}"
                )
                return self.deny(text, tick / SCALE, price / SCALE)
        return None


class Lot(Switch):
    """A stock's odd remainder may be sold, but only whole."""

    default_limit = True

    def check(self, proposal: Proposal) -> Denial | None:
        terms, lot = proposal.terms, proposal.instrument.lot
        odd = terms.quantity % lot
        if not odd:
            return None
        if terms.side is Side.SELL and proposal.instrument.kind is InstrumentKind.STOCK:
            account = proposal.account
            unsold = -account.exposure(terms.symbol).extreme(Side.SELL)
            for held in (unsold, account.sellable(terms.symbol)):
                if terms.quantity <= held and odd == held % lot:
                    return None
        message = f"{terms.quantity:,} is not a multiple of the lot, {lot}"
        return self.deny(message, lot, terms.quantity)
