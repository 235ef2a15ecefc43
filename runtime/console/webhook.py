"""Posts alerts to the operator's URL, from a thread of its own."""

import queue
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Final
from urllib.parse import urlsplit

import msgspec
import requests

from runtime.core.config import Config
from runtime.core.secrets import read_secret
from runtime.model.errors import InputError
from runtime.supervisor.status import AlertStatus, Status

MAX_WAITING: Final = 100  # posts
_RETRY_PAUSES_SECONDS: Final = (1.0, 4.0, 15.0)
_TIMEOUT_SECONDS: Final = 5.0


def webhook_url(config: Config) -> str:
    """Empty if there is none. The URL often holds a key, so no message repeats it."""
    if config.console is None or not (reference := config.console.webhook):
        return ""
    place = f"{config.file}: [console] webhook"
    is_kept_elsewhere = reference.startswith(("env:", "file:"))
    url = read_secret(reference, config.folder, place).strip() if is_kept_elsewhere else reference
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
    """Begins after the alert numbered `posted`. It does nothing if the URL is empty."""

    def __init__(
        self,
        url: str,
        posted: int,
        on_posted: Callable[[int], None],
        warn: Callable[[str], None] = _print_warning,
        retry_pauses_seconds: Sequence[float] = _RETRY_PAUSES_SECONDS,
    ) -> None:
        self.posted = self._queued = posted
        self._url, self._on_posted, self._warn = url, on_posted, warn
        self._pauses_seconds = (0.0, *retry_pauses_seconds)
        self._waiting: queue.Queue[tuple[Status, list[AlertStatus]]] = queue.Queue(MAX_WAITING)
        if url:
            threading.Thread(target=self._work, name="webhook", daemon=True).start()

    def offer(self, status: Status) -> None:
        """Queues the alerts that it has not seen yet. It never waits."""
        new = [alert for alert in status.alerts if alert.number > self._queued]
        if self._url and new:
            try:
                self._waiting.put_nowait((status, new))
            except queue.Full:
                return  # the next offer tries again, with those that are still recent
            self._queued = new[-1].number

    def _work(self) -> None:
        while True:
            status, alerts = self._waiting.get()
            missed = alerts[0].number - self.posted - 1
            body = {"site": status.site, "pid": status.pid, "missed": missed, "alerts": alerts}
            if failure := self._deliver(msgspec.json.encode(body)):
                self._warn(f"the webhook did not take {len(alerts)} alerts: {failure}")
            else:
                self.posted = alerts[-1].number
                self._on_posted(self.posted)

    def _deliver(self, body: bytes) -> str:
        """Why it failed in the end, if it did."""
        for pause_seconds in self._pauses_seconds:
            time.sleep(pause_seconds)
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
