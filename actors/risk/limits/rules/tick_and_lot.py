"""Whether an order fits its instrument's tick and lot."""

from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import Switch
from runtime.model.instruments import InstrumentKind
from runtime.model.orders import Denial, Side
from runtime.model.prices import SCALE, format_scaled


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
