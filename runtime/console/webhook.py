"""Posts alerts to the operator's URL, from a thread of its own."""

import queue
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final, Protocol
from urllib.parse import urlsplit

import msgspec
import requests

from runtime.core.secrets import read_secret
from runtime.model.errors import InputError
from runtime.supervisor.status import AlertStatus, Status

MAX_WAITING: Final = 100  # posts
_RETRY_PAUSES_SECONDS: Final = (1.0, 4.0, 15.0)
_TIMEOUT_SECONDS: Final = 5.0
_PLACE: Final = "[console] webhook"


class _Settings(Protocol):
    @property
    def webhook(self) -> str: ...


def read_url(reference: str, folder: Path, place: str = _PLACE) -> str:
    """The URL often holds a key, so no message repeats it."""
    if not reference:
        return ""
    is_kept_elsewhere = reference.startswith(("env:", "file:"))
    url = read_secret(reference, folder, place).strip() if is_kept_elsewhere else reference
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise InputError(f'{place}: give an http or https URL, or "env:NAME" or "file:PATH" with one')


def _print_warning(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)


class Webhook:
    """Does nothing if no URL is set. `folder` is where a "file:PATH" starts from."""

    def __init__(
        self,
        settings: _Settings,
        folder: Path = Path(),
        warn: Callable[[str], None] = _print_warning,
        retry_pauses_seconds: Sequence[float] = _RETRY_PAUSES_SECONDS,
    ) -> None:
        self._url = read_url(settings.webhook, folder)
        self._warn = warn
        self._pauses_seconds = (0.0, *retry_pauses_seconds)
        self._waiting: queue.Queue[tuple[Status, list[AlertStatus]]] = queue.Queue(MAX_WAITING)
        self._closed = threading.Event()
        self._offered = (0, 0)  # the supervisor's pid, and the number of its last alert
        if self._url:
            threading.Thread(target=self._work, name="webhook", daemon=True).start()

    def offer(self, status: Status) -> None:
        """Queues the alerts that it has not seen yet. It never waits."""
        pid, last = self._offered
        new = [alert for alert in status.alerts if status.pid != pid or alert.number > last]
        if self._url and new:
            try:
                self._waiting.put_nowait((status, new))
            except queue.Full:
                return  # the next offer tries again, with those that are still recent
            self._offered = (status.pid, new[-1].number)

    def close(self) -> None:
        self._closed.set()

    def _work(self) -> None:
        delivered = (0, 0)
        while not self._closed.is_set():
            try:
                status, alerts = self._waiting.get(timeout=0.5)
            except queue.Empty:
                continue
            last = delivered[1] if delivered[0] == status.pid else 0
            missed = alerts[0].number - last - 1
            body = {"site": status.site, "pid": status.pid, "missed": missed, "alerts": alerts}
            if failure := self._deliver(msgspec.json.encode(body)):
                self._warn(f"the webhook did not take {len(alerts)} alerts: {failure}")
            else:
                delivered = (status.pid, alerts[-1].number)

    def _deliver(self, body: bytes) -> str:
        """Why it failed in the end, if it did."""
        for pause_seconds in self._pauses_seconds:
            if self._closed.wait(pause_seconds):
                return "the console is stopping"
            try:
                code = self._post(body)
            except (OSError, ValueError) as error:
                failure = type(error).__name__  # its text has the URL
                continue
            if 200 <= code < 300:
                return ""
            failure = f"HTTP status {code}"
            if code < 500 and code not in (408, 429):
                break
        return failure

    def _post(self, body: bytes) -> int:
        with requests.post(
            self._url,
            body,
            headers={"Content-Type": "application/json"},
            timeout=_TIMEOUT_SECONDS,
            allow_redirects=False,
            stream=True,  # the answer's body is never read
        ) as response:
            return response.status_code
