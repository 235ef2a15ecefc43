"""The console's HTTP routes, and who may use them."""

import contextlib
import hmac
import ipaddress
import re
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any, Final, Literal

import msgspec

from runtime.console import metrics
from runtime.console.watch import Watch
from runtime.core.config import RISK, ConsoleSettings
from runtime.model.errors import BulkheadError
from runtime.supervisor.client import Client

MAX_BODY_BYTES: Final = 4096
MAX_CONNECTIONS: Final = 64
_JSON: Final = "application/json"
_TYPES: Final = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self';"
    " img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none';"
    " frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Action(msgspec.Struct, forbid_unknown_fields=True):
    action: Literal["halt", "resume", "cancel_all", "close", "switchover"]
    arguments: dict[Literal["venue", "strategy", "symbol", "order", "price"], str] = {}


class ConsoleServer(socketserver.ThreadingMixIn, socketserver.BaseServer):
    daemon_threads = True

    def __init__(self, listener: socket.socket, token: str, client: Client, watch: Watch) -> None:
        super().__init__(listener.getsockname(), _Handler)
        self.client, self.watch = client, watch
        self.credentials = f"Bearer {token}".encode()
        settings = client.config.console or ConsoleSettings()
        names = ("localhost", settings.listen.rpartition(":")[0], *settings.names)
        self.names = {name.lower() for name in names}
        self.pages = {
            f"/{file.name}": (file.read_bytes(), _TYPES[suffix])
            for file in (files("runtime.console") / "static").iterdir()
            if (suffix := file.name.rpartition(".")[2]) in _TYPES
        }
        self.pages["/"] = self.pages["/index.html"]
        self.on_round: Callable[[], None] = lambda: None
        self._listener = listener
        self._slots = threading.Semaphore(MAX_CONNECTIONS)
        self._strangers: dict[socket.socket, None] = {}  # oldest first

    def service_actions(self) -> None:
        self.on_round()

    def fileno(self) -> int:
        return self._listener.fileno()

    def get_request(self) -> tuple[socket.socket, Any]:
        """Idle connections give way, so that they cannot keep an operator from halting."""
        connection, address = self._listener.accept()
        if not self._slots.acquire(blocking=False):
            for oldest in list(self._strangers)[:1]:
                with contextlib.suppress(OSError):
                    oldest.shutdown(socket.SHUT_RDWR)
            self._slots.acquire()
        self._strangers[connection] = None
        return connection, address

    def trust(self, connection: socket.socket) -> None:
        self._strangers.pop(connection, None)

    def close_request(self, request: Any) -> None:
        self._strangers.pop(request, None)
        request.close()
        self._slots.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser that has left
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ConsoleServer
    timeout = 5

    def do_GET(self) -> None:
        path, watch = self.path.partition("?")[0], self.server.watch
        if not self._is_from_here():
            return
        if path in self.server.pages:
            self._send(HTTPStatus.OK, *self.server.pages[path])
        elif path in ("/healthz", "/readyz"):
            status = watch.status.fresh()
            is_well = status is not None and (status.ready or path == "/healthz")
            self._send(HTTPStatus.OK if is_well else HTTPStatus.SERVICE_UNAVAILABLE)
        elif not self._has_token():
            return
        elif path == "/api/state":
            self._send(HTTPStatus.OK, watch.page_state())
        elif path == "/metrics":
            figures = metrics.render(watch.status.fresh(), watch.overview.fresh())
            self._send(HTTPStatus.OK, figures, metrics.CONTENT_TYPE)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if not (self._is_from_here() and self._has_token()):
            return
        length = self.headers.get("Content-Length", "")
        if self.path != "/api/action":
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")
        elif not re.fullmatch(r"[0-9]{1,18}", length):
            self._refuse(HTTPStatus.LENGTH_REQUIRED, "Content-Length is needed")
        elif int(length) > MAX_BODY_BYTES:
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"over {MAX_BODY_BYTES} bytes")
        else:
            self._act(self.rfile.read(int(length)))

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing is logged, since a mistyped address could hold the token."""

    def version_string(self) -> str:
        return "bulkhead"

    def _act(self, body: bytes) -> None:
        client = self.server.client
        try:
            asked = msgspec.json.decode(body, type=_Action)
            if asked.action == "switchover":
                result = {"successor": client.switch_over()}
            else:
                arguments = {str(key): value for key, value in asked.arguments.items()}
                result = client.request(RISK, asked.action, **arguments)
        except (msgspec.DecodeError, UnicodeError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except BulkheadError as error:
            self._refuse(HTTPStatus.CONFLICT, str(error))
        else:
            self._send(HTTPStatus.OK, msgspec.json.encode(result))

    def _is_from_here(self) -> bool:
        """Another site's page can reach loopback, directly or by pointing its own name at it."""
        host = self.headers.get("Host", "").lower()
        name = re.sub(r":[0-9]+$", "", host)
        if name not in self.server.names and not _is_address(name):
            self._refuse(HTTPStatus.FORBIDDEN, "this host name is not among [console] names")
        elif self.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}"):
            self._refuse(HTTPStatus.FORBIDDEN, "the request comes from another site's page")
        else:
            return True
        return False

    def _has_token(self) -> bool:
        given = self.headers.get("Authorization", "").encode(errors="replace")
        if hmac.compare_digest(given, self.server.credentials):
            self.server.trust(self.connection)
            return True
        self._refuse(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")
        return False

    def _refuse(self, status: HTTPStatus, cause: str) -> None:
        self._send(status, msgspec.json.encode({"error": cause}))

    def _send(self, status: HTTPStatus, body: bytes = b"", kind: str = _JSON) -> None:
        self.send_response(status)
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        if status is HTTPStatus.UNAUTHORIZED:
            self.send_header("WWW-Authenticate", "Bearer")
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return False
    return True
