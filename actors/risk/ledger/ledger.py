"""The only writer of orders and positions. Each change is journalled, and its strategy is told."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Final

from msgspec.structs import replace

from actors.risk.ledger import lifecycle, statements
from actors.risk.ledger.account import Account
from actors.risk.ledger.facts import Booked, Fact, Funded, Listed, Mark, Marked
from actors.risk.ledger.portfolio import NO_MARK
from actors.risk.ledger.transitions import Cause, is_legal
from runtime.core.actor import SECOND_NS, Io
from runtime.core.config import Config
from runtime.model.accounts import AccountNews, InstrumentList, Statement, VolumeLimit
from runtime.model.base import Tagged
from runtime.model.market import Book
from runtime.model.messages import Disputed, FillUpdate, OrderUpdate, Report, TradingDay
from runtime.model.orders import OPEN_STATES, Fill, Offset, Order, OrderState, Terms
from runtime.model.units import NO_PRICE, Day, MarketTime, Price

# Prices are journalled this often, for reports and for a rollover across a stop.
_MARK_INTERVAL_NS: Final = SECOND_NS


class Ledger:
    def __init__(self, config: Config, io: Io) -> None:
        self._accounts = {venue: Account(venue, config.instruments) for venue in config.venues}
        # Most recovered orders end a few facts later, so the open ones are counted only at the end.
        self._recovered_open: dict[tuple[str, str], Order] = {}
        # Called with an order before and after each change, but not during recovery.
        self.on_change: Callable[[Order | None, Order], None] = lambda before, after: None
        self.on_fill: Callable[[Booked], None] = lambda booked: None
        self.on_dispute: Callable[[str, Disputed], None] = lambda venue, dispute: None
        # Given a venue, an id and a symbol, names the strategy of an order that is new to us.
        self.owner_of: Callable[[str, str, str], str] = lambda venue, order_id, symbol: ""
        self._config = config
        self._strategies = config.strategies
        self._io = io
        # For orders whose reported total is ahead of their fills.
        self._average_prices: dict[str, Price] = {}
        self._statements: dict[str, Statement] = {}  # the last with holdings, until a fill
        # By venue: symbols that a book has priced in this run and day; those that none had when
        # the venue gave its funds; and those whose price is not yet journalled.
        self._priced: defaultdict[str, set[str]] = defaultdict(set)
        self._funded_blind: defaultdict[str, set[str]] = defaultdict(set)
        self._unsaved: defaultdict[str, set[str]] = defaultdict(set)
        self._save_due_ns = 0

    @property
    def accounts(self) -> dict[str, Account]:
        if self._recovered_open:
            for order in self._recovered_open.values():
                self._accounts[order.venue].apply(order)
            self._recovered_open.clear()
        return self._accounts

    def recover(self, fact: Tagged) -> None:
        if not isinstance(fact, Fact):
            return
        # A venue that has left the config keeps its positions, in case it returns.
        if fact.venue not in self._accounts:
            self._accounts[fact.venue] = Account(fact.venue, self._config.instruments)
        if isinstance(fact, Order):
            if fact.is_open:
                self._recovered_open[fact.venue, fact.id] = fact
                return
            self._recovered_open.pop((fact.venue, fact.id), None)
        self._accounts[fact.venue].apply(fact)

    def snapshot(self) -> Iterator[Tagged]:
        for account in self.accounts.values():
            yield from account.snapshot()

    def live_orders(self) -> list[Order]:
        return [order for account in self.accounts.values() for order in account.live.values()]

    def find(self, order_id: str) -> Order | None:
        for account in self.accounts.values():
            if order := account.order(order_id):
                return order
        return None

    def put(self, order: Order, cause: Cause = Cause.DECISION, *, is_news: bool = True) -> None:
        is_changed = self._change(self.accounts[order.venue], order, cause)
        if is_changed and is_news and order.strategy in self._strategies:
            self._io.send(order.strategy, OrderUpdate(order))

    def begin_day(self, day: TradingDay) -> bool:
        """Returns whether the day is new. An account never rolls backwards, nor twice."""
        account = self.accounts[day.venue]
        if day.day <= account.trading_day:
            if 0 < day.day < account.trading_day:
                text = f"{day.venue} gives the day {day.day}; we stay on {account.trading_day}"
                self._io.warn("trading_day_behind", text)
            return False
        is_new = not account.trading_day and not account.stated
        self._save_marks(account)
        self._write(account, day)
        self._priced[day.venue].clear()
        self._statements.pop(day.venue, None)
        if is_new and (opening := self._config.openings.get(day.venue)):
            self.inform(day.venue, opening)
        self._io.info("trading_day", venue=day.venue, day=day.day)
        self._io.roll_day(max(account.trading_day for account in self.accounts.values()))
        for name, strategy in self._strategies.items():
            if strategy.venue == day.venue:
                self._io.send(name, day)
        return True

    def mark(self, book: Book) -> None:
        if (
            price := book.last
            or book.previous_settlement
            or book.previous_close
            or book.bid
            or book.ask
        ):
            for account in self.accounts.values():
                self._mark(account, book, price)
        if self._io.now_ns >= self._save_due_ns:
            self._save_due_ns = self._io.now_ns + _MARK_INTERVAL_NS
            for account in self.accounts.values():
                self._save_marks(account)

    def inform(self, venue: str, news: AccountNews) -> list[str]:
        """Returns how a statement differs from our positions. Instruments may be a feed's."""
        if isinstance(news, InstrumentList):
            for account in self.accounts.values():
                self._list(account, venue, news)
        elif isinstance(news, Statement):
            return self._take_statement(self.accounts[venue], news)
        elif isinstance(news, VolumeLimit):
            self.accounts[venue].limit_volume(news)
        else:
            self.accounts[venue].daily_limits = news
        return []

    def accept_statement(self, venue: str) -> bool:
        """Adopts the venue's last holdings. False if there are none, or a fill has come since."""
        statement = self._statements.get(venue)
        if statement is None or statement.holdings is None:
            return False
        account = self.accounts[venue]
        available = account.available
        self._save_marks(account)
        for fact in statements.adoption(account, statement.holdings):
            self._write(account, fact)
        self._keep_available(account, available)
        self._note_blind(account)
        self._io.info("statement_adopted", venue=venue)
        return True

    def report(self, venue: str, report: Report) -> None:
        account, fill = self.accounts[venue], report.fill
        known = account.live.get(report.order_id)
        if fill and known and _is_plain_fill(known, fill) and not account.has_booked(fill):
            # Both as one change.
            self._book(account, self._reported(known, report), fill, Cause.REPORT)
            return
        self._take_state(account, report)
        if fill:
            self.fill(venue, fill)

    def fill(self, venue: str, fill: Fill) -> None:
        account = self.accounts[venue]
        if account.has_booked(fill):
            self._io.count("fill_repeated")
            return
        order = account.order(fill.order_id) or self._adopt(
            venue, fill.order_id, lifecycle.terms_of(fill)
        )
        self._book(account, *lifecycle.without_inferred(order, fill))

    def infer_missing_fills(self, venue: str) -> None:
        """After a reconciliation, fills that have not come are lost. The venue's totals stand."""
        account = self.accounts[venue]
        for order in self.short_of_fills(venue):
            prices = {s: account.marks.get(s, NO_MARK).price for s, _ in order.terms.sides}
            average = self._average_prices.get(order.id, NO_PRICE)
            for fill in lifecycle.missing_fills(order, average, prices):
                text = f"{venue} shows {fill.quantity} more filled on order {order.id}"
                self._io.warn("fill_inferred", text)
                self._book(account, lifecycle.with_inferred(account.live[order.id], fill), fill)

    def short_of_fills(self, venue: str) -> list[Order]:
        return [order for order in self.accounts[venue].live.values() if order.awaits_fills]

    def _take_state(self, account: Account, report: Report) -> None:
        venue = account.venue
        known = order = account.order(report.order_id)
        if order is None:
            if account.has_forgotten(report.order_id):
                return
            if report.terms is None:
                self._io.warn("unknown_order", f"{venue} reported on unknown {report.order_id}")
                return
            # After a takeover, a venue with no client order id may not know one of ours by name.
            is_over = self._io.epoch and report.venue_order_id and report.state not in OPEN_STATES
            if is_over and account.ended_as(report.venue_order_id, report.terms):
                self._io.info("order_known", order_id=report.order_id)
                return
            order = self._adopt(venue, report.order_id, report.terms)
        if (changed := self._reported(order, report)) != known:
            self.put(changed, lifecycle.cause_of(order, report))

    def _reported(self, order: Order, report: Report) -> Order:
        changed = lifecycle.after_report(order, report)
        if changed.filled < changed.reported_filled == report.filled:
            self._average_prices[order.id] = report.average_price
        return changed

    def _book(self, account: Account, order: Order, fill: Fill, cause: Cause = Cause.FILL) -> None:
        terms = order.terms
        if terms.is_exercise:
            fill = replace(fill, price=0, offset=Offset.CLOSE, hedge=terms.hedge)
        elif fill.offset is Offset.NONE:  # not every protocol repeats them
            fill = replace(fill, offset=terms.offset, hedge=terms.hedge)
        before, order = order, lifecycle.after_fill(order, fill)
        fee = 0 if terms.is_exercise else account.fee(fill)
        if instrument := account.instrument(terms.symbol):
            fee += instrument.fee_shortfall(order.filled_value, order.filled)
            fee -= instrument.fee_shortfall(before.filled_value, before.filled)
        if order.filled > order.terms.quantity:
            self._io.warn("overfill", f"order {order.id} has filled beyond its quantity")
        if order.filled >= order.reported_filled:
            self._average_prices.pop(order.id, None)
        booked = Booked(account.venue, order.strategy, fill, fee, terms.is_exercise)
        self._write(account, booked)
        self.on_fill(booked)
        self._change(account, order, cause)
        if fill.quantity:
            self._statements.pop(account.venue, None)
            self._io.count("fills")
            if order.strategy in self._strategies:
                position = account.position(order.strategy, fill.symbol)
                self._io.send(order.strategy, FillUpdate(fill, order, position))

    def _take_statement(self, account: Account, statement: Statement) -> list[str]:
        found = []
        if statement.holdings is not None:
            self.infer_missing_fills(account.venue)  # the statement has them in it
            self._statements[account.venue] = statement
            found = statements.differences(account, statement.holdings)
            traded = any(part.symbols() for name, part in account.parts.items() if name)
            if not account.stated and not (traded and found):
                self.accept_statement(account.venue)
                found = []
        if statement.funds:
            self._save_marks(account)
            self._write(account, statements.funding(account, statement.funds.available))
            self._note_blind(account)
        return found

    def _list(self, account: Account, source: str, news: InstrumentList) -> None:
        if source == account.venue:
            new = [each for each in news.instruments if account.listed.get(each.symbol) != each]
        elif source not in self.accounts:
            new = [each for each in news.instruments if each.symbol not in account.listed]
        else:
            return  # margin and fees differ from broker to broker
        if new:
            self._write(account, Listed(account.venue, tuple(new)))

    def _mark(self, account: Account, book: Book, price: Price) -> None:
        venue, symbol = account.venue, book.symbol
        before = account.marks.get(symbol, NO_MARK)
        previous = before.previous or price
        stated = book.previous_settlement or book.previous_close
        if stated and _is_of_day(book.market_time, account.trading_day):
            previous = stated
        self._priced[venue].add(symbol)
        # The venue's funds already had this move of the price in them.
        available = account.available if symbol in self._funded_blind[venue] else None
        self._funded_blind[venue].discard(symbol)
        mark = Mark(price, previous, book.upper_limit)
        if previous != before.previous:  # money depends on it, so it is journalled in its place
            self._write(account, Marked(venue, {symbol: mark}))
        elif mark != before:
            account.set_mark(symbol, mark)
            self._unsaved[venue].add(symbol)
        self._keep_available(account, available)

    def _save_marks(self, account: Account) -> None:
        exposures, unsaved = account.whole.exposures, self._unsaved[account.venue]
        if held := sorted(s for s in unsaved if s in exposures and exposures[s].by_side):
            self._io.record(Marked(account.venue, {s: account.marks[s] for s in held}))
            unsaved.difference_update(held)

    def _note_blind(self, account: Account) -> None:
        self._funded_blind[account.venue] = {*account.whole.symbols()} - self._priced[account.venue]

    def _keep_available(self, account: Account, available: int | None) -> None:
        if available is not None and account.cash is not None:
            cash = account.cash + available - (account.available or 0)
            self._write(account, Funded(account.venue, cash))

    def _adopt(self, venue: str, order_id: str, terms: Terms) -> Order:
        owner = self.owner_of(venue, order_id, terms.symbol)
        whose = f"was sent for {owner} by another site" if owner else "is not from this ledger"
        self._io.warn("order_adopted", f"order {order_id} at {venue} {whose}")
        return Order(order_id, owner, venue, terms, self._io.wall_ns, adopted=bool(owner))

    def _change(self, account: Account, order: Order, cause: Cause) -> bool:
        before = account.order(order.id)
        state = before.state if before else None
        if not is_legal(cause, state, order.state):
            change = f"{cause} cannot make it {order.state} while it is {state or 'new'}"
            self.on_dispute(account.venue, Disputed(order.id, change))
            return False
        if order.is_open and (before is None or before.state is OrderState.HELD):
            account.use_volume(order.terms, order.terms.quantity)
        self._write(account, order)
        self.on_change(before, order)
        return True

    def _write(self, account: Account, fact: Fact) -> None:
        self._io.record(fact)
        account.apply(fact)


def _is_plain_fill(order: Order, fill: Fill) -> bool:
    """No status report has stood in for any of it, and the order's terms are not in doubt."""
    is_simple = order.is_open and not (order.inferred or order.terms.legs or order.is_foreign)
    return is_simple and fill.order_id == order.id and fill.quantity > 0


def _is_of_day(market_time: MarketTime, trading_day: Day) -> bool:
    """An evening belongs to the next trading day, and so do the small hours of a Saturday."""
    date, hour = divmod(market_time // 10**7, 100)
    if date == trading_day:
        return hour < 18
    return date < trading_day and not 6 <= hour < 18
