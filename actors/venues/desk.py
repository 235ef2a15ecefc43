"""Recovery and reconciliation, written once for every protocol.

After each login the desk and the ledger agree on what is open:

    desk -> risk   VenueUp(token)            the venue's replay has been passed on
    risk -> desk   Reconcile(token, orders)  the desk asks the venue about each
    desk -> risk   OrdersFound(token)        cancels may follow; only where the rest is slow
    desk -> risk   Reconciled(token)         new orders may follow, under this token

An order is written to the venue at most once, and only under the token that it passed risk with.
One that misses its chance is never sent later: it expires, or the next reconciliation settles it.
"""

from collections.abc import Sequence
from typing import Final

from actors.venues.order_tracker import OrderTracker, Stage, Wire
from actors.venues.settings import VenueSettings
from runtime.core.actor import MILLISECOND_NS, SECOND_NS, Io
from runtime.core.config import RISK
from runtime.model.accounts import AccountNews
from runtime.model.messages import (
    Cancel,
    Disputed,
    EarlierUse,
    Hello,
    Message,
    OrdersFound,
    Reconcile,
    Reconciled,
    ReplayLost,
    Report,
    Submit,
    TradingDay,
    VenueDown,
    VenueUp,
)
from runtime.model.orders import Feature, Order, OrderState
from runtime.model.units import NO_DAY, Day

_WATCH_INTERVAL_NS: Final = 250 * MILLISECOND_NS


class Desk(OrderTracker):
    """A venue's `self.desk`: it takes all that the protocol hears, and keeps risk in agreement.

    It decides when an order may be sent, times the answers, and asks about orders in doubt.
    """

    def __init__(self, wire: Wire, io: Io, session: str, settings: VenueSettings) -> None:
        super().__init__(wire, io, settings)
        self._session = session
        self._max_age_ns = int(settings.max_order_age_seconds * SECOND_NS)
        self._trading_day = NO_DAY
        self._agreements = 0
        self._token = ""
        self._risk_run = 0
        self._takes_cancels = False
        self._query_token: str | None = None  # set while the query is a reconciliation's
        self._written_off: Sequence[Order] = ()
        self._traded: Sequence[Order] = ()

    @property
    def online(self) -> bool:
        """Whether the session is logged in, reconciled or not."""
        return self._stage is not Stage.OFFLINE

    @property
    def reconciling(self) -> bool:
        """Whether the venue is being asked about the ledger's open orders, after a login."""
        return self._stage is Stage.RECONCILING

    @property
    def written_off(self) -> Sequence[Order]:
        """While reconciling: today's orders that risk has ended, and the venue has never named."""
        return self._written_off if self.reconciling else ()

    @property
    def traded(self) -> Sequence[Order]:
        """While reconciling, the last of today's orders that have ended with fills."""
        return self._traded if self.reconciling else ()

    def life_left_ns(self, order: Order) -> int:
        """Below 0, it is too old to send. A protocol that holds an order back must ask again."""
        # Only the wall clock is shared between hosts. If it jumps, either way, the order expires.
        return self._max_age_ns - abs(self._io.wall_ns - order.created_wall_ns)

    # What the protocol tells the desk.

    def begin_day(self, trading_day: Day) -> None:
        """Call as soon as the venue names the day, before passing on any of its reports."""
        if trading_day != self._trading_day:
            self._trading_day = trading_day
            self._io.send(RISK, TradingDay(self._io.name, trading_day))
            self._io.roll_day(trading_day)

    def logged_in(self, trading_day: Day) -> None:
        """Call once logged in and caught up on the venue's replay, and when the day changes."""
        self.begin_day(trading_day)
        self._io.session_up(self._session)
        self._begin_agreement()

    def lost(self, reason: object, *, refused: object = False) -> None:
        """The connection is gone. `refused` means that another login must not be tried."""
        self._go_offline(str(reason))
        self._io.session_down(self._session, str(reason), refused=bool(refused))

    def inform(self, news: AccountNews) -> None:
        """Funds, positions, instruments and the broker's limits, where the protocol has them."""
        self._io.send(RISK, news)

    def replay_lost(self, reason: object) -> None:
        """The venue may not repeat all that was missed of the day, nor list its orders."""
        self._io.send(RISK, ReplayLost(str(reason)))

    def earlier_use(self, sign: object, *, beyond_journal: bool = False) -> None:
        """The venue shows that this login has been used before, which a new journal must doubt.

        So must any journal, if that use goes `beyond_journal`, as after restoring an old copy.
        """
        self._io.send(RISK, EarlierUse(str(sign), beyond_journal))

    def orders_found(self) -> None:
        """Every order has been answered for, so cancels need not wait for the account's queries."""
        if self._stage is Stage.RECONCILING and self._query_token == self._token:
            self._takes_cancels = True
            self._io.send(RISK, OrdersFound(self._token))

    def query_done(self) -> None:
        """Every answer to `query_orders` has been passed on, with the fills that they show."""
        answered_token, self._query_token, self._query_due_ns = self._query_token, None, None
        if self._stage is not Stage.RECONCILING:
            return
        if answered_token != self._token:
            self._query_all()
            return
        self._dispute_fills()
        self._enter(Stage.READY)
        self._io.send(RISK, Reconciled(self._token, self._risk_run))

    # What the venue actor tells the desk.

    def start(self) -> None:
        """For the base class: the actor has started, and is offline until it logs in."""
        self._io.send(RISK, VenueDown("the venue actor has restarted"))
        self._enter(Stage.OFFLINE)
        self._watch()

    def dialling(self, address: str) -> None:
        """For the base class: the old connection is gone, and one to this address begins."""
        self._go_offline(f"connecting to {address}")

    def stopping(self) -> None:
        """Tells risk that the session is going down in order, so that it sends no more."""
        self._go_offline("the venue actor is stopping")

    def agree_again(self) -> None:
        """Reconciles with the ledger afresh, if the session is logged in."""
        if self._stage is not Stage.OFFLINE:
            self._begin_agreement()

    def on_message(self, message: Message) -> None:
        """For the base class: takes an order, a cancel or a reconciliation from risk."""
        if isinstance(message, Submit):
            self._submit(message)
        elif isinstance(message, Cancel):
            if self._takes_cancels:  # otherwise risk asks again after the reconciliation
                self._cancel(message.order)
        elif isinstance(message, Hello):
            self.agree_again()
        elif isinstance(message, Reconcile) and message.token == self._token:
            self._reconcile(message)

    def _submit(self, submit: Submit) -> None:
        order = submit.order
        sides = (order, submit.ask) if submit.ask else (order,)
        if submit.token != self._token:
            self._io.info("order_fenced", order_id=order.id)
            run = submit.token.partition(".")[0]
            if run.isdecimal() and int(run) >= self._io.intact_since_run and not order.condition:
                # The journal has every turn since that token, and none of them took this message.
                self._end_unsent(sides, OrderState.EXPIRED, "its session ended before it was sent")
            # Otherwise a lost turn may have sent it, so only the venue can say. Risk still holds it
            # open, which puts it into the reconciliation that gave or will give the new token.
            return
        if self._stage is not Stage.READY:
            self._end_unsent(sides, OrderState.EXPIRED, "the session went down before it was sent")
            return
        if self.life_left_ns(order) < 0:
            self._end_unsent(sides, OrderState.EXPIRED, "it waited past its maximum age")
            return
        needs = order.terms.features
        if submit.ask:
            needs |= {Feature.QUOTE, *submit.ask.terms.features}
        if needs and (lacking := needs - self._wire.features):
            self._end_unsent(sides, OrderState.DENIED, f"{self._io.name} has no {min(lacking)}")
            return
        for side in sides:
            self._open[side.id] = side
            self._unacknowledged.add(side.id)
            self._expect_answer(side.id)
        try:
            if submit.ask:
                self._wire.send_quote(order, submit.ask)
            else:
                self._wire.send_order(order)
        except ValueError as error:
            self._end_unsent(sides, OrderState.DENIED, str(error))

    def _end_unsent(self, orders: Sequence[Order], state: OrderState, reason: str) -> None:
        for order in orders:
            self._forget(order.id)
            self._io.info("order_not_sent", reason, order_id=order.id)
            self._io.send(RISK, Report(order.id, state, reason=reason))

    def _begin_agreement(self) -> None:
        self._agreements += 1
        self._token = f"{self._io.run}.{self._agreements}"
        self._stop_waiting()
        self._enter(Stage.AWAITING_LEDGER)
        self._io.send(RISK, TradingDay(self._io.name, self._trading_day))
        self._io.send(RISK, VenueUp(self._token))

    def _reconcile(self, request: Reconcile) -> None:
        if self._stage is not Stage.AWAITING_LEDGER:
            return
        orders, self._risk_run = request.orders, request.run
        self._written_off, self._traded = request.written_off, request.traded
        self._open = {order.id: order for order in orders}
        self._aliases = {alias: order.id for order in orders for alias in order.aliases}
        for order_id in self._recheck_ns.keys() - self._open.keys():
            self._stop_rechecking(order_id)
        self._booked, self._shown = {order.id: order.filled for order in orders}, {}
        self._enter(Stage.RECONCILING)
        if request.needs_history:
            self._wire.recover_history()
        if self._query_due_ns is None:
            self._query_all()

    def _dispute_fills(self) -> None:
        """Only once all is answered, since a report that came on the way may be an old one."""
        for order_id, shown in self._shown.items():
            if shown < (booked := self._booked.get(order_id, 0)):
                self._io.send(
                    RISK, Disputed(order_id, f"{booked} filled here, {shown} at the venue")
                )
        self._booked, self._shown = {}, {}

    def _query_all(self) -> None:
        self._query_token = self._token
        self._query(list(self._open.values()))

    def _watch(self) -> None:
        self._io.set_timer("desk", _WATCH_INTERVAL_NS, self._watch)
        now_ns = self._io.now_ns
        if self._query_due_ns is not None:
            if now_ns > self._query_due_ns:
                self._wire.disconnect()
                self.lost("the venue did not answer a query in time")
            return
        self._ask_about_overdue()

    def _go_offline(self, reason: str) -> None:
        if self._stage is not Stage.OFFLINE:
            self._io.send(RISK, VenueDown(reason))
        self._stop_waiting()
        self._query_due_ns = self._query_token = None
        self._enter(Stage.OFFLINE, reason)

    def _enter(self, stage: Stage, detail: str = "") -> None:
        self._stage, self._takes_cancels = stage, stage is Stage.READY
        self._io.set_ready(stage is Stage.READY, detail or stage)
