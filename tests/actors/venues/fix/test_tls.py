import contextlib
import socket
import ssl
from datetime import UTC, datetime

import pytest
import trustme

from actors.venues.fix.session import State
from actors.venues.fix.tls import Tls, TlsSettings
from actors.venues.fix.venue import FixVenue
from runtime.model.errors import InputError
from tests.support.venues.fix import stamp, wire
from tests.support.venues.fix_client import Client, fix_config
from tests.support.venues.fix_engine import LOGON, acceptor, echo_process, initiator

ORDER = [(11, "a"), (21, 1), (55, "X"), (54, 1), (60, "20190102-01:30:00"), (40, 1)]


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    authority, stranger = trustme.CA(), trustme.CA()
    long_ago = {"not_before": datetime(2001, 1, 1, tzinfo=UTC)}
    long_ago["not_after"] = datetime(2002, 1, 1, tzinfo=UTC)
    files = {
        "ca": authority.cert_pem,
        "broker": authority.issue_cert("broker.test", "127.0.0.1").private_key_and_cert_chain_pem,
        "expired": authority.issue_cert("127.0.0.1", **long_ago).private_key_and_cert_chain_pem,
        "forged": stranger.issue_cert("127.0.0.1").private_key_and_cert_chain_pem,
        "fund": (fund := authority.issue_cert("fund.test")).cert_chain_pems[0],
        "fund_key": fund.private_key_pem,
    }
    for name, blob in files.items():
        blob.write_to_path(folder / name)
    return lambda **keys: {
        k: str(folder / v) if k.endswith("_file") else v for k, v in keys.items()
    }


class Pair:
    def __init__(self, ours, theirs, tmp_path):
        self.caller = initiator(tls=Tls.load(TlsSettings(**ours), tmp_path))
        self.near, self.far = self.caller.dial("trade"), acceptor(tls=theirs).call("fix")
        self.carried = b""
        self.carry()

    def carry(self):
        while self.near.written or self.far.written:
            for source, sink in (self.near, self.far), (self.far, self.near):
                data = source.take()
                self.carried += data
                for start in range(0, len(data), 700):
                    sink.send(data[start : start + 700])


@pytest.mark.parametrize("name", [None, "broker.test"])
def test_both_sides_prove_who_they_are_and_nothing_travels_in_the_clear(pem, tmp_path, name):
    ours = pem(ca_file="ca", cert_file="fund", key_file="fund_key", server_name=name)
    pair = Pair(ours, pem(cert_file="broker", ca_file="ca"), tmp_path)
    with pair.caller.turn() as actor:
        assert actor.session.state is State.ACTIVE
        actor.session.send("D", [*ORDER, (58, "x" * 100_000)])
    pair.carry()
    assert [echo.get(58) for echo in actor.heard] == ["x" * 100_000]
    assert b"secret" not in pair.carried
    assert b"8=FIX" not in pair.carried


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        ({"ca_file": "ca", "server_name": "other.test"}, {"cert_file": "broker"}, "mismatch"),
        ({"ca_file": "ca"}, {"cert_file": "expired"}, "expired"),
        ({"ca_file": "ca"}, {"cert_file": "forged"}, "not accepted"),
        ({}, {"cert_file": "broker"}, "not accepted"),
    ],
)
def test_a_broker_with_a_bad_certificate_is_sent_no_logon(pem, tmp_path, ours, theirs, cause):
    caller = Pair(pem(**ours), pem(**theirs), tmp_path).caller.actor
    assert cause in caller.endings[0][0]
    assert caller.session.store.next_out == 1


@pytest.mark.parametrize("identity", [{}, {"cert_file": "forged"}])
def test_an_acceptor_turns_away_a_client_that_it_cannot_verify(pem, tmp_path, identity):
    pair = Pair(pem(ca_file="ca", **identity), pem(cert_file="broker", ca_file="ca"), tmp_path)
    assert pair.far.closed
    assert pair.caller.actor.caught_up == 0
    assert "TLS failed" in pair.caller.actor.endings[0][0]


def test_a_handshake_that_never_ends_is_dropped(pem):
    rig = acceptor(tls=pem(cert_file="broker"))
    link = rig.call("fix")
    link.send(b"\x16\x03\x01")
    rig.advance(11)
    assert link.closed


def test_a_standard_tls_socket_logs_on_over_tcp(pem):
    files = pem(ca_file="ca", cert_file="broker")
    context = ssl.create_default_context(cafile=files["ca_file"])
    now = stamp(int(datetime.now(UTC).timestamp()) * 10**9)
    with contextlib.ExitStack() as stack:
        port = stack.enter_context(echo_process("--cert-file", files["cert_file"]))
        plain = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=30))
        peer = stack.enter_context(context.wrap_socket(plain, server_hostname="broker.test"))
        peer.sendall(wire(f"35=A|34=1|49=TW42|56=ISLD|52={now}|{LOGON}"))
        assert b"\x0135=A\x01" in peer.recv(4096)


def test_an_empty_tls_table_makes_the_venue_open_with_a_handshake():
    client = Client(fix_config(tls={}, endpoints={"primary": ["127.0.0.1:1"]}))
    client.dial_broker()
    assert client.wire.take().startswith(b"\x16\x03")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"ca_file": "absent"}, "absent: cannot read"),
        ({"ca_file": "fund_key"}, "no certificate"),
        ({"cert_file": "broker", "key_file": "fund_key"}, "its own key"),
        ({"key_file": "fund_key"}, "cert_file is missing"),
        ({"server_name": "a..b"}, "server_name"),
    ],
)
def test_check_names_what_is_wrong_with_the_tls_table(pem, table, cause):
    config = fix_config(tls=pem(**table), endpoints={"primary": ["127.0.0.1:1"]})
    with pytest.raises(InputError, match=cause):
        FixVenue.check(config, "broker")
