"""What a user may set up at the simulated broker, and ask of it while it runs."""

from collections.abc import Mapping
from typing import Annotated, Any, Final

import msgspec

from actors.sim.exchange.clearing.day import Lot
from actors.sim.exchange.clearing.house import DEFAULT_CASH, first_price
from actors.sim.exchange.exchange import Exchange
from actors.sim.exchange.rules import MAX_PRICE, MAX_QUANTITY
from actors.sim.fronts.front import Front
from runtime.core.settings import Settings, parse_settings, suggest
from runtime.model.control import Request
from runtime.model.errors import InputError
from runtime.model.instruments import Instrument
from runtime.model.orders import Hedge, Offset, OrderState, OrderType, Side, Terms
from runtime.model.prices import SCALE, to_scaled

BROKER_ACTIONS: Final = ("force_close", "outside_order", "notice", "broker_cancel")

Quantity = Annotated[int, msgspec.Meta(gt=0, le=MAX_QUANTITY)]
Price = Annotated[float, msgspec.Meta(gt=0, le=MAX_PRICE // SCALE)]


class _Parcel(Settings, frozen=True, kw_only=True):
    symbol: str
    quantity: Quantity
    hedge: Hedge = Hedge.SPECULATION


class StartingHolding(_Parcel, frozen=True, kw_only=True):
    side: Side = Side.BUY
    price: Price | None = None

    def lot(self, instrument: Instrument) -> Lot:
        price = to_scaled(self.price) if self.price else first_price(instrument)
        return Lot(self.symbol, self.side, self.hedge, self.quantity, price, 0, 0)


class AccountSettings(Settings, frozen=True, kw_only=True):
    cash: Annotated[float, msgspec.Meta(ge=0, le=1e12)] = DEFAULT_CASH // SCALE
    holdings: list[StartingHolding] = []

    def opening(self, instruments: Mapping[str, Instrument]) -> tuple[int, list[Lot]]:
        """The cash and the lots, or ValueError."""
        for held in self.holdings:
            if held.symbol not in instruments:
                hint = suggest(held.symbol, instruments)
                raise ValueError(f"{held.symbol!r} is not in the instruments{hint}")
        return to_scaled(self.cash), [held.lot(instruments[held.symbol]) for held in self.holdings]


class _ForcedClose(_Parcel, frozen=True, kw_only=True):
    side: Side
    account: str | None = None


class _OutsideOrder(_ForcedClose, frozen=True, kw_only=True):
    price: Price | None = None  # none means a market order
    offset: Offset = Offset.NONE

    def terms(self) -> Terms:
        try:
            price = to_scaled(self.price or 0)
        except ValueError as error:
            raise InputError(f"outside_order: price: {error}") from None
        kind = OrderType.LIMIT if price else OrderType.MARKET
        return Terms(
            self.symbol, self.side, self.quantity, price, kind, offset=self.offset, hedge=self.hedge
        )


class _Notice(Settings, frozen=True, kw_only=True):
    text: Annotated[str, msgspec.Meta(min_length=1, max_length=1000)]
    account: str | None = None


class _Cancel(Settings, frozen=True, kw_only=True):
    order: str
    venue: str | None = None


def act(request: Request, exchange: Exchange, fronts: Mapping[str, Front]) -> dict[str, Any]:
    """Carries out one of BROKER_ACTIONS, or raises InputError."""
    action = request.action
    if action == "notice":
        notice = parse_settings(request.arguments, _Notice, action, "")
        accounts = (
            [choose_venue(action, notice.account, fronts)] if notice.account else list(fronts)
        )
        for account in accounts:
            fronts[account].on_notice(notice.text)
        return {"accounts": accounts}
    if action == "broker_cancel":
        cancel = parse_settings(request.arguments, _Cancel, action, "")
        account = choose_venue(action, cancel.venue, fronts, "venue")
        if problem := exchange.cancel(account, cancel.order):
            raise InputError(f"{action}: {cancel.order}: {problem}")
        return {"id": cancel.order, "state": OrderState.CANCELLED.value}
    if action == "force_close":
        close = parse_settings(request.arguments, _ForcedClose, action, "")
        account = choose_venue(action, close.account, fronts)
        order = exchange.force_close(account, close.symbol, close.side, close.quantity, close.hedge)
    else:
        outside = parse_settings(request.arguments, _OutsideOrder, action, "")
        order = exchange.submit_outside(
            choose_venue(action, outside.account, fronts), outside.terms()
        )
    if order.state is OrderState.REJECTED:
        raise InputError(f"{action}: {order.reason}")
    return {"id": order.id, "state": order.state.value, "filled": order.filled}


def choose_venue(
    action: str, name: str | None, fronts: Mapping[str, Front], key: str = "account"
) -> str:
    if name is None and len(fronts) == 1:
        return next(iter(fronts))
    if name is None or name not in fronts:
        raise InputError(f"{action}: {key} must be one of: {', '.join(fronts) or 'none'}")
    return name
