"""ZCEAPI's C interface. Its default arguments exist only in C++, so every one is passed."""

import contextlib
import ctypes
import os
import threading
from collections.abc import Iterator
from ctypes import POINTER, byref, c_char, c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from typing import Any, Final

from actors.venues.zce.fields import FIDS, Fid, Kind
from actors.venues.zce.values import Plain
from runtime.core.bridge import BridgeError

_NULL, _CHAR, _LONG, _STRING, _DOUBLE, _DATE_TIME = range(6)
_NO_PID: Final = 0xFFFFF
_END_OF_ITEMS: Final = -1
_MAX_ITEMS: Final = 1024
_TEXT_BYTES: Final = 4096  # no item is longer than a frame
_MODE: Final = 1
_NO_MONITOR_PORT: Final = 0
_TIME_PARTS: Final = ("year", "month", "day", "hour", "minute", "second", "microsecond")


class _DateTime(ctypes.Structure):
    _layout_ = "ms"
    _pack_ = 1
    _fields_ = tuple(
        zip(_TIME_PARTS, (ctypes.c_uint16, *[ctypes.c_uint8] * 5, ctypes.c_uint32), strict=True)
    )


LINK_CALLBACK: Final = ctypes.CFUNCTYPE(None, c_void_p, c_void_p, c_int, c_char_p)
PACKAGE_CALLBACK: Final = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)

# The result and then the arguments of each function that is used.
_SIGNATURES: Final[dict[str, tuple[Any, ...]]] = {
    "ftd_api_init": (c_int, c_int, c_char_p, c_int),
    "API_AllocPackage": (c_void_p,),
    "API_FreePackage": (None, c_void_p),
    "API_GetPID": (c_int, c_void_p),
    "API_SetPID": (None, c_void_p, c_int),
    "API_SFChar": (c_int, c_void_p, c_int, c_char),
    "API_SFInt": (c_int, c_void_p, c_int, c_int),
    "API_SFDouble": (c_int, c_void_p, c_int, c_double, c_int),
    "API_SFString": (c_int, c_void_p, c_int, c_char_p, c_int),
    "API_SFDateTime": (c_int, c_void_p, c_int, POINTER(_DateTime)),
    "API_FirstField": (c_int, c_void_p),
    "API_NextField": (c_int, c_void_p),
    "API_CFType": (c_int, c_void_p),
    "API_CFChar": (c_char, c_void_p, c_char),
    "API_CFInt": (c_int, c_void_p, c_int),
    "API_CFDouble": (c_double, c_void_p, POINTER(c_int), c_double),
    "API_CFString": (c_int, c_void_p, c_char_p, c_int),
    "API_CFDT": (c_int, c_void_p, POINTER(_DateTime)),
    "API_CreateExchgConnection": (c_void_p, c_int, c_int, c_int, c_int, c_int),
    "API_ConnectEx": (
        *(c_int, c_void_p, c_char_p, c_int, c_double),
        *(c_char_p, c_char_p, c_char, c_char_p, c_int, c_char_p),
    ),
    "API_Login": (c_int, c_void_p, c_void_p, c_double),
    "API_Logout": (c_int, c_void_p, c_void_p, c_double),
    "API_Send": (c_int, c_void_p, c_void_p),
    "API_DisConnect": (None, c_void_p),
    "API_FreeExchgConnection": (None, c_void_p),
    "API_SetCloseCallBack": (None, c_void_p, LINK_CALLBACK, c_void_p),
    "API_SetErrorCallBack": (None, c_void_p, LINK_CALLBACK, c_void_p),
    "API_SetRecvCallBack": (None, c_void_p, PACKAGE_CALLBACK, c_void_p),
    "API_SetLoginCallBack": (None, c_void_p, PACKAGE_CALLBACK, c_void_p),
    "API_SetLogoutCallBack": (None, c_void_p, PACKAGE_CALLBACK, c_void_p),
}


class Api:
    def __init__(self, path: Path) -> None:
        try:
            self.c = ctypes.CDLL(str(path))
        except OSError as error:
            raise BridgeError(f"the ZCE library cannot be loaded: {error}") from None
        if lacking := [name for name in _SIGNATURES if not hasattr(self.c, name)]:
            names = ", ".join(lacking)
            raise BridgeError(f"{path} is the wrong edition of the ZCE library: it lacks {names}")
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(self.c, name)
            function.restype, function.argtypes = result, arguments

    @contextlib.contextmanager
    def package(self, pid: int, items: dict[int, Plain]) -> Iterator[int]:
        if not (package := self.c.API_AllocPackage()):
            raise BridgeError("the ZCE library gave a null package")
        try:
            self.c.API_SetPID(package, pid)
            for number, value in items.items():
                if value != b"" and (code := self._set(package, FIDS[number], value)):
                    raise BridgeError(f"the ZCE library refuses item {FIDS[number].name} ({code})")
            yield package
        finally:
            self.c.API_FreePackage(package)

    def _set(self, package: int, fid: Fid, value: Any) -> Any:
        match fid.kind:
            case Kind.CHAR:
                return self.c.API_SFChar(package, fid, value)
            case Kind.TEXT:
                return self.c.API_SFString(package, fid, value, len(value))
            case Kind.SMALL | Kind.COUNT:
                return self.c.API_SFInt(package, fid, value)
            case Kind.PRICE | Kind.MONEY:
                return self.c.API_SFDouble(package, fid, value, fid.decimals)
            case Kind.DATE | Kind.TIME:
                return self.c.API_SFDateTime(package, fid, byref(_DateTime(*value)))

    def read(self, package: int | None) -> tuple[int, dict[int, Plain]]:
        """Copies a package, which lasts only as long as its callback. Raises ValueError."""
        if not package:
            raise ValueError("it is a null pointer")
        if (pid := self.c.API_GetPID(package)) == _NO_PID:
            raise ValueError("it has no PID")
        items = {}
        fid = self.c.API_FirstField(package)
        for _ in range(_MAX_ITEMS):
            if fid < 0:
                break
            if (kind := self.c.API_CFType(package)) != _NULL:
                items[fid] = self._current(package, fid, kind)
            fid = self.c.API_NextField(package)
        if fid != _END_OF_ITEMS:
            raise ValueError(f"its items cannot be listed ({fid})")
        return pid, items

    def _current(self, package: int, fid: int, kind: int) -> Any:
        if kind == _CHAR:
            return self.c.API_CFChar(package, b" ")
        if kind == _LONG:
            return self.c.API_CFInt(package, 0)
        if kind == _DOUBLE:
            return self.c.API_CFDouble(package, byref(c_int()), float("nan"))
        if kind == _STRING:
            text = ctypes.create_string_buffer(_TEXT_BYTES)
            if 0 <= (length := self.c.API_CFString(package, text, _TEXT_BYTES)) < _TEXT_BYTES - 1:
                return text[:length]
        if kind == _DATE_TIME and self.c.API_CFDT(package, byref(moment := _DateTime())):
            return tuple(getattr(moment, part) for part in _TIME_PARTS)
        raise ValueError(f"item {fid}, of type {kind}, cannot be copied")


_starting = threading.Lock()
_started: dict[Path, Api] = {}


def started_api(path: str, log_folder: str) -> Api:
    """The library starts once, for all connections, and stays until the process ends."""
    file = Path(path).resolve()
    with _starting:
        if file not in _started:
            api = Api(file)
            Path(log_folder).mkdir(mode=0o700, parents=True, exist_ok=True)
            if not api.c.ftd_api_init(_MODE, os.fsencode(log_folder), _NO_MONITOR_PORT):
                raise BridgeError(f"the ZCE library did not start; see its log in {log_folder}")
            _started[file] = api
        return _started[file]
