"""The FIX venue and the simulator's FIX front, joined by a wire that the test can cut."""

import pytest
from msgspec.structs import replace

from actors.sim.exchange.exchange import Exchange
from actors.sim.exchange.facts import Received
from actors.sim.fronts import fix
from actors.sim.fronts.fix import FixFront, FixFrontFact
from runtime.core.actor import Actor
from runtime.model.market import Book, Phase, pack_depth
from runtime.model.messages import Cancel, CancelRejected, NotFound, TradingDay, VenueUp
from runtime.model.orders import Fill, OrderState
from tests.support.venues.fix import wire
from tests.support.venues.fix_client import BUY, Client, FixRig, fix_config


class Sim(Actor):
    """The exchange and one front, without the market-data gateway."""

    facts = (*Exchange.facts, *FixFront.facts)

    def __init__(self, config, io):
        super().__init__(config, io)
        self.exchange = Exchange(io, config.instruments)
        self.front = FixFront(config, "broker", io, self.exchange)
        self.recovered = []

    def recover(self, fact):
        self.recovered.append(fact)
        (self.front if isinstance(fact, FixFrontFact) else self.exchange).recover(fact)

    def snapshot(self):
        return [*self.exchange.snapshot(), *self.front.snapshot()]

    def start(self):
        self.io.listen("broker", "127.0.0.1:0", self.front.accept)
        self.exchange.start()

    def on_market(self, source, data):
        self.exchange.on_market(data)


class Pair:
    def __init__(self, **settings):
        config = fix_config(**settings)
        self.client = Client(config)
        self.sim = FixRig(Sim, "sim", config)
        self.wire = None

    def quote(self, ask=95_000, day=20180903):
        bids, asks = pack_depth([(90_000, 500)]), pack_depth([(ask, 500)])
        time = day * 10**9 + 93000000
        self.sim.market(
            "feed", Book(BUY.symbol, time, 90_000, ask, bids, asks, phase=Phase.CONTINUOUS)
        )

    def connect(self):
        if self.wire:
            self.wire.drop()
        self.wire = self.sim.call("broker")
        self.client.dial_broker()
        self.pump()

    def log_on(self, *open_orders):
        self.connect()
        self.client.reconcile(*open_orders)
        self.pump()
        assert self.client.ready

    def pump(self):
        near, far = self.client.wire, self.wire
        while near.written or far.written:
            far.send(near.take())
            near.send(far.take())

    def received(self):
        """What the exchange's journal holds since its last snapshot."""
        self.sim.restart()
        facts = self.sim.actor.recovered
        return [(fact.order.id, fact.repeated) for fact in facts if isinstance(fact, Received)]


@pytest.fixture
def pair():
    pair = Pair()
    pair.quote()
    pair.log_on()
    return pair


def test_an_order_is_cancelled_once_and_a_bad_one_is_rejected(pair):
    order = pair.client.submit("a")
    pair.client.tell(Cancel(order))
    pair.client.tell(Cancel(order))
    pair.client.submit("b", replace(BUY, quantity=1))
    pair.pump()
    assert pair.client.states() == [OrderState.WORKING, OrderState.CANCELLED, OrderState.REJECTED]
    assert [message.order_id for message in pair.client.told(CancelRejected)] == ["a"]


@pytest.mark.parametrize("sim_restart", [None, "journal", "snapshot"])
def test_with_a_loss_in_each_direction_the_fill_arrives_and_the_order_is_not_resent(
    pair, sim_restart
):
    filled = pair.client.submit("filled")
    pair.pump()
    lost = pair.client.submit("lost")
    pair.wire.drop()
    pair.quote(ask=93_800)
    pair.client.restart()
    if sim_restart == "journal":
        pair.sim.restart()
    elif sim_restart == "snapshot":
        pair.sim.restart_from_snapshot()
    pair.connect()
    assert [type(message) for message in pair.client.told()[-3:]] == [Fill, TradingDay, VenueUp]
    pair.client.reconcile(filled, lost)
    pair.pump()
    pair.client.advance(5)  # until the second denial
    pair.pump()
    [fill] = pair.client.told(Fill)
    assert (fill.order_id, fill.quantity, fill.market_time) == ("filled", 300, 20180903093000000)
    assert pair.client.states()[-1] is OrderState.FILLED
    assert pair.client.told(NotFound) == [NotFound("lost", False), NotFound("lost", True)]
    assert (pair.sim.actor.exchange.order("broker", "lost"), pair.client.ready) == (None, True)


def test_the_record_shows_an_id_that_arrives_twice_and_the_first_order_lives_on(pair):
    pair.client.submit("a")
    pair.client.submit("a")
    pair.pump()
    assert pair.received() == [("a", False), ("a", True)]
    assert pair.client.states() == [OrderState.WORKING]


def test_the_logon_waits_for_the_markets_day_and_a_new_day_brings_a_new_logon():
    pair = Pair()
    pair.connect()
    assert pair.client.told(VenueUp) == []
    for day in (20180903, 20180904):
        pair.quote(day=day)
        pair.sim.advance(0.3)
        pair.pump()
    assert pair.client.session == ("down", "logged out: a new trading day has begun")
    pair.connect()
    assert list(dict.fromkeys(told.day for told in pair.client.told(TradingDay))) == [
        20180903,
        20180904,
    ]


def test_both_sides_start_from_one_after_the_daily_reset(pair):
    for rig in (pair.sim, pair.client):
        rig.wall_offset_ns += 86_400 * 10**9
    pair.log_on()
    assert next(iter(pair.client.actor.snapshot())).next_out == 3


def test_a_wrong_password_is_refused(monkeypatch):
    monkeypatch.setenv("FIX_PASSWORD", "right")
    pair = Pair(password="env:FIX_PASSWORD")
    pair.quote()
    pair.log_on()
    monkeypatch.setenv("FIX_PASSWORD", "hunter2")
    pair.client.restart()
    pair.connect()
    assert pair.client.session == ("refused", "the logon was refused: wrong user name or password")


@pytest.mark.parametrize(
    ("data", "seconds"),
    [(b"x" * 20_000, 0), (b"8=FIX.4.2\x019=99999\x0135=A", 0), (wire("35=A|34=1")[:-9], 11)],
    ids=["flood", "oversize", "half a message"],
)
def test_a_stranger_is_dropped_and_the_session_goes_on(pair, data, seconds):
    stranger = pair.sim.call("broker")
    stranger.send(data)
    pair.sim.advance(seconds)
    pair.client.submit("a")
    pair.pump()
    assert (stranger.closed, pair.client.states()) == (True, [OrderState.WORKING])


def test_the_fronts_snapshot_stops_growing_once_it_holds_its_most_reports(monkeypatch):
    monkeypatch.setattr(fix, "MAX_KEPT_REPORTS", 4)
    pair, sizes = Pair(), []
    pair.quote()
    pair.log_on()
    for order_id in "abcdef":
        pair.client.submit(order_id)
        pair.pump()
        sizes.append(len(list(pair.sim.actor.front.snapshot())))
    assert sizes[2] < sizes[3] == sizes[5]
