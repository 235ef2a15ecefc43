"""What a strategy is written against. Prices here are in currency units."""

from actors.strategy.strategy import Strategy
from actors.strategy.views import Book, Fill, Order, Trade
from runtime.model.market import Phase
from runtime.model.orders import Denial, OrderState, Side

__all__ = ["Book", "Denial", "Fill", "Order", "OrderState", "Phase", "Side", "Strategy", "Trade"]
