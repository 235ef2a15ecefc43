"""What a venue says about an account. Money is scaled."""

from runtime.model.base import Data, Tagged
from runtime.model.instruments import Instrument
from runtime.model.orders import Hedge, Offset, Side
from runtime.model.units import NO_PRICE, Price


class Holding(Data, frozen=True):
    """One side of one symbol. Futures hold long and short apart, and by hedge flag."""

    symbol: str
    side: Side  # BUY is long
    today: int = 0
    yesterday: int = 0
    hedge: Hedge = Hedge.SPECULATION
    price: Price = NO_PRICE  # the average opening price, or 0 if the venue gives none

    @property
    def quantity(self) -> int:
        """Today's and earlier lots together."""
        return self.today + self.yesterday


class Funds(Data, frozen=True):
    """An account's money as the venue states it."""

    equity: int
    available: int  # after margin, and after what open orders have frozen
    margin: int = 0


class Statement(Tagged, frozen=True):
    """Venue to risk, during a reconciliation, after all the fills that it includes.

    None means that the venue cannot say.
    """

    holdings: tuple[Holding, ...] | None = None
    funds: Funds | None = None


class InstrumentList(Tagged, frozen=True):
    """Venue or feed to risk. What the config's file says of a symbol comes first."""

    instruments: tuple[Instrument, ...]


class VolumeLimit(Tagged, frozen=True):
    """Venue to risk: how much more may be opened or closed, given the orders that it has seen."""

    symbol: str
    side: Side
    offset: Offset
    maximum: int
    hedge: Hedge = Hedge.SPECULATION


class DailyLimits(Tagged, frozen=True):
    """Venue to risk: the broker's own limits on the account for a day. 0 means none."""

    orders: int = 0
    cancels: int = 0
    rejects: int = 0
    ordered_volume: int = 0
    cancelled_volume: int = 0


AccountNews = Statement | InstrumentList | VolumeLimit | DailyLimits
