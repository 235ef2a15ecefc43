import random
import re
from itertools import pairwise

import pytest

from actors.venues.fix.session import State
from tests.support.venues.fix import stamp, wire
from tests.support.venues.fix_engine import LOGON, acceptor, answers, initiator, message

BROKER = "49=ISLD|56=TW42"
ORDER = "11=a|21=1|55=X|54=1|60=20190102-01:30:00|40=1"


def log_on(rig):
    link = rig.call("fix")
    link.send(message(rig, "A", 1, LOGON))
    assert [answer[35] for answer in answers(link)] == ["A"]
    return link


def call_broker(rig):
    link = rig.dial("trade")
    link.send(message(rig, "A", 1, LOGON + "|141=Y", BROKER))
    link.send(message(rig, "0", 2, f"112={answers(link)[-1][112]}", BROKER))
    assert rig.actor.session.state is State.ACTIVE
    return link


def refusals(rig):
    return [refused for _, refused in rig.actor.endings]


def test_the_third_hang_up_on_a_logon_is_a_refusal():
    rig = initiator()
    for _ in range(3):
        rig.dial("trade").drop()
    assert refusals(rig) == [False, False, True]
    assert "check the password" in rig.actor.endings[-1][0]


def test_a_broker_that_is_down_or_silent_has_not_refused():
    rig = initiator()
    for _ in range(4):
        with rig.turn() as actor:
            actor.session.connect("127.0.0.1:1")
        list(rig.wires.values())[-1].drop("Connection refused")
        rig.dial("trade")
        rig.advance(11)
    assert refusals(rig) == [False] * 8


def test_hang_ups_are_excused_while_the_broker_may_hold_our_last_connection():
    rig = initiator(heartbeat_seconds=10)
    for _ in range(2):
        rig.dial("trade").drop()
    call_broker(rig).drop()
    for _ in range(5):
        rig.dial("trade").drop()
    rig.advance(30)
    for _ in range(3):
        rig.dial("trade").drop()
    assert refusals(rig) == [False] * 10 + [True]


def test_a_report_rejected_for_its_header_makes_an_initiator_catch_up_again():
    rig = initiator()
    link = call_broker(rig)
    link.send(wire(f"35=8|34=3|{BROKER}|52=noon|32=100"))
    reject, barrier = answers(link)
    assert (reject[35], reject[371]) == ("3", "52")
    link.send(message(rig, "0", 4, f"112={barrier[112]}", BROKER))
    assert rig.actor.caught_up == 2


def test_a_peer_may_reset_the_numbers_without_disconnecting():
    rig = acceptor()
    link = log_on(rig)
    link.send(message(rig, "D", 2, ORDER) + message(rig, "A", 1, LOGON + "|141=Y"))
    link.send(message(rig, "1", 2, "112=x"))
    assert [(a[35], a[34], a.get(141)) for a in answers(link)] == [
        ("D", "2", None),
        ("A", "1", "Y"),
        ("0", "2", None),
    ]


def test_a_repeat_first_sent_after_its_resending_ends_the_session():
    rig = acceptor()
    link = log_on(rig)
    later = stamp(rig.wall_ns + 10**10)
    link.send(message(rig, "0", 2) + message(rig, "D", 2, f"43=Y|122={later}|{ORDER}"))
    assert [(a[35], a.get(373)) for a in answers(link)] == [("3", "10"), ("5", None)]


def test_a_logon_of_the_wrong_length_is_dropped_at_once():
    rig = acceptor()
    link = rig.call("fix")
    link.send(re.sub(rb"\x019=\d+", b"\x019=40", message(rig, "A", 1, LOGON)))
    assert (link.closed, link.take()) == (True, b"")


def test_messages_behind_a_half_sent_one_are_read_in_the_end():
    rig = acceptor()
    link = log_on(rig)
    link.send(b"8=FIX.4.2\x019=900000\x0135=D\x0111=")
    for number in 2, 3:
        link.send(message(rig, "1", number, f"112=t{number}"))
        rig.advance(5.1)
    assert [answer[112] for answer in answers(link)] == ["t2", "t3"]


def test_a_message_over_the_limit_frees_the_session_for_a_new_logon():
    rig = acceptor()
    link = log_on(rig)
    link.send(b"8=FIX.4.2\x019=2000000\x0135=D\x01")
    assert link.closed
    log_on(rig)


def test_text_with_soh_is_refused_before_it_uses_a_number():
    rig = initiator()
    link = call_broker(rig)
    with rig.turn() as actor:
        with pytest.raises(ValueError, match="SOH"):
            actor.session.send("D", [(58, "x\x0138=9")])
        actor.session.send("D", [(58, "x")])
    assert [(a[34], a[58], a.get(38)) for a in answers(link)] == [("3", "x", None)]


def fuzzed(chance, rig, number, route):
    bodies = {"0": "", "1": "112=x", "2": "7=1|16=0", "3": "45=1", "4": f"36={number + 2}|123=Y"}
    bodies |= {"5": "", "A": LOGON, "D": f"{ORDER}|78=1|79=a|354=1|355=x", "UF001": "8001=甲"}
    msg_type = chance.choice([*bodies, "D", "D", "1"])
    number = chance.choice([number] * 6 + [1, number - 1, number + 1, 10**17])
    text = f"35={msg_type}|34={number}|{route}|52={stamp(rig.wall_ns)}|{bodies[msg_type]}"
    fields = text.rstrip("|").split("|")
    values = ["", "0", "1", "-1", "Y", "9" * 30, "9" * 5000, "甲", "１", "1.5", "a=b"]
    for _ in range(chance.choice([0, 0, 1, 2])):
        place = chance.randrange(len(fields))
        tag = chance.choice([fields[place].split("=")[0]] * 8 + [8, 35, 43, 78, 95, 96, 115, 141])
        fields[place : place + chance.randrange(2)] = [f"{tag}={chance.choice(values)}"]
    data = bytearray(wire("|".join(fields)))
    if chance.random() < 0.1:
        place = chance.randrange(len(data))
        data[place : place + chance.randrange(40)] = chance.randbytes(chance.randrange(4))
    return bytes(data)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("role", ["acceptor", "initiator"])
def test_whatever_comes_answers_are_well_formed_and_a_new_logon_works(role, seed):
    chance = random.Random(seed)
    if role == "acceptor":
        rig, start, route, first = acceptor(), log_on, "49=TW42|56=ISLD", 2
    else:
        rig, start, route, first = initiator(reset_on_logon=True), call_broker, BROKER, 3
    for _ in range(100):
        link = start(rig)
        for number in range(first, 15):
            data = fuzzed(chance, rig, number, route)
            cut = chance.randrange(len(data))
            link.send(data[:cut])
            link.send(data[cut:])
            rig.advance(chance.choice([0] * 20 + [0.5, 11]))
        numbers = [int(a[34]) for a in answers(link) if 43 not in a and a[35] != "A"]
        assert all(b in (a + 1, 2) for a, b in pairwise(numbers))
        link.drop()


def test_a_negative_heartbeat_interval_gets_a_logout_that_says_why():
    rig = acceptor()
    link = rig.call("fix")
    link.send(message(rig, "A", 1, "98=0|108=-7"))
    [logout] = answers(link)
    assert (logout[35], "HeartBtInt" in logout[58], link.closed) == ("5", True, True)
