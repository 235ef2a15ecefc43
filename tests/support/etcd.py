"""A real etcd for tests."""

import contextlib
import subprocess

import orjson

from actors.verification.two_sites.etcd import NoEtcdError, find_etcd, local_etcd
from tests.support.data import missing, need_program


def need_etcd():
    try:
        return find_etcd()
    except NoEtcdError:
        missing("etcd is not installed")


@contextlib.contextmanager
def running_etcd(folder, members=1, **options):
    need_etcd()
    with local_etcd(folder, members, **options) as etcd:
        yield etcd


def etcdctl(url, *arguments):
    """etcd's own client, as an independent witness."""
    beside = need_etcd().with_name("etcdctl")
    command = [
        beside if beside.exists() else need_program("etcdctl"),
        "--endpoints",
        url,
        "-w",
        "json",
        *arguments,
    ]
    done = subprocess.run(command, capture_output=True, timeout=30, env={})
    assert done.returncode == 0, done.stderr
    return orjson.loads(done.stdout) if done.stdout.startswith((b"{", b"[")) else None
