import pytest

from runtime.console.webhook import MAX_WAITING, Webhook, webhook_url
from runtime.core.loader import load_config
from runtime.model.errors import InputError
from runtime.supervisor.status import AlertStatus, Status
from tests.support.console import webhook_receiver
from tests.support.running import probe_config

TEXT = '拒单 "<b>"\n'


def status(*numbers):
    alerts = [
        AlertStatus(number=n, actor="risk", wall_ns=n, level="warning", event="e", text=TEXT)
        for n in numbers
    ]
    return Status(ready=True, pid=1, actors=[], counters={}, alerts=alerts)


def url_from(folder, setting):
    path = probe_config(folder)
    path.write_text(f"{path.read_text()}[console]\nwebhook = '{setting}'\n")
    return webhook_url(load_config(path))


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with webhook_receiver() as rig:
        (tmp_path / "url").write_text(f"{rig.url}\n")
        rig.warnings = []
        url = url_from(tmp_path, "file:url")
        rig.hook = Webhook(url, 0, lambda _: None, rig.warnings.append, [0])
        yield rig


def test_each_alert_is_posted_once(rig):
    for each in (status(), status(1), status(1), status(1, 2, 3), status(2, 3, 4)):
        rig.hook.offer(each)
    assert rig.posts.get(timeout=20)["alerts"][0]["text"] == TEXT
    assert [rig.take(), rig.take()] == [(0, [2, 3]), (0, [4])]


@pytest.mark.parametrize("codes", [[503, 0], [429, 500], [403], [307]])
def test_a_post_that_keeps_failing_is_given_up_and_owned_up_to_without_the_url(rig, codes):
    rig.codes += codes
    rig.hook.offer(status(1))
    rig.hook.offer(status(1, 2))
    assert [rig.take() for _ in codes] == [(0, [1])] * len(codes)
    assert rig.take() == (1, [2])
    (warning,) = rig.warnings
    assert "hush" not in warning and "127.0.0.1" not in warning


def test_a_receiver_that_hangs_holds_nobody_up_and_the_queue_has_a_bound(rig):
    rig.answering.clear()
    rig.hook.offer(status(1))
    rig.take()
    for number in range(2, MAX_WAITING + 7):
        rig.hook.offer(status(number))
    rig.answering.set()
    assert [rig.take() for _ in range(MAX_WAITING)][-1] == (0, [MAX_WAITING + 1])
    rig.hook.offer(status(MAX_WAITING + 7))
    assert rig.take() == (5, [MAX_WAITING + 7])


@pytest.mark.parametrize("url", ["hush", "ftp://127.0.0.1/hush", "http://127.0.0.1:hush/"])
def test_a_bad_url_is_refused_without_being_repeated(tmp_path, url):
    with pytest.raises(InputError, match="webhook") as refusal:
        url_from(tmp_path, url)
    assert "hush" not in str(refusal.value)
