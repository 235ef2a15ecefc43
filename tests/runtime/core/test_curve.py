import stat

import pytest
import zmq

from runtime.core import curve
from runtime.core.loader import check_config, load_config
from runtime.core.process.routes import Routes
from runtime.model.errors import InputError
from tests.support.hosts import machine_table, placed_far
from tests.support.running import bulkhead, wait_for
from tests.support.trading import busy_config


def test_only_a_listed_key_is_heard_and_a_refused_one_gets_in_once_listed():
    server, friend, stranger = (curve.new_keys() for _ in range(3))
    context, refused = zmq.Context(), []
    try:
        inbox = context.socket(zmq.PULL)
        curve.secure_server(inbox, server.secret, [friend.public], lambda *who: refused.append(who))
        endpoint = f"tcp://127.0.0.1:{inbox.bind_to_random_port('tcp://127.0.0.1')}"
        outboxes = {keys: context.socket(zmq.PUSH) for keys in (stranger, None, friend)}
        for keys, outbox in outboxes.items():
            if keys:
                curve.secure_client(outbox, keys.secret, server.public)
            outbox.connect(endpoint)
            outbox.send_string(keys.public if keys else "plain")
        wait_for(lambda: refused and inbox.poll(0))
        assert refused == [("127.0.0.1", stranger.public)]
        assert inbox.recv_string() == friend.public
        assert not inbox.poll(50)

        inbox.close()
        inbox = context.socket(zmq.PULL)
        curve.secure_server(inbox, server.secret, [stranger.public])
        wait_for(lambda: _binds(inbox, endpoint))
        wait_for(lambda: inbox.poll(0))
        assert inbox.recv_string() == stranger.public
    finally:
        context.destroy(linger=0)


def _binds(socket, endpoint):
    try:
        return socket.bind(endpoint)
    except zmq.ZMQError:
        return False


def test_only_loopback_may_go_without_keys():
    for address in ("127.0.0.1:1", "[::1]:1", "localhost:1"):
        curve.check_listener(address, has_keys=False)
    for address in ("0.0.0.0:1", "[::]:1", "desk.example:1"):
        curve.check_listener(address, has_keys=True)
        with pytest.raises(InputError, match="needs keys"):
            curve.check_listener(address, has_keys=False)


def test_keys_writes_a_private_file_once_and_prints_no_secret(tmp_path):
    printed = bulkhead(tmp_path, "keys", "far").stdout
    path = tmp_path / "keys" / "far.secret"
    secret = path.read_text().strip()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert f'public_key = "{curve.public_key_of(secret)}"' in printed
    assert secret not in printed
    again = bulkhead(tmp_path, "keys", "far")
    assert (again.returncode, path.read_text().strip()) == (2, secret)
    assert "never overwritten" in again.stderr


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("host = 'far'", "host = 'fra'", r"there is no \[hosts.fra\]"),
        ("public_key", "# public_key", "needs keys"),
        ("[home]", "[hosts.home]", r"a \[home\] table"),
        (":7000", ":65535", "room for its actors' ports"),
        ("file:home.secret", "hunter2", "not the key$"),
        ("file:home.secret", "file:hosts.far.secret", "does not belong"),
        ("file:home.secret", "file:instruments.csv", "not a key"),
    ],
)
def test_a_faulty_machine_table_is_refused(tmp_path, old, new, complaint):
    tables = machine_table("home", tmp_path, 7000) + machine_table("hosts.far", tmp_path, 7100)
    path = busy_config(tmp_path, extra=tables)
    path.write_text(placed_far(path.read_text(), "strategies.one").replace(old, new, 1))
    with pytest.raises(InputError, match=complaint):
        check_config(config := load_config(path))
        Routes(config)
