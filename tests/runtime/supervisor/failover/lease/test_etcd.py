"""What only a real etcd can show."""

import contextlib
import signal
import socket
import threading
import time
from base64 import b64decode

import pytest
import trustme

from actors.verification.two_sites.etcd import free_ports
from actors.verification.two_sites.sites import write_two_sites
from runtime.core.actor import SECOND_NS
from runtime.core.config import Config, FailoverSettings
from runtime.model.errors import InputError
from runtime.supervisor.failover.lease.cluster import Cluster
from runtime.supervisor.failover.lease.etcd import EtcdLease
from runtime.supervisor.failover.lease.keys import EtcdStore
from runtime.supervisor.failover.lease.versions import revokes_healthy_leases
from tests.support.etcd import etcdctl, running_etcd
from tests.support.proxy import Proxy
from tests.support.running import bulkhead, wait_for

PASSWORD = "correct horse"


@pytest.fixture
def campaign(tmp_path):
    def start(urls, on_change=lambda: None, **settings):
        failover = FailoverSettings(etcd=urls, **settings)
        config = Config(file=str(tmp_path / "bulkhead.toml"), state="", site="a", failover=failover)
        lease = EtcdLease(config, on_change)
        stack.callback(lease.close)
        lease.campaign(True)
        return lease

    with contextlib.ExitStack() as stack:
        yield start


def won(lease):
    wait_for(lambda: lease.view().mine)
    return lease


def refusal(lease):
    wait_for(lambda: lease.view().error)
    assert not lease.view().mine
    return lease.view().error


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_losing_etcds_own_leader_does_not_lose_the_lease(tmp_path, campaign, fault):
    with running_etcd(tmp_path, members=3) as etcd:
        states = [each["Status"] for each in etcdctl(",".join(etcd.urls), "endpoint", "status")]
        chief = [each["header"]["member_id"] for each in states].index(states[0]["leader"])
        lease = won(campaign(etcd.urls[chief:] + etcd.urls[:chief]))
        etcd.processes[chief].send_signal(fault)
        beyond_ns = time.monotonic_ns() + 3 * SECOND_NS
        wait_for(lambda: not lease.view().mine or lease.view().valid_until_ns > beyond_ns)
        assert (lease.view().mine, lease.view().epoch) == (True, 1)


def test_a_member_without_a_quorum_renews_nothing(tmp_path, campaign):
    with running_etcd(tmp_path, members=3) as etcd:
        lease = won(campaign(etcd.urls))
        for process in etcd.processes[1:]:
            process.kill()
            process.wait()
        lost_ns = time.monotonic_ns()
        deadlines = []
        wait_for(lambda: deadlines.append(lease.view().valid_until_ns) or not lease.view().mine)
        assert max(deadlines) <= lost_ns + 2 * SECOND_NS


def test_the_keys_are_readable_and_a_revoked_lease_is_noticed(tmp_path, campaign):
    with running_etcd(tmp_path) as etcd:
        changed = threading.Event()
        lease = won(campaign(etcd.urls, changed.set, name="desk"))
        assert changed.wait(10)
        epoch, leader = etcdctl(etcd.urls[0], "get", "--prefix", "desk/")["kvs"]
        assert [b64decode(each["value"]) for each in (epoch, leader)] == [b"1", b"a"]
        etcdctl(etcd.urls[0], "lease", "revoke", f"{leader['lease']:x}")
        wait_for(lambda: lease.view().mine and lease.view().epoch == 2)


def test_the_deadline_follows_what_etcd_granted(tmp_path, campaign):
    with running_etcd(tmp_path, flags=["--election-timeout=2000"]) as etcd:  # its least is 3 s
        lease = won(campaign(etcd.urls, lease_seconds=2))
        wait_for(lambda: lease.view().valid_until_ns - time.monotonic_ns() > 2 * SECOND_NS)


def test_a_dead_address_is_passed_over_and_no_proxy_is_used(tmp_path, campaign, monkeypatch):
    (dead,) = free_ports(1)
    with running_etcd(tmp_path) as etcd, Proxy(dead) as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, f"http://{proxy.address}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        assert "refused" in refusal(campaign([f"http://127.0.0.1:{dead}"]))
        won(campaign([f"http://127.0.0.1:{dead}", *etcd.urls]))
        assert proxy.connections == 0


def test_an_outdated_token_is_replaced_without_turning_to_a_silent_member(tmp_path):
    (tmp_path / "password").write_text("root")
    with (
        running_etcd(tmp_path, flags=["--bcrypt-cost=4"]) as etcd,
        socket.create_server(("127.0.0.1", 0)) as silent,
    ):
        etcdctl(etcd.urls[0], "user", "add", "root:root")
        etcdctl(etcd.urls[0], "auth", "enable")
        urls = [*etcd.urls, f"http://127.0.0.1:{silent.getsockname()[1]}"]
        failover = FailoverSettings(
            etcd=urls, username="root", password="file:password", lease_seconds=30
        )
        config = Config(file=str(tmp_path / "bulkhead.toml"), state="", failover=failover)
        with contextlib.closing(Cluster(config)) as cluster:
            store = EtcdStore(cluster)
            grant = store.grant()
            etcdctl(etcd.urls[0], "--user=root:root", "auth", "disable")  # drops every token
            etcdctl(etcd.urls[0], "auth", "enable")
            assert store.renew(grant)[0] == 30


def test_the_releases_that_revoke_healthy_leases_are_known():
    assert all(map(revokes_healthy_leases, ["3.3.27", "3.4.30", "3.5.0-rc.1", "3.5.12"]))
    assert not any(map(revokes_healthy_leases, ["3.4.31", "3.5.13", "3.6.0", "4.0.0", ""]))


def test_a_faulty_release_is_warned_of(tmp_path, campaign):
    with running_etcd(tmp_path) as etcd:
        version = etcdctl(etcd.urls[0], "endpoint", "status")[0]["Status"]["version"]
        lease = won(campaign(etcd.urls))
        if revokes_healthy_leases(version):
            wait_for(lambda: f"etcd {version} at {etcd.urls[0]}" in lease.view().warning)
        else:
            assert not lease.view().warning


def test_tls_with_a_client_certificate_and_a_password(tmp_path, campaign):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "stranger.pem")
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(cert := tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(key := tmp_path / "key.pem")
    (tmp_path / "right").write_text(PASSWORD)
    (tmp_path / "wrong").write_text("not " + PASSWORD)
    flags = [f"--cert-file={cert}", f"--key-file={key}", f"--trusted-ca-file={ca}"]
    with running_etcd(tmp_path, flags=[*flags, "--client-cert-auth", "--bcrypt-cost=4"]) as etcd:

        def administer(*arguments):
            tls = f"--cacert={ca}", f"--cert={cert}", f"--key={key}"
            etcdctl(etcd.urls[0], *tls, *arguments)

        administer("user", "add", "root:root")
        administer("user", "add", f"desk:{PASSWORD}")
        administer("role", "add", "trading")
        administer("role", "grant-permission", "trading", "--prefix", "readwrite", "bulkhead/")
        administer("user", "grant-role", "desk", "trading")
        administer("auth", "enable")
        good = {"ca_file": "ca.pem", "cert_file": "cert.pem", "key_file": "key.pem"}
        good |= {"username": "desk", "password": "file:right"}
        for change, cause in [
            ({"password": "file:wrong"}, "invalid user ID or password"),
            ({"username": "", "password": ""}, "user name is empty"),
            ({"name": "others"}, "permission denied"),
            ({"ca_file": "stranger.pem"}, "CERTIFICATE_VERIFY_FAILED"),
            ({"cert_file": "", "key_file": ""}, "etcd at https://"),
        ]:
            lease = campaign(etcd.urls, **good | change)
            said = refusal(lease)
            lease.close()
            assert cause in said
            assert PASSWORD not in said
        lease = won(campaign(etcd.urls, **good))
        administer("--user=root:root", "user", "add", "other:other")  # outdates every token
        administer("--user=root:root", "auth", "disable")
        administer("auth", "enable")
        now_ns = time.monotonic_ns()
        wait_for(lambda: lease.view().valid_until_ns > now_ns + 2 * SECOND_NS)
        assert lease.view().epoch == 1


@pytest.mark.parametrize(
    ("scheme", "settings", "cause"),
    [
        ("https", {"ca_file": "absent.pem"}, "ca_file: No such file"),
        ("https", {"ca_file": "junk"}, "ca_file: not usable"),
        ("https", {"cert_file": "junk", "key_file": "junk"}, "cert_file, key_file: not usable"),
        ("https", {"cert_file": "junk"}, "go together"),
        ("http", {"ca_file": "junk"}, "needs https://"),
        ("http", {"username": "desk"}, "go together"),
        ("http", {"username": "desk", "password": PASSWORD}, "not the secret itself"),
    ],
)
def test_bad_settings_are_refused_at_once(tmp_path, campaign, scheme, settings, cause):
    (tmp_path / "junk").write_text("junk")
    with pytest.raises(InputError, match=cause) as refused:
        campaign([f"{scheme}://127.0.0.1:{free_ports(1)[0]}"], **settings)
    assert PASSWORD not in str(refused.value)


def test_check_finds_a_missing_certificate(tmp_path):
    urls = [f"https://127.0.0.1:{free_ports(1)[0]}"]
    config = write_two_sites(tmp_path, urls, tables="[risk]\nmax_order_volume = 100").config
    assert bulkhead(tmp_path, "check").returncode == 0
    config.write_text(config.read_text().replace("[failover]", "[failover]\nca_file = 'ca.pem'"))
    result = bulkhead(tmp_path, "check")
    assert result.returncode == 2
    assert "[failover] ca_file: No such file" in result.stderr
