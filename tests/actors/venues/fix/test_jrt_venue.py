"""The JR/T 0087 venue against messages written by hand from the standard's tables."""

import random

import msgspec
import pytest
from msgspec.structs import replace

from actors.venues.fix.dialects import AnyFixVenue
from runtime.core.config import StrategySettings
from runtime.model.accounts import Funds, Holding, InstrumentList, Statement, VolumeLimit
from runtime.model.errors import InputError
from runtime.model.instruments import Fee, Instrument, InstrumentKind
from runtime.model.messages import Cancel, CancelRejected, NotFound, Reconciled, Report
from runtime.model.orders import (
    Fill,
    Hedge,
    Offset,
    OrderState,
    OrderType,
    Peg,
    Side,
    Terms,
    TimeInForce,
    Trigger,
)
from tests.support.harness import make_config
from tests.support.venues.fix import fields_of, split_messages, stamp, wire
from tests.support.venues.fix_client import Client, FixRig

SUGAR = Instrument("SR501.CZCE", InstrumentKind.FUTURE, 10_000, multiplier=10)
OPEN = Terms(SUGAR.symbol, Side.BUY, 2, 58_000_000, offset=Offset.OPEN)
SR = "55=SR501|207=XZCE"
SUGAR_TERMS = f"{SR}|8075=10|8076=500|8078=SR|8079=白糖|8080=1"
ONLY = "8031=0|8026=1|8027=1|8095=N"
NO_ROWS = "8031=0|8026=0|8027=0|8095=N"
QUOTE = (
    f"35=UF302|262=NONE1|263=1|8031=0|{SR}|75=20190102|8072=2|8103=0|8104=5801|8103=8|8104=6000|"
    "14=70|8063=10:15:01|8064=500|8065=2|133=5802|135=3|133=5803|135=0|8066=1|132=5800|134=9"
)


def jrt_config(**settings):
    table = {
        "kind": "fix",
        "dialect": "jrt0087",
        "client_id": "880001",
        "customer_password": "env:JRT",
    }
    return make_config(
        instruments={SUGAR.symbol: SUGAR},
        venues={"broker": {**table, "trading_codes": {"CZCE": "T77"}, **settings}},
        strategies={"s": StrategySettings(class_path="x", venue="broker", symbols=[SUGAR.symbol])},
        sim={},
    )


class Broker(Client):
    def __init__(self, **settings):
        FixRig.__init__(self, AnyFixVenue, "broker", jrt_config(**settings))
        self.sequence, self.heard = 0, []
        self.connect_to_broker()

    def connect_to_broker(self):
        self.dial_broker()
        self.say("35=A|98=0|108=10")
        self.say(f"35=0|112={self.hear('1')[112]}")

    def say(self, text):
        self.sequence += 1
        kind, _, rest = text.partition("|")
        self.wire.send(
            wire(f"{kind}|34={self.sequence}|49=SIM|56=BULKHEAD|52={stamp(self.wall_ns)}|{rest}")
        )

    def waiting(self, kind):
        self.heard += [dict(fields_of(m)) for m in split_messages(self.wire.take())]
        return [message for message in self.heard if message[35] == kind]

    def hear(self, kind):
        [message] = self.waiting(kind)
        self.heard.remove(message)
        return message

    def answer(self, kind, reply, *parts):
        request = self.hear(kind)
        for part in parts:
            self.say(f"35={reply}|8088={request[8088]}|109=880001|{part}")
        return request

    def log_in(self):
        self.answer("UF001", "UF002", "8002=0|8031=0|8003=张三")
        self.answer("UF211", "UF210", "8031=0|8030=0|207=XZCE")
        return self

    def recover(self, *held, orders=NO_ROWS, contracts=(f"{ONLY}|{SUGAR_TERMS}",), ready=True):
        self.reconcile(*held)
        self.answer("UF205", "UF206", orders)
        self.answer("UF218", "UF219", *contracts)
        self.answer("UF212", "UF213", "8031=0|8054=2|8055=0|8056=0.07|8055=1|8056=0.08|207=XZCE")
        self.answer("UF214", "UF215", f"{ONLY}|8058=2|8059=0|8071=3|8059=2|8070=0.0001|{SR}")
        self.answer("UF216", "UF217", "8031=0|8048=9280|8082=20|8083=0|8084=90700.5")
        self.answer("UF201", "UF202", f"{ONLY}|{SR}|54=2|8009=1|14=5|8015=2|8016=4|6=5790.5")
        assert self.ready or not ready
        return self

    def query(self, what, **arguments):
        self.request("query", what=what, arguments=arguments, confirmed=True)


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("JRT", "hunter2")


@pytest.fixture
def broker():
    return Broker().log_in().recover()


def stored(broker):
    return repr(broker.log) + repr(vars(broker.disk))


@pytest.mark.parametrize(
    "words",
    [
        "35=UF002|8088={}|109=880001|8002=9|8031=1|8032=2|58=密码错误 hunter2",
        "35=5|58=密码错误 hunter2",
    ],
)
def test_a_wrong_password_is_refused_for_good_with_the_brokers_words(words):
    broker = Broker()
    login = broker.hear("UF001")
    assert (login[109], login[98], login[8001]) == ("880001", "0", "hunter2")
    broker.say(words.format(login[8088]))
    assert broker.session[0] == "refused"
    assert "密码错误 ***" in broker.session[1]
    assert "FixPosition" in stored(broker)
    assert "hunter2" not in stored(broker)


def test_a_login_that_is_met_with_silence_is_tried_three_times():
    broker = Broker()
    for _ in range(3):
        broker.hear("UF001")
        broker.advance(6)
        assert broker.session[0] != "refused"
        broker.connect_to_broker()
    assert (broker.session[0], broker.waiting("UF001")) == ("refused", [])


def test_a_real_broker_needs_a_fund_account_and_a_password():
    config = jrt_config(endpoints={"primary": ["127.0.0.1:1"]}, customer_password="")
    with pytest.raises(InputError, match="needs client_id and customer_password"):
        AnyFixVenue.check(config, "broker")


def test_an_unconfirmed_statement_is_logged_and_then_confirmed():
    broker = Broker()
    broker.answer("UF001", "UF002", "8002=0|8031=0")
    broker.answer("UF211", "UF210", "8031=0|8028=20181228|8030=1|207=XZCE")
    broker.answer("UF207", "UF208", "8031=0|8027=1|8095=Y|58=结算", "8031=0|8027=2|8095=N|58=单")
    assert broker.events("settlement_statement")[0]["text"] == "结算单"
    assert {8028: "20181228", 8029: "0", 207: "XZCE"}.items() <= broker.hear("UF209").items()


def test_a_reconciliation_passes_on_contracts_funds_and_holdings(broker):
    rated = replace(
        SUGAR, margin_rate=8_000_000, open_fee=Fee(30_000), close_today_fee=Fee(0, 10_000)
    )
    short = Holding(SUGAR.symbol, Side.SELL, 2, 3, Hedge.HEDGE, 57_905_000)
    contracts, statement, done = broker.told()[-3:]
    assert contracts == InstrumentList((rated,))
    assert statement == Statement((short,), Funds(1_000_005_000, 907_005_000, 92_800_000))
    assert isinstance(done, Reconciled)


@pytest.mark.parametrize("terms", ["8075=5", "8080=5", "8075=0|8080=5", "8075=5|8080=0"])
def test_a_contract_without_a_tick_or_a_multiplier_is_left_out_and_the_rest_are_kept(terms):
    broker = Broker().log_in()
    cotton = f"8031=0|8026=2|8027=1|8095=Y|55=CF501|207=XZCE|{terms}"
    broker.recover(contracts=(cotton, f"8031=0|8026=2|8027=2|8095=N|{SUGAR_TERMS}"))
    (listed,) = broker.told(InstrumentList)
    assert [(each.symbol, each.multiplier) for each in listed.instruments] == [(SUGAR.symbol, 10)]
    assert "CF501" in broker.events("jrt_query_failed")[0]["text"]


def test_the_days_orders_deny_a_lost_one_and_bring_an_unknown_one():
    broker = Broker().log_in()
    listed = f"{ONLY}|{SR}|11=NONE9|39=1|77=Q|54=2|38=3|40=2|44=5800|151=2|14=1|6=5800"
    broker.recover(broker.order("lost", OPEN), orders=listed)
    (forced,) = broker.told(Report)
    assert forced.terms == replace(OPEN, side=Side.SELL, quantity=3, offset=Offset.FORCE_CLOSE)
    assert (forced.filled, broker.told(NotFound)) == (1, [NotFound("lost", is_final=False)])
    assert broker.hear("H")[11] == "NONE9"


def test_a_refused_list_of_orders_never_passes_for_an_empty_one():
    broker = Broker().log_in()
    broker.reconcile(broker.order("a", OPEN))
    broker.answer("UF205", "UF206", "8031=1|8039=99|58=系统忙")
    assert (broker.ready, broker.told(Report), broker.wire.closed) == (False, [], True)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (
            {},
            {
                40: "2",
                44: "5800.00",
                77: "O",
                8009: "0",
                1: "T77",
                109: "880001",
                207: "XZCE",
                21: None,
            },
        ),
        ({"offset": Offset.CLOSE_TODAY, "hedge": Hedge.ARBITRAGE}, {77: "T", 8009: "2"}),
        ({"offset": Offset.CLOSE_YESTERDAY, "hedge": Hedge.HEDGE}, {77: "Y", 8009: "1"}),
        ({"time_in_force": TimeInForce.FOK}, {59: "3", 110: "2"}),
        ({"type": OrderType.MARKET, "peg": Peg.ASK, "peg_ticks": 2}, {40: "h", 44: None}),
        ({"type": OrderType.MARKET, "peg": Peg.BID, "peg_ticks": 3}, {40: "m"}),
        ({"type": OrderType.STOP, "stop_price": 10_000}, {40: "1", 99: "1.00", 8010: "2"}),
        ({"type": OrderType.STOP_LIMIT, "trigger": Trigger.BID_AT_MOST}, {40: "2", 8010: "H"}),
        ({"type": OrderType.STOP_LIMIT, "trigger": Trigger.ASK_ABOVE}, {8010: "9"}),
    ],
)
def test_an_order_carries_the_standards_codes(broker, change, expected):
    broker.submit("a", replace(OPEN, **change))
    sent = broker.hear("D")
    assert {tag: sent.get(tag) for tag in expected} == expected


@pytest.mark.parametrize(
    "change", [{"offset": Offset.NONE}, {"hedge": Hedge.MARKET_MAKER}, {"peg": Peg.LAST}]
)
def test_an_order_that_has_no_codes_is_denied_unsent(broker, change):
    broker.submit("a", replace(OPEN, **change))
    assert (broker.waiting("D"), broker.states()) == ([], [OrderState.DENIED])


def test_a_cancel_waits_for_the_brokers_id_and_may_be_refused(broker):
    broker.tell(Cancel(broker.submit("a", OPEN)))
    assert not broker.waiting("F")
    broker.say(f"35=8|37=B1|11=a|17=e1|150=F|39=1|{SR}|54=1|38=2|32=1|31=5799|151=1|14=1|6=0")
    assert broker.told(Fill) == [
        Fill("e1", "a", SUGAR.symbol, Side.BUY, 1, 57_990_000, 0, 1, Offset.OPEN)
    ]
    cancel = broker.hear("F")
    assert {41: "a", 37: "B1", 40: "2", 38: "2", 109: "880001"}.items() <= cancel.items()
    broker.say(f"35=9|37=B1|11={cancel[11]}|41=a|39=1|102=0|58=太晚")
    assert broker.told()[-1] == CancelRejected("a", "太晚")


def part(number):
    return f"8031=0|8026=3|8027={number}|8095={'Y' if number < 3 else 'N'}|55=SR50{number}|207=XZCE"


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_missing_part_is_asked_for(broker, lost):
    broker.query("instruments")
    broker.answer("UF218", "UF219", *(part(n) for n in (1, 2, 3) if n != lost))
    broker.advance(2.6 if lost == 3 else 0)
    gap = broker.answer("UF801", "UF219", part(lost))
    assert (gap[8067], gap[8068], gap[8069]) == ("4", str(lost), str(lost))
    assert [row["symbol"] for row in broker.replies[-1].result] == [f"SR50{n}.CZCE" for n in "123"]


def test_a_refused_gap_has_the_query_asked_once_more_and_no_more(broker):
    broker.query("instruments")
    for _ in range(2):
        broker.answer("UF218", "UF219", part(1), part(3))
        broker.answer("UF801", "UF802", "8053=3|58=编号错误")
    assert "编号错误" in broker.replies[-1].error
    assert not broker.waiting("UF218")


def test_quotes_go_stale_on_loss_and_are_subscribed_to_again(broker):
    assert {263: "1", 55: "SR501"}.items() <= broker.hear("UF301").items()
    broker.say(QUOTE)
    book = broker.published[-1]
    assert (book.bids, book.asks) == ([(58_000_000, 9)], [(58_020_000, 3)])
    assert (book.last, book.upper_limit, book.volume) == (58_010_000, 60_000_000, 70)
    assert (book.market_time, book.stale) == (20190102101501500, False)
    broker.wire.drop()
    assert broker.published[-1] == replace(book, stale=True)
    broker.connect_to_broker()
    assert broker.log_in().hear("UF301")[263] == "1"


def test_an_unreadable_quote_makes_the_book_stale(broker):
    broker.say(QUOTE)
    broker.say(QUOTE.replace("8066=1", "8066=2"))
    assert broker.published[-1].stale


def test_limits_are_asked_for_at_a_pace_and_again_after_a_change(broker):
    for _ in range(4):
        broker.advance(1)
        broker.answer("UF203", "UF204", "8031=0|8023=7|8024=5|8025=2")
    limits = broker.told(VolumeLimit)
    assert len(limits) == 6
    assert VolumeLimit(SUGAR.symbol, Side.SELL, Offset.CLOSE_TODAY, 2) in limits
    broker.advance(3)
    assert not broker.waiting("UF203")
    broker.say(f"35=8|37=B|11=NONE1|17=e|150=0|39=0|{SR}|77=Q|54=1|38=2|151=2|14=0|6=0")
    broker.advance(1)
    assert broker.hear("UF203")


def test_pushes_alert_the_operator(broker):
    broker.say("35=UF803|8013=N1|8097=7|58=请追加资金")
    broker.say("35=UF217|8088=NONE2|109=880001|8031=0|8047=500|8048=900|8084=-500")
    assert broker.hear("UF804")[8013] == "N1"
    assert broker.events("broker_notice")[0]["text"] == "请追加资金"
    assert "500" in broker.events("margin_call")[0]["text"]


def test_a_password_change_leaves_no_trace_and_a_stop_logs_out(broker):
    broker.query("change-password", old_password="hunter2", new_password="swordfish")
    sent = broker.answer("UF005", "UF006", "8031=0")
    assert (sent[8089], sent[8090], sent[8091]) == ("0", "hunter2", "swordfish")
    assert broker.replies[-1].result == [{"result": "done"}]
    with broker.turn() as actor:
        actor.stop()
    assert broker.hear("UF003")[109] == "880001"
    assert "swordfish" not in stored(broker)


@pytest.mark.parametrize("seed", range(150))
def test_no_value_in_a_reply_crashes_the_venue(seed):
    dice = random.Random(seed)
    broker = Broker().log_in()
    say = broker.say

    def say_damaged(text):
        fields = text.split("|")
        if dice.random() < 0.3:
            place = dice.randrange(2, len(fields))
            value = dice.choice(["", "0", "-1", "9" * 18, "9" * 13, "1e9", "糖", "1.23456", "Y"])
            fields[place] = f"{fields[place].partition('=')[0]}={value}"
        say("|".join(fields))

    broker.say = say_damaged
    broker.hear = lambda kind: (broker.waiting(kind) or [{8088: "none"}])[-1]
    broker.recover(orders=f"{ONLY}|{SR}|11=x|39=1|77=O|54=2|38=3|40=2|44=1|14=1|6=1", ready=False)
    for _ in range(10):
        broker.say(QUOTE)
    broker.advance(20)
    assert broker.ready or broker.wire.closed
    msgspec.msgpack.encode([broker.told(), broker.published])


@pytest.mark.parametrize(("left", "code"), [("market_price", "6"), ("stop_price", "8"), (None, "")])
def test_a_live_comparison_needs_its_direction(left, code):
    settings = {"endpoints": {"primary": ["127.0.0.1:1"]}, "touch_condition_left": left}
    broker = Broker(**settings).log_in().recover()
    stop = replace(OPEN, type=OrderType.STOP_LIMIT, stop_price=10_000)
    broker.submit("a", replace(stop, trigger=Trigger.LAST_AT_LEAST))
    broker.submit("b", stop)
    assert "".join(sent[8010] for sent in broker.waiting("D")) == f"{code}2"
    assert broker.states() == ([] if left else [OrderState.DENIED])
    assert bool(AnyFixVenue.warnings(broker.config, "broker")) == (not left)


def test_a_listed_order_with_another_quantity_is_restated():
    broker = Broker().log_in()
    row = f"{ONLY}|11=a|39=0|{SR}|54=1|38=1|14=0"
    broker.recover(replace(broker.order("a", OPEN), venue_order_id="X"), orders=row)
    [report] = broker.told(Report)
    assert (report.restated, report.terms.quantity) == (True, 1)
