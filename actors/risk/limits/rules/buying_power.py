"""Whether the account has what the order needs. The broker checks these as well."""

from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import Switch
from runtime.model.instruments import InstrumentKind
from runtime.model.orders import Credit, Denial, Offset, Side
from runtime.model.prices import SCALE, format_scaled


class Funds(Switch):
    """Cash or margin, and the fee. A sale or a close needs none."""

    def check(self, proposal: Proposal) -> Denial | None:
        terms = proposal.terms
        is_purchase = terms.offset is Offset.NONE and any(
            leg.side is Side.BUY for leg in proposal.legs
        )
        if not is_purchase and terms.offset is not Offset.OPEN:
            return None
        available = proposal.account.available
        if available is None:
            return self.deny("the venue has not reported funds; if it cannot, set funds = false")
        cost = proposal.account.cost(terms, proposal.book)
        if cost is None:
            return self.deny("there is no price to work out its cost from", available / SCALE)
        if cost <= available:
            return None
        message = f"it needs {format_scaled(cost)}, and {format_scaled(available)} is available"
        return self.deny(message, available / SCALE, cost / SCALE)


class Sellable(Switch):
    """Shares bought today, or offered already, cannot be sold."""

    def check(self, proposal: Proposal) -> Denial | None:
        if proposal.instrument.kind is not InstrumentKind.STOCK:
            return None
        if proposal.terms.credit in (Credit.SHORT, Credit.DAY_TRADE):
            return None  # it sells what is not held; the position limits bound it
        quantity = proposal.terms.quantity
        for leg in proposal.legs:
            if leg.side is Side.SELL and quantity > (left := proposal.account.sellable(leg.symbol)):
                return self.deny(f"only {left:,} of {leg.symbol} can be sold today", left, quantity)
        return None


class Closable(Switch):
    def check(self, proposal: Proposal) -> Denial | None:
        terms = proposal.terms
        offset = terms.offset
        if terms.is_exercise and offset is Offset.NONE:
            offset = Offset.CLOSE
        if offset in (Offset.NONE, Offset.OPEN):
            return None
        for leg in proposal.legs:
            left = proposal.account.closable(leg.symbol, leg.side, offset, terms.hedge)
            if terms.quantity > left:
                return self.deny(
                    f"only {left:,} of {leg.symbol} can be closed", left, terms.quantity
                )
        return None


class VenueVolume(Switch):
    """The most that the venue says may be opened or closed, where it says."""

    def check(self, proposal: Proposal) -> Denial | None:
        left, quantity = proposal.account.volume_left(proposal.terms), proposal.terms.quantity
        if left is None or quantity <= left:
            return None
        return self.deny(f"the venue allows only {left:,} more", left, quantity)
