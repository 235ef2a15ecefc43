"""One connection of the exchange's library, ZCEAPI, as a bridge."""

import ctypes
import threading
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Any, Final

from msgspec import Struct

from actors.venues.zce.errors import ERRORS
from actors.venues.zce.fields import Fid
from actors.venues.zce.library_api import LINK_CALLBACK, PACKAGE_CALLBACK, Api, started_api
from actors.venues.zce.packages import PIDS, Pid
from actors.venues.zce.values import Plain
from runtime.core.bridge import Bridge, BridgeError

_MARKET: Final = 1
_DESTROY_PACKAGE: Final = 1
_ERROR_BYTES: Final = 51
_LATE_REPLY_SECONDS: Final = 0.5


class Library(Struct, frozen=True, kw_only=True):
    """Where the library is, and how it connects. The endpoint is the exchange's directory."""

    path: str
    log_folder: str
    user: str
    gateway_version: str = ""
    gateway: str = ""  # "ip:port"; without it, the directory assigns one
    encrypt: bool = True
    compress: bool = True
    heartbeat_seconds: int = 20
    timeout_seconds: int = 150
    wait_seconds: float = 4.0  # for a connection, a login or a logout

    def check(self) -> None:
        """Raises ValueError. It loads nothing, since a library can crash whoever loads it."""
        if not Path(self.path).is_file():
            raise ValueError(f"the ZCE library {self.path} does not exist")
        if self.gateway:
            _split(self.gateway)


class Call(StrEnum):
    LOGIN = "API_Login"
    SEND = "API_Send"
    LOGOUT = "API_Logout"


# From the actor. The bridge emits (PID, items).
Packet = tuple[Call, int, dict[Fid, Plain]]


class LibraryBridge(Bridge):
    def __init__(self, library: Library) -> None:
        self._library = library
        self._api: Api
        self._connection: int | None = None
        self._callbacks: list[Any] = []  # the library holds only their addresses
        self._is_closing = False
        self._is_logging_in = False
        self._login_reply = threading.Event()
        self._last_error = ""

    def open(self, address: str) -> None:
        library = self._library
        try:
            library.check()
            directory = _split(address)
        except ValueError as error:
            raise BridgeError(str(error)) from None
        self._api = started_api(library.path, library.log_folder)
        c = self._api.c
        self._connection = c.API_CreateExchgConnection(
            library.encrypt,
            library.compress,
            _MARKET,
            library.heartbeat_seconds,
            library.timeout_seconds,
        )
        if not self._connection:
            raise BridgeError("the ZCE library gave a null connection")
        self._register(c.API_SetCloseCallBack, LINK_CALLBACK(self._on_close))
        self._register(c.API_SetErrorCallBack, LINK_CALLBACK(self._on_error))
        for setter in (c.API_SetRecvCallBack, c.API_SetLoginCallBack, c.API_SetLogoutCallBack):
            self._register(setter, PACKAGE_CALLBACK(self._on_package))
        mode, gateway = (b"1", _split(library.gateway)) if library.gateway else (b"0", (b"", 0))
        text = ctypes.create_string_buffer(_ERROR_BYTES)
        user, version = library.user.encode("gbk"), library.gateway_version.encode("gbk")
        if code := c.API_ConnectEx(
            self._connection, *directory, library.wait_seconds, user, version, mode, *gateway, text
        ):
            raise BridgeError(f"the ZCE library cannot connect: {_describe(code, text.value)}")

    def _register(self, setter: Callable[..., None], callback: Any) -> None:
        self._callbacks.append(callback)
        setter(self._connection, callback, None)

    def call(self, packet: Any) -> None:
        call, pid, items = packet
        wait = () if call == Call.SEND else (self._library.wait_seconds,)
        self._is_logging_in = call == Call.LOGIN
        with self._api.package(pid, items) as package:
            succeeded = getattr(self._api.c, call)(self._connection, package, *wait)
        # The session must see a refusal's reply, or it would try a wrong password again.
        if call == Call.LOGIN and not succeeded and self._login_reply.wait(_LATE_REPLY_SECONDS):
            return
        self._is_logging_in = False
        if not succeeded:
            cause = self._last_error or "no reason given"
            raise BridgeError(f"{call} failed for {PIDS[pid].name}: {cause}")
        if self._last_error:
            raise BridgeError(f"the ZCE library reports: {self._last_error}")

    def close(self) -> None:
        self._is_closing = True
        if self._connection:
            self._api.c.API_DisConnect(self._connection)
            self._api.c.API_FreeExchgConnection(self._connection)
            self._connection = None

    # On the library's threads. An exception would be printed and lost, so none may escape.

    def _on_package(self, _context: int, _connection: int, package: int | None) -> int:
        if not self._is_closing:
            try:
                pid, items = self._api.read(package)
                self.emit((pid, items))
                if pid == Pid.RSP_USER_LOGIN:
                    self._login_reply.set()
            except Exception as error:
                self.fail(f"the ZCE library gave an unreadable package: {error}")
        return _DESTROY_PACKAGE

    def _on_error(self, _context: int, _connection: int, code: int, text: bytes | None) -> None:
        self._last_error = _describe(code, text)
        # It may have dropped a package, and only a new login gets that again.
        if not (self._is_closing or self._is_logging_in):
            self.fail(f"the ZCE library reports: {self._last_error}")

    def _on_close(self, _context: int, _connection: int, code: int, text: bytes | None) -> None:
        if not self._is_closing:
            self.fail(f"the ZCE library lost its connection: {_describe(code, text)}")


def _split(address: str) -> tuple[bytes, int]:
    host, _, port = address.rpartition(":")
    if not (host and address.isascii() and port.isdigit() and int(port) < 1 << 16):
        raise ValueError(f'{address!r} is not "ip:port"')
    return host.encode(), int(port)


def _describe(code: int, text: bytes | None) -> str:
    words = text.decode("gbk", "backslashreplace") if text else code and ERRORS.get(code)
    return f"{words} ({code})" if words else f"code {code}"
