import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from runtime.console.webhook import MAX_WAITING, Webhook
from runtime.model.errors import InputError
from runtime.supervisor.status import AlertStatus, Status

TEXT = '拒单 "<b>"\n'


def status(*numbers, pid=1):
    alerts = [
        AlertStatus(number=n, actor="risk", wall_ns=n, level="warning", event="e", text=TEXT)
        for n in numbers
    ]
    return Status(ready=True, pid=pid, actors=[], counters={}, alerts=alerts)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """The server answers with each of `codes` in turn, where 0 is to hang up, and then with 200."""
    rig = SimpleNamespace(codes=[], posts=queue.Queue(), warnings=[], answering=threading.Event())

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            rig.posts.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            rig.answering.wait()
            if code := rig.codes.pop(0) if rig.codes else 200:
                self.send_response(code)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

    def take():
        body = rig.posts.get(timeout=20)
        return body["missed"], [alert["number"] for alert in body["alerts"]]

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        (tmp_path / "url").write_text(f"http://127.0.0.1:{server.server_port}/?key=hush\n")
        rig.hook = Webhook(SimpleNamespace(webhook="file:url"), tmp_path, rig.warnings.append, [0])
        rig.take = take
        rig.answering.set()
        yield rig
        rig.hook.close()
        rig.answering.set()
        server.shutdown()


def test_each_alert_is_posted_once_also_after_the_supervisor_restarts(rig):
    for each in (status(), status(1), status(1), status(1, 2, 3), status(1, pid=2)):
        rig.hook.offer(each)
    assert rig.posts.get(timeout=20)["alerts"][0]["text"] == TEXT
    assert [rig.take(), rig.take()] == [(0, [2, 3]), (0, [1])]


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
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="webhook") as refusal:
        Webhook(SimpleNamespace(webhook=url))
    assert "hush" not in str(refusal.value)
